"""Errors, limits, array types, text decoding and parallel maps that every folder uses."""
