"""Finds a problem's symmetry from its data, and the smaller problem inside it."""
