from numpy import ndarray

from alaam_cli._core import elimination

class Plan(elimination.Plan):
    def __init__(self, **arrays: ndarray) -> None: ...
