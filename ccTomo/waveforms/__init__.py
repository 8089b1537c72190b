"""Conditioning, correlograms, picking and synthetic seismograms."""
