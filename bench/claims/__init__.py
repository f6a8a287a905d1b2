"""Looks for false claims: models with a known answer, rewritten in ways that keep it, and solved."""
