"""The distribution that outcomes are drawn from."""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.polynomial import Polynomial

FREE = -1  # in `Target.holds`
PULL = 1e6  # the log odds that hold a variable


@frozen(eq=False)
class Target:
    """A polynomial, of which some variables may be held. Each array but `thetas` has an entry for each variable."""

    polynomial: Polynomial
    thetas: Floats  # typical parameters, at which chains are tested
    start: Ints  # outcomes that chains may start from, with -1 where there is none
    holds: Ints | None = None  # the outcome at which it is held, or FREE
    affected: Bools | None = None  # under an intervention: whether its distribution may differ from the baseline's

    @classmethod
    def of_energy(cls, energy: Polynomial, start: Ints, holds: Ints | None = None) -> "Target":
        """Makes one from a polynomial that has its parameters in it, as one term."""
        return cls(energy, np.ones((1, 1)), start, holds)

    @cached_property
    def held(self) -> Bools:
        return np.zeros(self.polynomial.size, bool) if self.holds is None else self.holds != FREE

    @cached_property
    def drawn(self) -> Bools:
        """The variables that need a draw of their own."""
        return ~self.held if self.affected is None else ~self.held & self.affected

    @cached_property
    def pulled(self) -> Polynomial:
        """The polynomial, with one more term that pulls each held variable to its outcome.

        Conditioning would give each intervention another layout, and so other random numbers.
        """
        if self.holds is None:
            return self.polynomial
        return self.polynomial.with_terms(np.where(self.held, 2.0 * self.holds - 1, 0)[:, None])

    def points(self, thetas: Floats) -> Floats:
        """Returns these parameters as `pulled` takes them."""
        return thetas if self.holds is None else np.column_stack([thetas, np.full(len(thetas), PULL)])
