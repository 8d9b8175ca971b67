"""Speed and memory, as ratios within one run. `make bench` runs them."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
