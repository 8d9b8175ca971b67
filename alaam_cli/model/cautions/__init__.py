"""Warnings of a model that will run, but whose contagion would mislead."""
