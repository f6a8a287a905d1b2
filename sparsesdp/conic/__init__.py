"""Conic programs, as modelling tools and their files state them, and how one becomes a `Problem`."""
