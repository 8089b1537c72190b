"""Radial, crustal and 3-D Earth models, and the cache of their modes."""
