"""How the outcome changes over time: statistics for starting and stopping, and the shares that have it."""

from contextlib import suppress

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.level_statistics import statistics_of_staying
from alaam_cli.assess.predictive import Predictive
from alaam_cli.data.readings import Readings
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.groups import Groups
from alaam_cli.model.assumptions.selection import has_new_ties
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.forms import Form, Lacking, linear
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.table import Table
from alaam_cli.workers import Workers

_EXPOSURES = ("lag(alter_sum(outcome))", "lag(alter_mean(outcome))")
_MOST_TIMES = 12  # that get a row each, where the times are labels
_OUTCOMES = 2e7
_REPLICATES = (200, 2000)


def _starting_and_stopping(model: Model) -> list[Term]:
    panel = panel_of(model.dataset)
    lacked, had = (1.0 * (model.variables.modelled & (panel.before == value)) for value in (0, 1))
    forms: dict[str, Form] = {"starting": linear(lacked)}
    if not panel.irreversible:
        forms["stopping"] = Lacking(had)
    return [Term(label, form, 1, 0, (label,), ()) for label, form in forms.items()]


def statistics_of_change(model: Model, reader: TermReader) -> list[Term]:
    """Returns the rows that `gof` adds over time: how many start and stop, the exposures, the groups and the trend."""
    if not (panel := model.dataset.panel):
        return []
    is_plain = model.dataset.outcomes.is_plain
    terms = (
        _starting_and_stopping(model) if is_plain else statistics_of_staying(model.dataset, model.variables.modelled)
    )
    texts = [*_EXPOSURES, "lag(group_mean(outcome))"]
    count = len(panel.times) - panel.first_modelled
    if count > 1 and (count <= _MOST_TIMES or not model.dataset.columns[panel.column].levels):
        texts.append(panel.column)
    if has_new_ties(model.dataset, ""):
        texts.append("symmetric_contagion@previous")
    for text in texts:
        with suppress(InputError):  # there may be no groups, or an earlier outcome may be missing
            terms += reader.read([text], ())
    return terms


def looks_back_to_outcomes(model: Model) -> bool:
    """Says whether one time's outcomes matter for the next."""
    dataset = model.dataset
    terms = model.terms
    if not dataset.panel:
        return False
    lags_a_scale = any(dataset.is_an_outcomes_column(name) for term in terms for name in term.table_columns)
    return dataset.panel.irreversible or lags_a_scale or any(term.follows_the_outcome for term in terms)


def times_as_groups(model: Model) -> Groups:
    """The modelled times."""
    panel = panel_of(model.dataset)
    member = np.maximum(panel.time - panel.first_modelled, 0).astype(np.int32)
    return Groups(panel.column, panel.times[panel.first_modelled :], member, panel.in_play)


def shares_over_time(fit: Fitted, stream: Stream, workers: Workers) -> Table:
    """Tabulates each time's share with the outcome, among the nodes whose outcome is known.

    A predicted share is given the observed outcomes before it.
    """
    model = fit.model
    panel = panel_of(fit.model.dataset)
    readings = Readings(model.dataset.outcomes)
    first_nodes = np.searchsorted(panel.time, np.arange(len(panel.times)))
    known = readings.of_answers(fit.as_read.recorded >= 0)  # an imputed outcome is not an observed one

    def shares(outcomes: np.ndarray) -> Floats:
        ones = np.add.reduceat(readings.of_chances(outcomes) * known, first_nodes, axis=-2, dtype=float)
        return ones / np.maximum(np.add.reduceat(known, first_nodes, dtype=float), 1)

    def of_replicates(_: Ints, outcomes: np.ndarray) -> Floats:
        return shares(np.where(model.variables.free, outcomes, panel.recorded))

    count = int(np.clip(_OUTCOMES / len(panel.recorded), *_REPLICATES))
    replicated = Predictive(fit, count, stream, workers).summarised(of_replicates)
    replicated[:, : panel.first_modelled] = np.nan
    low, high = np.quantile(replicated, [0.025, 0.975], axis=0)
    figures = {"observed": shares(panel.recorded), "predicted": replicated.mean(axis=0), "q2.5": low, "q97.5": high}
    columns = readings.beside({"time": panel.time_cells(np.arange(len(panel.times)))})
    return Table(
        columns | {name: values.ravel().tolist() for name, values in figures.items()},
        "Share with the outcome at each time",
    )
