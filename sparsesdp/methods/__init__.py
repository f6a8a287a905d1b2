"""The barrier method and its primal-dual finish."""
