"""The values of a relation's ties, from its own columns or from those of another relation."""

import numpy as np

from alaam_cli.arrays import Floats, Ints, pair_keys, positions
from alaam_cli.data.dataset import Column, Dataset, Relation
from alaam_cli.data.distances import DISTANCE, distances
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, counted, did_you_mean, quoted


def _called(name: str) -> str:
    return f"the relation {quoted(name)}" if name else "the network"


def _column(relation: Relation, name: str, source: str) -> Column:
    matched = match_name(name, relation.values)
    if matched is None and name.casefold() == "value" and len(relation.values) == 1:
        (matched,) = relation.values
    if matched is None:
        raise InputError(
            f"The ties of {_called(source)} have no values {quoted(name)}.{did_you_mean(name, relation.values)} Name "
            "a column of its edge list, or write tie(value) for a matrix. A run keeps only the values that its own "
            "terms use."
        )
    if problem := relation.values[matched].problem:
        raise InputError(problem.replace("`network.", f"`relations.{source}.") if source else problem)
    return relation.values[matched]


def _looked_up(relation: Relation, column: Column, pairs: Ints) -> Floats:
    keys = pair_keys(*(pairs if relation.directed or relation.events else np.sort(pairs, axis=1)).T)
    return np.append(column.values, 0 if relation.complete else np.nan)[positions(pair_keys(*relation.ties.T), keys)]


def values_on(dataset: Dataset, name: str, column_name: str, source_name: str) -> Floats:
    """Returns a column's value for each tie of the relation `name`."""
    relation = dataset.relation(name)
    source = dataset.relation(source_name)
    column = _column(source, column_name, source_name)
    if name == source_name:
        return column.values
    if relation.events or source.events:
        raise InputError(
            "The ties of a two-mode network take their values from its own file, and give them to no other."
        )
    if source.places is not None and column.name == DISTANCE:
        return distances(source.places, source.on_a_globe, relation.ties)
    values = _looked_up(source, column, relation.ties)
    if source.directed and not relation.directed:
        back = _looked_up(source, column, relation.ties[:, ::-1])
        if (np.abs(values - back) > 1e-9 * np.abs(values)).any():
            raise InputError(
                f"{_called(source_name).capitalize()} has a value for each direction, and {_called(name)} has none to "
                f"choose by. Set `relations.{source_name}.symmetrise: either`, with `repeats: mean`."
            )
        values = np.where(np.isnan(values), back, values)
    if (gaps := np.isnan(values)).any():
        first, second = (quoted(dataset.ids[node]) for node in relation.ties[gaps.argmax()])
        raise InputError(
            f"{quoted(column.name)} is missing for {counted(gaps.sum(), 'tie')} of {_called(name)}, as from {first} to "
            f"{second}: {_called(source_name)} does not list those pairs. Add them; or, if an unlisted pair has the "
            f"value 0, set `relations.{source_name}.recode: {{NA: 0}}`."
        )
    return values
