"""Radial and 3-D models, the geometry of the sphere, events and stations."""
