"""The paper's method: dual scaling on the logarithmic barrier, with steps in closed form."""
