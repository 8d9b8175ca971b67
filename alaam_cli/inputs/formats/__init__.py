"""A file for each format: bytes in, a table or ties out."""
