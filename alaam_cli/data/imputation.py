"""What one imputation put into a data set's gaps. It is much smaller than the completed data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, pair_keys, positions
from alaam_cli.data.dataset import Dataset, with_columns
from alaam_cli.frozen import frozen
from alaam_cli.notes import Notes


@frozen
class Imputation:
    """Each array follows the order of the gaps in the data as they were observed."""

    answers: Ints  # of the cells that lack one. It is -1 for those that are still missing
    columns: Mapping[str, Floats]
    ties: Mapping[str, Ints]  # that were added to each relation, as it was given

    @classmethod
    def between(cls, observed: Dataset, completed: Dataset, names: Iterable[str] | None = None) -> "Imputation":
        """`names` are those of the columns that may differ. By default any may."""
        columns = {}
        for name in observed.columns if names is None else names:
            values = completed.columns[name].values[np.isnan(observed.columns[name].values)]
            if not np.isnan(values).all():
                columns[name] = values
        ties = {}
        for name in ("", *observed.relations):
            old, new = (dataset.relation(name).as_given.ties for dataset in (observed, completed))
            if len(new) > len(old):
                ties[name] = new[positions(pair_keys(*old.T), pair_keys(*new.T)) < 0]
        return cls(completed.recorded[observed.recorded < 0], columns, ties)

    def put_into(self, observed: Dataset) -> Dataset:
        """Returns the completed data."""
        recorded = observed.recorded.copy()
        recorded[recorded < 0] = self.answers
        dataset = replace(observed.with_recorded(recorded), notes=Notes(), before_imputation=observed)
        for name, imputed in self.columns.items():
            values = observed.columns[name].values.copy()
            values[np.isnan(values)] = imputed
            dataset = with_columns(dataset, [replace(observed.columns[name], values=values)])
        for name, ties in self.ties.items():
            relation = observed.relation(name)
            dataset = dataset.with_relation(name, relation.with_given_ties(np.vstack([relation.as_given.ties, ties])))
        return dataset
