"""The run file and the CSVs beside it. docs/run-file.md describes the format."""
