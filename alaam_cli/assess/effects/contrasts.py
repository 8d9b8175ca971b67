"""The changes to a column whose effects are reported."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Column, Derived
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.model import Model
from alaam_cli.model.terms.term import Nested, Term, Use, columns_of
from alaam_cli.model.terms.transforms import Transform
from alaam_cli.notes import Notes

MOST_LEVELS = 20  # of a column that was not asked for by name
_STEP = 1e-6  # of a column's sd, for its derivative


@frozen
class Contrast:
    """A change in a column from `start` to `end`, for one node at a time.

    Without those, it is a `step` up from the data. For a derivative, that is small.
    """

    column: str
    change: str
    start: float | None
    end: float | None
    step: float = 1.0
    is_per_unit: bool = True  # whether the effect of a step is divided by its size

    @property
    def is_derivative(self) -> bool:
        return self.start is None and self.is_per_unit

    def sides(self, column: Column) -> list[tuple[float, Floats]]:
        """Each new value of the column, with its weight in the effect."""
        if self.start is None or self.end is None:
            return [(1 / self.step if self.is_per_unit else 1, column.values + self.step)]
        return [(sign, np.full(len(column.values), value)) for sign, value in ((1, self.end), (-1, self.start))]


def _is_binary(column: Column) -> bool:
    return column.levels is None and bool(np.isin(column.values[~np.isnan(column.values)], (0, 1)).all())


def _between_levels(column: Column, uses: Sequence[Use]) -> list[Contrast]:
    """Returns a contrast from the reference to each level that the terms tell from it.

    The reference is the first level without a dummy.
    """
    values = np.unique(column.values[~np.isnan(column.values)]).tolist()
    dummies = {use.level for use in uses}
    reference = next((value for value in values if column.label(value) not in dummies), values[0])
    uses_every_level = None in dummies
    return [
        Contrast(column.name, f"{column.label(reference)} to {column.label(value)}", reference, value)
        for value in values
        if value != reference and (uses_every_level or column.label(value) in dummies)
    ]


def transforms_around(column: Column, terms: Sequence[Term]) -> list[Transform]:
    """Returns the transforms that a column passes through."""
    sources = (inner.source for term in terms for use in term.uses for inner in use.with_inner_uses())
    nested = (source for source in sources if isinstance(source, Nested))
    return [
        source.transform
        for source in nested
        if source.transform
        and any(inner.column == column.name for use in source.uses for inner in use.with_inner_uses())
    ]


def _past_a_threshold(column: Column) -> Contrast:
    """A threshold has no slope, so the column rises by a whole step."""
    values = column.values[~np.isnan(column.values)]
    step = 1 if (values == values.round()).all() else float(f"{values.std():.1g}")
    return Contrast(column.name, f"{step:g} more", None, None, step, is_per_unit=False)


def _of_numbers(column: Column, uses: Sequence[Use], terms: Sequence[Term]) -> list[Contrast]:
    """A derivative, unless a term takes the numbers for labels or has a threshold on them."""
    as_labels = [use.factor.definition.argument == "labels" for use in uses]
    if not any(as_labels) and any(transform.is_a_step for transform in transforms_around(column, terms)):
        return [_past_a_threshold(column)]
    if not any(as_labels):
        return [Contrast(column.name, "per unit", None, None, _STEP * (float(np.nanstd(column.values)) or 1))]
    if not all(as_labels) and len(np.unique(column.values[~np.isnan(column.values)])) > 2:
        raise InputError(
            f"{quoted(column.name)} is a number in one term and a label in another, so it has neither a derivative nor "
            "a reference level. List it under `attributes.categorical`, or try values with `alaam predict`."
        )
    return _between_levels(column, uses)


def contrasts_of(column: Column, terms: Sequence[Term], others: Sequence[Column]) -> list[Contrast]:
    if all(map(_is_binary, (column, *others))):
        return [Contrast(column.name, "0 to 1", 0, 1)]
    every_use = (inner for term in terms for use in term.uses for inner in use.with_inner_uses())
    uses = [use for use in every_use if use.column == column.name]
    return _of_numbers(column, uses, terms) if column.levels is None else _between_levels(column, uses)


def _usual_columns(model: Model, columns: dict[str, Column]) -> list[str]:
    """Nobody can be moved to another time, nor be at risk of adopting after having adopted."""
    panel = model.dataset.panel

    def is_ruled_out(column: Column) -> bool:
        follows = isinstance(column, Derived) and column.follows_the_outcome
        return follows and not column.values[model.variables.modelled].any()

    return [name for name, column in columns.items() if not (panel and (name == panel.column or is_ruled_out(column)))]


def _in_play(model: Model, column: Column) -> Column:
    panel = model.dataset.panel
    return column.take(np.flatnonzero(panel.in_play)) if panel else column


def choose_contrasts(
    model: Model, terms: Sequence[Term], asked: Sequence[str], notes: Notes, others: Sequence[Sequence[Term]] = ()
) -> list[Contrast]:
    """Returns the contrasts of the columns that are asked for, or else of all that the terms use.

    `others` are those on further imputations.
    """
    columns = columns_of(terms)
    contrasts = []

    def of_column(name: str) -> list[Contrast]:
        namesakes = [column for other_terms in others if (column := columns_of(other_terms).get(name))]
        return contrasts_of(_in_play(model, columns[name]), terms, namesakes)

    for text in dict.fromkeys(asked):
        if (name := match_name(text, columns) or match_name(f"lag({text})", columns)) is None:
            hint = did_you_mean(text, columns) or f" Its columns are: {first_few(columns, 12) or 'none'}."
            raise InputError(f"No term of the model uses a column {quoted(text)} of the nodes.{hint}")
        contrasts += of_column(name)
    for name in () if asked else _usual_columns(model, columns):
        try:
            of_this_column = of_column(name)
        except InputError as error:
            notes.add(str(error))
            continue
        if len(of_this_column) < MOST_LEVELS:
            contrasts += of_this_column
        else:
            notes.add(f"{quoted(name)} has over {MOST_LEVELS} levels, and is left out unless you name it with --of.")
    return list(dict.fromkeys(contrasts))


def common_contrasts(
    data_sets: Sequence[tuple[Model, Sequence[Term]]], asked: Sequence[str], notes: Notes
) -> list[list[Contrast]]:
    """Returns the contrasts of each imputed data set. They must be the same changes in all."""
    others = [terms for _, terms in data_sets]
    each = [choose_contrasts(*data_set, asked, Notes() if k else notes, others) for k, data_set in enumerate(data_sets)]
    named = [{(contrast.column, contrast.change) for contrast in contrasts} for contrasts in each]
    if unlike := sorted({column for column, _ in set.union(*named) - set.intersection(*named)}):
        raise InputError(
            f"The values of {first_few(unlike)} differ between the combined data sets, so they have no change in "
            "common. Name the other columns with --of, or run `effects` on the fits that were combined."
        )
    return each
