"""Numerical building blocks that know nothing of semidefinite programs."""
