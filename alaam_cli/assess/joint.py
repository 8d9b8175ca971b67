"""One measure of fit for many statistics: the Mahalanobis distance, against the replicates' own distances."""

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.decompositions import eigh

_FLAT = 1e-9  # of the largest variance; statistics that others determine add no direction


def joint_fit(observed: Floats, replicated: Floats) -> tuple[Floats, Floats]:
    """Distances and their p-values, for arrays of (replicate, ..., statistic).

    The data count among the replicates in the covariance, so that they are judged as each of those is.
    """
    observed, replicated = (np.moveaxis(part, 0, -2).astype(float) for part in (observed, replicated))
    everything = np.concatenate([observed[..., :1, :], replicated], axis=-2)
    centre = everything.mean(axis=-2, keepdims=True)
    scale = everything.std(axis=-2, keepdims=True)
    scale = np.where(scale > 1e-9 * np.abs(centre), scale, np.inf)
    everything = (everything - centre) / scale
    values, vectors = eigh(everything.swapaxes(-1, -2) @ everything / everything.shape[-2])
    root = vectors / np.sqrt(np.where(values > _FLAT * values[..., -1:], values, np.inf))[..., None, :]
    of_data, of_replicates = (
        np.linalg.norm(part @ root, axis=-1) for part in ((observed - centre) / scale, everything[..., 1:, :])
    )
    return of_data.mean(axis=-1), (1 + (of_replicates >= of_data * (1 - 1e-7)).sum(axis=-1)) / (
        1 + of_replicates.shape[-1]
    )
