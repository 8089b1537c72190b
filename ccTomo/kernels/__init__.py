"""Bases, and the integration of rays over them."""
