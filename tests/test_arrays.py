"""Helpers for arrays."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("on_arm", [True, False])
def test_false_alarms_of_matrix_products_are_hidden_on_arm_alone(on_arm):
    script = (
        "import warnings; from alaam_cli.system import resources;"
        f"resources.is_arm = lambda: {on_arm}; import alaam_cli.arrays;"
        "warnings.warn_explicit('overflow encountered in matmul', RuntimeWarning, 'f', 1, 'alaam_cli.model')"
    )
    assert ("matmul" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr) != on_arm
