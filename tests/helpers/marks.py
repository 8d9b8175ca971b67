"""Marks on single cases of a test."""

import pytest


def slow(*values):
    """A case that only `make validate` runs. Another case of the same test must stay unmarked."""
    return pytest.param(*values, marks=pytest.mark.slow)
