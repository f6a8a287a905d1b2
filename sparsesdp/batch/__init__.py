"""Many solves into one folder, by worker processes that stay warm, and the comparison of such folders."""
