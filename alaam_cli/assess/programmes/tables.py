"""The tables of `target`, and what is said beside them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from alaam_cli.assess.programmes.comparison import Comparison
from alaam_cli.assess.programmes.measuring import Programme
from alaam_cli.assess.programmes.rules import relation_of_influence
from alaam_cli.assess.programmes.strategies import MODEL, RANDOM, STRATEGIES
from alaam_cli.errors import quoted
from alaam_cli.inference.drawing.sources import UNSOUND
from alaam_cli.model.terms.exposures import carries_influence, is_over_groups
from alaam_cli.notes import Kind, Note, Notes, warning
from alaam_cli.table import Table

NO_PROGRAMME = "no programme"
_NEGLIGIBLE = 0.005  # people


def _number(value: float) -> str:
    return f"{value:z,.{0 if abs(value) >= 100 else 1 if abs(value) >= 1 else 2}f}"


def _with_interval(row: dict[str, Any], name: str, prefix: str = "") -> str:
    low, high = (_number(row[f"{prefix}{end}"]) for end in ("q2.5", "q97.5"))
    return f"{_number(row[name])} (95% interval {low} to {high})"


def _setting(programme: Programme) -> str:
    dataset = programme.experiment.dataset
    count = programme.candidates.set_size
    text = f"{count:,} of {len(programme.candidates):,} people {'is' if count == 1 else 'are'} {programme.treatment}"
    counted = f"`gain` is the expected change in the number {programme.aim}"
    if panel := dataset.panel:
        first = panel.times[panel.time[programme.experiment.treatable.start]]
        return f"{text}, from {panel.column} {first} on. {counted} at {panel.column} {panel.times[-1]}."
    return f"{text}. {counted}."


def _findings(comparison: Comparison) -> Iterator[str]:
    rows = {row["strategy"]: row for row in comparison.rows}
    model = rows[MODEL]
    yield f"With the people whom `model` chooses, the gain is {_with_interval(model, 'gain')}."
    simple = max((row for name, row in rows.items() if name != MODEL), key=lambda row: comparison.sign * row["gain"])
    if abs(simple["vs_model"]) < _NEGLIGIBLE:
        yield f"The simple rule `{simple['strategy']}` does just as well."
    else:
        difference = _with_interval(simple, "vs_model", "vs_model_")
        yield f"The best simple rule is `{simple['strategy']}`, whose gain differs from that by {difference}."
    if model["more_at_random"] >= 0.5:
        yield f"To do as well as `model`, `{RANDOM}` would need about {model['more_at_random']:,.0f} more people."


def _what_it_rests_on(comparison: Comparison, programme: Programme) -> Iterator[Note | str]:
    model = comparison.rows[STRATEGIES.index(MODEL)]
    terms = [term for term in programme.experiment.fit.model.terms if carries_influence(term)]
    if not terms:
        yield "In this model nobody's outcome depends on another's, so none of the gain comes from contagion."
        return
    yield (
        f"Of `model`'s gain, {_number(model['direct'])} is direct, among those chosen. The other "
        f"{_number(model['spillover'])} is spillover, and is real only if the contagion in the data is influence."
    )
    if math.isnan(model["gain_if_half"]):
        yield warning("`gain_if_half` is empty, since that model could not be simulated well enough.")
    else:
        yield (
            "If half of the contagion were really a trait that contacts share, that gain would be "
            f"{_number(model['gain_if_half'])}: see `gain_if_half`."
        )
    for term in terms:
        if all(map(is_over_groups, term.uses)):
            yield f"Some spillover passes through {quoted(term.label)}, which may only reflect how the groups differ."


def strategy_table(comparison: Comparison, programme: Programme) -> Table:
    notes = Notes(
        [Note(_setting(programme), kind=Kind.STUDY), Note(" ".join(_findings(comparison)), kind=Kind.VERDICT)]
    )
    notes += _what_it_rests_on(comparison, programme)
    if relation := relation_of_influence(programme.experiment.fit.model):
        notes.add(f"The simple rules use the ties of {quoted(relation)}.")
    notes += programme.experiment.notes
    table = Table.from_rows(comparison.rows, "Whom to reach")
    return table.annotated(notes, [] if comparison.is_sound else [UNSOUND])


def people_table(comparison: Comparison, programme: Programme) -> Table:
    """Lists each strategy's people. Without its first column, it is a file for `predict`."""
    dataset = programme.experiment.dataset
    rows = [
        {"strategy": strategy, "id": person} | programme.treatment.as_a_cell()
        for strategy, nodes in comparison.people.items()
        for person in dataset.keys(nodes)["id"]
    ]
    return Table.from_rows(rows, "The people whom each strategy chooses")


def time_table(comparison: Comparison, programme: Programme) -> Table | None:
    """Tabulates the expected number at each time, without a programme and under each strategy."""
    if not (panel := programme.experiment.dataset.panel):
        return None
    times = panel.time_cells(np.arange(len(panel.times))[-comparison.by_time.shape[1] :])
    rows = [
        {"strategy": strategy, "time": time, "mean": mean}
        for strategy, means in zip((NO_PROGRAMME, *STRATEGIES), comparison.by_time.tolist(), strict=True)
        for time, mean in zip(times, means, strict=True)
    ]
    return Table.from_rows(rows, f"Expected number {programme.aim}")
