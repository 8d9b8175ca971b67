"""Reads configs, tables and networks into a dataset. docs/reading.md has the rules."""
