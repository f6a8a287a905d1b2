"""Adapters for the modelling tools and programs that call an SDP solver."""
