"""Each stage as a function: tables and records in, tables out, with no config and no report."""
