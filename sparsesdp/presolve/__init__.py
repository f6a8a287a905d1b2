"""Transformations that make a problem smaller, sparser or better posed, each with its undo."""
