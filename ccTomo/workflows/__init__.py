"""A config in, files out."""
