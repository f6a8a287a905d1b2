"""Bounds that are proofs. `trusted` checks candidates, and the other files only look for them."""
