"""As in the command, BLAS gets one thread: the tests already run side by side."""

import os

import pytest

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"))
pytest.register_assert_rewrite("tests.helpers")
