"""Configs, tables, seismic formats and result files."""
