"""The primal-dual method in wide arithmetic."""
