"""Imputing a study's gaps: finding them, proposing values, and the chain of imputations."""
