"""Marks on single cases of a test."""

import sys

import pytest


def slow(*values):
    """A case that only `make validate` runs. Another case of the same test must stay unmarked."""
    return pytest.param(*values, marks=pytest.mark.slow)


def unix_only(reason):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows has no {reason}")


def windows_only(reason):
    return pytest.mark.skipif(sys.platform != "win32", reason=f"only Windows {reason}")
