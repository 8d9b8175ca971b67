"""Tables of the groups' own parameters, and of what to expect in a new group."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.model.assumptions.groups import Hierarchy
from alaam_cli.table import Table

_SHARES = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
_HALVINGS = 50


@frozen
class Varying:
    """The names of a posterior's deviations."""

    groups: tuple[str, ...]
    terms: tuple[str, ...]

    @classmethod
    def of(cls, hierarchy: Hierarchy) -> "Varying | None":
        return cls(hierarchy.groups.names, hierarchy.terms) if hierarchy else None

    def _columns(self, points: Floats, labels: Sequence[str], pattern: str = "{}") -> Floats:
        """An intercept that ordered levels share is the mean of theirs."""
        figures = []
        for term in map(pattern.format, self.terms):
            start = term.removesuffix("intercept").removesuffix("~")
            shared = (
                k
                for k, name in enumerate(labels)
                if name.startswith(f"{start}[" if start else "") and name.endswith("]~intercept")
            )
            figures.append(points[:, [labels.index(term)] if term in labels else list(shared)].mean(axis=1))
        return np.column_stack(figures)

    def own_table(self, points: Floats, deviations: Floats, labels: Sequence[str]) -> Table:
        values = np.tile(self._columns(points, labels), len(self.groups)) + deviations.reshape(len(points), -1)
        figures = {"mean": values.mean(axis=0), "sd": values.std(axis=0, ddof=1)}
        figures |= dict(zip(_SHARES, np.quantile(values, list(_SHARES.values()), axis=0), strict=True))
        figures["p_positive"] = (values > 0).mean(axis=0)
        names = {
            "group": [group for group in self.groups for _ in self.terms],
            "term": [*self.terms] * len(self.groups),
        }
        return Table(names | {name: column.tolist() for name, column in figures.items()}, "Each group's parameters")

    def new_table(self, points: Floats, labels: Sequence[str]) -> Table:
        """The mixture, over the draws, of the normal distribution between groups."""
        from scipy.special import ndtr

        means = self._columns(points, labels)
        sds = self._columns(points, labels, "sd({})")
        figures = {"mean": means.mean(axis=0), "sd": np.sqrt(means.var(axis=0) + (sds**2).mean(axis=0))}
        for name, share in _SHARES.items():
            middle = figures["mean"]
            step = 4 * figures["sd"]
            for _ in range(_HALVINGS):
                middle = middle + step * np.sign(share - ndtr((middle - means) / sds).mean(axis=0))
                step = step / 2
            figures[name] = middle
        figures["p_positive"] = ndtr(means / sds).mean(axis=0)
        columns = {"term": list(self.terms)} | {name: column.tolist() for name, column in figures.items()}
        return Table(columns, "To expect in a new group")
