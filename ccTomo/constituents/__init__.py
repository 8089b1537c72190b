"""Correlation features, their time curves, the decomposer and the picks table."""
