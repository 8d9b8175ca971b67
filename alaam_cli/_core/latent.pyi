from numpy import ndarray

class Latent:
    def __init__(
        self,
        start: ndarray,
        namers: ndarray,
        share: ndarray,
        design: ndarray,
        pull: ndarray,
        log_determinant: ndarray,
        outcome: ndarray,
    ) -> None: ...
    def run(
        self,
        latent: ndarray,
        alpha: float,
        random: ndarray,
        thin: int,
        draws: ndarray,
        missing: ndarray,
        imputations: ndarray,
    ) -> None: ...

def spread(start: ndarray, named: ndarray, alpha: ndarray, shock: ndarray, latent: ndarray) -> None: ...
