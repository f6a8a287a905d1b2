"""The control of a solve: plan a route of methods, follow it, save it, and report."""
