from numpy import ndarray

class CoupledChains:
    visits: int
    def __init__(
        self,
        pair_start: ndarray,
        contacts: ndarray,
        potentials: object,
        incidence: tuple[ndarray, ndarray, ndarray],
        owner_start: ndarray,
    ) -> None: ...
    def record(
        self, fields: ndarray, pair_weights: ndarray, weights: ndarray, start: ndarray, uniforms: ndarray
    ) -> None: ...
    def follow(self, owners: ndarray, scales: ndarray, periods: ndarray) -> ndarray: ...
