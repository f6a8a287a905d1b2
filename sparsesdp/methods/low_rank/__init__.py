"""The low-rank method: Y = RRᵀ with few columns in R, which needs nothing of size n²."""
