from numpy import ndarray

from alaam_cli._core.lanes import Workspace
from alaam_cli._core.mechanism import Mechanism

class Exchange:
    def __init__(
        self,
        *,
        auxiliary: Workspace,
        imputing: Workspace,
        mechanism: Mechanism,
        missing: ndarray,
        listed: ndarray,
        data: ndarray,
        known: ndarray,
        centre: ndarray,
        root: ndarray,
        prior_root: ndarray,
        prior_shift: ndarray,
        freedom: float,
    ) -> None: ...
    def run(
        self,
        position: ndarray,
        imputed: ndarray,
        random: ndarray,
        sweeps: int,
        imputing_sweeps: int,
        normal: ndarray,
        chi_square: ndarray,
        step: ndarray,
        log_uniform: ndarray,
        draws: ndarray,
        imputations: ndarray,
    ) -> int: ...
