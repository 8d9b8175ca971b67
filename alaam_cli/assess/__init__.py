"""Judges and compares fitted models."""
