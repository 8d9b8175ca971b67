"""Checks of accuracy that take too long for the tests. `make validate` runs them; the tests run small versions."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
