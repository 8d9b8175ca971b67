"""Helpers for arrays."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(("machine", "shown"), [("arm64", False), ("x86_64", True)])
def test_false_alarms_of_matrix_products_are_hidden_on_arm_alone(machine, shown):
    script = (
        f"import platform, warnings, numpy; platform.machine = lambda: {machine!r}; import alaam_cli.arrays;"
        "warnings.warn_explicit('overflow encountered in matmul', RuntimeWarning, 'f', 1, 'alaam_cli.model')"
    )
    assert ("matmul" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr) == shown
