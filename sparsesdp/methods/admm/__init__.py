"""Splitting: the alternating direction method of multipliers, which needs no Δ."""
