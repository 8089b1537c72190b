"""The config: its tables and keys, and the one way to read it."""
