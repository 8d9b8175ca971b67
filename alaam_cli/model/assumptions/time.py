"""What a model over time conditions on: its first times, and whoever has just arrived."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.data.dataset import PREVIOUS, Dataset, Derived
from alaam_cli.data.panel import Panel
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.model.census import Census
from alaam_cli.model.terms.gaps import GapsError, way_out_for_outcomes
from alaam_cli.model.terms.spelling import times_looked_back
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.spec.study import Spec


def looking_back(dataset: Dataset, spec: Spec) -> Dataset:
    """Returns the data with as many first times conditioned on as the config's lags need."""
    if not (panel := dataset.panel):
        return dataset
    texts = spec.all_terms
    needed = max(1, times_looked_back(texts, bool(match_name(PREVIOUS, dataset.relations))))
    depth = spec.time.condition_on or needed
    key = ("time", "condition_on")
    if depth < needed:
        raise InputError(f"The lags look {needed} times back, so the first {needed} must be held, not {depth}.", key)
    if depth >= len(panel.times) and not panel.from_start:
        raise InputError(
            f"Holding the first {counted(depth, 'time')} leaves none of the {len(panel.times)} to model. Use shorter "
            "lags, or add times.",
            key if depth > needed else ("terms",),
        )
    return dataset.with_panel(panel.looking_back(depth))


def held_over_time(dataset: Dataset) -> Bools:
    if not (panel := dataset.panel):
        return np.zeros(dataset.size, bool)
    if panel.irreversible and (unknown := panel.has_history & (panel.before < 0)).any():
        raise GapsError(
            f"It is unknown whether {counted(unknown.sum(), 'node')} could still adopt: "
            f"{dataset.name_nodes(unknown)}. The outcome is missing at the time before. "
            f"{way_out_for_outcomes(dataset)}",
            (),
            has_outcomes=True,
        )
    if not panel.modelled.any():
        raise InputError(
            f"Nobody{' who lacks the outcome' if panel.irreversible else ''} has a row at {panel.depth + 1} times "
            "running, so there is nothing to model. Each person needs the same id at every time.",
            ("time",),
        )
    return ~panel.modelled


def surely_modelled(as_read: Dataset, modelled: Bools) -> Bools:
    """Returns those of one imputation's modelled nodes that are modelled whatever the gaps hold."""
    panel = as_read.panel
    return modelled & (panel.before == 0) if panel and panel.irreversible else modelled


def _arrivals(panel: Panel, terms: Sequence[Term]) -> Notes:
    arrivals = int((panel.in_play & ~panel.has_history).sum())
    if not arrivals:
        return Notes()
    notes = Notes(
        [
            "Someone who has just joined or returned has no past, and is held: they count as a contact, and are not "
            f"modelled. That is so for {counted(arrivals, 'node')}."
        ]
    )
    for term in terms:
        for use in (use for use in term.uses if isinstance(use.source, Derived) and use.source.steps):
            if not use.is_a_column:
                notes.add(f"{quoted(use.factor.labels[use.choice])} leaves out contacts who were not there before.")
            elif term.order > 1:
                notes.add(f"In {quoted(term.label)}, the lag counts as 0 for someone who was not there before.")
    return notes


def notes_on_time(census: Census, terms: Sequence[Term]) -> Notes:
    """Says who was studied, and what of that is modelled."""
    panel = panel_of(census.variables.dataset)
    first = panel.times[0]
    last = panel.times[-1]
    modelled = int(census.modelled.sum())
    when = f"at {counted(len(panel.times), 'time')}, from {panel.column} {first} to {last}"
    notes = Notes([Note(f"{census.people:,} people {when}, with {census.described()}.", kind=Kind.STUDY)])
    if panel.irreversible:
        notes.add(f"{census.described_adoptions()} A node is a person at one time, and those at risk are modelled.")
    else:
        notes.add(f"A node is a person at one time. There are {len(panel.time):,}, and {modelled:,} are modelled.")
        notes.add(f"{census.described_outcomes()} Each person counts there at each of their times.")
    if panel.from_start:
        notes.add(f"Nobody is taken to have adopted before {panel.column} {first}.")
    else:
        held = first_few(panel.times[: panel.depth])
        notes.add(f"Conditioning on {panel.column} {held}: those outcomes are taken as given, and are not modelled.")
    notes += _arrivals(panel, terms)
    return notes
