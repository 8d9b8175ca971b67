"""Outcomes at a given theta."""
