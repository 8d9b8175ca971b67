"""Small models on which kernels and engines are tried."""

import numpy as np

TERMS = ["w", "contagion", "indirect_contagion:w", "transitive_contagion"]
THETAS = np.array(
    [[-0.8, 0.5, 0.5, 0.1, 0.3], [0.7, -0.5, -0.6, -0.1, -0.4], [0.2, 0, -0.4, 0.15, 0.6], [0, 0, 0, 0, 0]]
)


MIXED = ["contagion", "log_contagion", "log_contagion:w", "threshold_exposure(2)", "two_way_gw_contagion(0.7)"]
