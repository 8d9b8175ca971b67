"""Whole studies over time, simulated from a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.time.replay import Replay, lags_of_its_column
from alaam_cli.assess.time.trajectories import advance
from alaam_cli.data.dataset import Dataset, overlaid
from alaam_cli.data.panel import made_irreversible
from alaam_cli.data.scenario import Span
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import first_few
from alaam_cli.inference import control
from alaam_cli.inference.drawing.sources import UNSOUND
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.lags import scores_in
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes, warning
from alaam_cli.workers import Workers, chunks


def with_answers(study: Dataset, recorded: Ints) -> Dataset:
    """Returns the study, if these had been its outcomes."""
    dataset = study.with_recorded(recorded.astype(np.int8))
    if dataset.panel and dataset.panel.irreversible:
        dataset = dataset.with_panel(made_irreversible(dataset.panel))
    changed = {}
    levels = dataset.outcomes.levels_of(recorded)
    for place, outcome in enumerate(dataset.outcomes):
        name = match_name(outcome.column, dataset.columns)
        if name and (scores := scores_in(dataset.columns[name], study, place)):
            changed[name] = replace(dataset.columns[name], values=np.array([*scores, np.nan])[levels[:, place]])
    return replace(dataset, columns=overlaid(dataset.columns, changed))


class SimulatedPanels:
    """The whole study again, from its first time. Joiners and held nodes keep their observed outcomes."""

    method = "simulating each time from the one before"

    def __init__(self, fit: Fitted, count: int, stream: Stream, workers: Workers) -> None:
        model = fit.model
        replay = Replay(fit, Span(first=panel_of(model.dataset).first_modelled))
        course = replay.rehearsed(replay.baseline(), stream.child("rehearsal"), workers)
        rows = spread_rows(len(fit.posterior.points), count)

        def task(part: slice) -> tuple[Ints, bool]:
            sides = replay.trajectories([course], rows[part], stream.child(part.start))
            steps = [advance(sides, time, stream.child(part.start, time), workers)[0] for time in course.times]
            return sides[0].recorded, all(step.is_sound for step in steps)

        parts = chunks(count, course.copies_within(control.Forecasts.CELLS_A_TASK))
        by_task, sound = zip(*workers.map(task, parts, "Simulating"), strict=True)
        self._dataset = model.dataset
        self.recorded = np.concatenate(by_task)
        self.problems = [] if all(sound) else [UNSOUND]
        self.notes = Notes(
            warning(f"{first_few([lag.name])} keeps its observed values, since only the outcome is simulated.")
            for lag in lags_of_its_column(model)
        )

    def statistics(self, terms: Sequence[Term]) -> Iterator[Floats]:
        """Yields each study's statistics, with its own lags."""
        for recorded in self.recorded:
            dataset = with_answers(self._dataset, recorded)
            reader = TermReader(dataset)
            masks = (dataset.outcome[None] == 1).astype(np.uint16)
            moved = (term.on(reader) if term.follows_the_outcome else term for term in terms)
            yield np.array([term.form.values(masks)[0] for term in moved])
