"""Ways to solve Δd = r, behind one interface."""
