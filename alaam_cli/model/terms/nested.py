"""Columns that are made of other columns and of terms, such as log(income) or the inside of alter_mean(in_degree)."""

from typing import TYPE_CHECKING

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Column, Derived
from alaam_cli.frozen import frozen
from alaam_cli.model.terms.transforms import Transform

if TYPE_CHECKING:
    from alaam_cli.model.terms.term import Use


@frozen
class Made(Derived):
    """A column that is the product of some factors. `made_of` has the columns of the nodes that those take."""

    uses: "tuple[Use, ...]" = ()
    made_of: tuple[Column, ...] = ()

    def origins(self) -> list[Column]:
        return [origin for column in self.made_of for origin in column.origins()]


@frozen
class Nested(Made):
    """The product at the node's own time, perhaps transformed. It is NaN where it needs a value that is missing."""

    transform: Transform | None = None

    def computed(self, factors: list[Floats]) -> Floats:
        """Returns its values, from those of its factors."""
        product = np.prod(factors, axis=0)
        return self.transform(product) if self.transform else product
