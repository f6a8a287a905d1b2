"""Arithmetic with several floats to a number, and a problem in that arithmetic."""
