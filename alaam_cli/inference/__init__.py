"""Posteriors and estimates: the engines, their tuning, and the checks on them."""
