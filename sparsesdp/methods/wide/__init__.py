"""The barrier and the primal-dual method in wide arithmetic, on the user's exact data."""
