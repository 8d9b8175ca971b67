"""Replays and forecasts: each person's probability at simulated times, as things stand and under a scenario."""

import math
from collections.abc import Sequence

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import some_rows
from alaam_cli.assess.meaning.predictions import ALIKE, FEW_DRAWS, Prediction, Total, by_node, totals_of
from alaam_cli.assess.time.replay import Replay
from alaam_cli.assess.time.trajectories import Course
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.readings import Readings
from alaam_cli.data.scenario import Scenario
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.drawing.sources import UNSOUND
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.notes import Notes, detail
from alaam_cli.workers import Workers, chunks


@frozen
class Design:
    """`each` trajectories at each of the posterior's `rows`. Each run of `alike` rows shares its random numbers."""

    rows: Ints
    each: int
    alike: int

    @classmethod
    def of(cls, fit: Fitted, count: int) -> "Design":
        each = 2 * math.ceil(math.sqrt(count) / 4)
        alike = ALIKE if each < FEW_DRAWS else 1
        wanted = max(len(some_rows(fit, count / each)), count // each if len(fit.posterior.points) < alike else alike)
        return cls(spread_rows(len(fit.posterior.points), wanted // alike * alike), each, alike)

    def tasks(self, copies: int) -> list[Ints]:
        """Places among the rows. Those at the same position in each run of `alike` tasks are one run of rows."""
        runs = np.arange(len(self.rows)).reshape(-1, self.alike)
        return [places for part in chunks(len(runs), max(1, copies // self.each)) for places in runs[part].T]


def usual_trajectories(replay: Replay) -> int:
    """Returns how many to simulate, unless the user says."""
    dataset = replay.dataset
    cells = int((panel_of(dataset).time >= replay.first).sum()) * dataset.outcomes.width
    return int(replay.fit.share * np.clip(control.Forecasts.OUTCOMES // cells, *control.Forecasts.TRAJECTORIES))


def counted_nodes(replay: Replay, time: int) -> Ints:
    """Returns the nodes in a time's total. Under adoption, whoever has left is counted as they last were."""
    panel = panel_of(replay.dataset)
    earliest = replay.first if panel.irreversible else time
    nodes = np.flatnonzero((panel.time >= earliest) & (panel.time <= time) & replay.is_known)
    latest = np.full(len(panel.people), -1)
    latest[panel.person[nodes]] = nodes
    return np.sort(latest[latest >= 0])


def _earlier_leavers(replay: Replay) -> int:
    """Counts the adopters who are there at none of the simulated times."""
    study = panel_of(replay.fit.model.dataset)
    panel = panel_of(replay.dataset)
    if not study.irreversible:
        return 0
    return len(np.setdiff1d(study.person[study.recorded == 1], panel.person[panel.time >= replay.first]))


def _never_held(course: Course) -> Bools:
    """Says of each (node, reading) whether the scenario has left that person's outcome alone so far."""
    dataset = course.dataset
    panel = panel_of(dataset)
    is_held = Readings(dataset.outcomes).of_answers(course.holds >= 0)
    held_from = np.full((len(panel.people), is_held.shape[1]), len(panel.times))
    np.minimum.at(held_from, panel.person, np.where(is_held, panel.time[:, None], len(panel.times)))
    return panel.time[:, None] < held_from[panel.person]


def _simulated(
    replay: Replay, courses: Sequence[Course], rows: Ints, each: int, stream: Stream, workers: Workers
) -> tuple[Floats, Ints, bool]:
    """Returns (course, row, half, cell) chances, (course, trajectory, time, reading) counts, and if they are sound."""
    readings = Readings(replay.dataset.outcomes)
    chances = []
    outcomes = []
    is_sound = True
    for steps in replay.steps(courses, rows.repeat(each), stream, workers):
        chances.append([step.chances.reshape(len(rows), 2, each // 2, -1).mean(axis=2) for step in steps])
        outcomes.append([step.outcomes for step in steps])
        is_sound &= all(step.is_sound for step in steps)
    by_node = readings.of_chances(np.concatenate(outcomes, axis=2))
    first_node = courses[0].nodes(replay.first, replay.first).start
    counts = [by_node[:, :, counted_nodes(replay, time) - first_node].sum(axis=2) for time in replay.times]
    return np.concatenate(chances, axis=3, dtype=np.float32), np.stack(counts, axis=2), is_sound


def _on_later_times(model: Model, future: Dataset) -> Notes:
    panel = panel_of(future)
    last = panel_of(model.dataset).times[-1]
    notes = Notes(
        [f"The forecast is for those who were there at {panel.column} {last}, with that time's ties and columns."]
    )
    if any(panel.column in term.table_columns for term in model.terms):
        if future.columns[panel.column].levels:
            notes.add(f"The model has no parameter for a later {quoted(panel.column)}, so the last one's is used.")
        else:
            notes.add(f"{quoted(panel.column)} goes on to {panel.times[-1]}, so its trend is taken to continue.")
    if model.hierarchy and model.hierarchy.groups.column == panel.column:
        notes.add("Each later time has new parameters, drawn as for a new group.")
    return notes


def notes_on_the_span(replay: Replay) -> Notes:
    """Says what was simulated, and what was taken as observed."""
    model = replay.fit.model
    panel = panel_of(replay.dataset)
    notes = Notes()
    if replay.span.is_a_replay:
        notes.add(
            f"The study is replayed from {panel.column} {panel.times[replay.first]}: each time follows the simulated "
            "one before. Ties and columns are as observed, and do not respond to the outcomes."
        )
    if replay.span.steps:
        notes += _on_later_times(model, replay.dataset)
    at_the_end = panel.time == len(panel.times) - 1
    if held := int((~replay.is_simulated & replay.is_known & at_the_end).sum()):
        notes.add(
            f"The model holds {held:,} of the people at the last time. They keep their outcomes, and are counted."
        )
    if unknown := int((~replay.is_known & (panel.time >= replay.first)).sum()):
        notes.add(f"The totals leave out {counted(unknown, 'held node')} whose outcome is missing.")
    return notes


def _totals(replay: Replay, design: Design, course: Course, halves: Floats, counts: Ints) -> list[Total]:
    """`halves` is by (course, row, half, node, reading), and `counts` is as `_simulated` gives it.

    The course is the last of those.
    """
    readings = Readings(course.dataset.outcomes)
    first_node = course.nodes(replay.first, replay.first).start
    old = halves[0]
    new = halves[-1]
    kinds = [old, new, new - old, (new - old) * _never_held(course)[first_node:]]
    kinds = kinds[: 1 if len(halves) == 1 else 3 + (course.holds >= 0).any()]
    leavers = _earlier_leavers(replay) if replay.span.is_a_replay else 0
    totals = []
    for step, time in enumerate(replay.times):
        nodes = counted_nodes(replay, time) - first_node
        sums = np.array([values[:, :, nodes].sum(axis=2, dtype=float) for values in kinds])
        sums[:2] += leavers
        size = np.array(1.0 * len(nodes))
        by_draw = readings.with_means(counts[:, :, step] + leavers, size)
        totals += totals_of(
            replay.fit.posterior, design.rows, design.alike, readings.with_means(sums, size), time, by_draw
        )
    return totals


def forecast(
    replay: Replay, scenario: Scenario | None, draws: int | None, stream: Stream, workers: Workers
) -> Prediction:
    """Predicts each simulated time. The scenario is of the replay's dataset."""
    dataset = replay.dataset
    panel = panel_of(dataset)
    baseline = replay.baseline()
    courses = [baseline, replay.under(scenario, baseline)] if scenario else [baseline]
    with workers.progress.stage("Preparing", 0.1):
        courses = workers.map(lambda course: replay.rehearsed(course, stream.child("rehearsal"), workers), courses)
    nodes = np.flatnonzero(panel.time >= replay.first)
    design = Design.of(replay.fit, draws or usual_trajectories(replay))
    limits.check_coefficients(4 * len(design.rows) * len(nodes), f"That is {draws} draws of {len(nodes):,} nodes")
    tasks = design.tasks(baseline.copies_within(control.Forecasts.CELLS_A_TASK))

    def task(index: int) -> tuple[Floats, Ints, bool]:
        rows = design.rows[tasks[index]]
        return _simulated(replay, courses, rows, design.each, stream.child(index // design.alike), workers)

    chances, counts, sound = zip(*workers.map(task, range(len(tasks)), "Simulating"), strict=True)
    readings = Readings(dataset.outcomes)
    halves = readings.of_chances(np.concatenate(chances, axis=1)[:, np.argsort(np.concatenate(tasks))])
    flat = halves.reshape(*halves.shape[:3], -1)
    figures = np.vstack([by_node(flat[-1], design.alike), flat[0].mean(axis=(0, 1), dtype=float)])
    figures[:, ~replay.is_known[nodes].repeat(len(readings))] = np.nan
    totals = _totals(replay, design, courses[-1], halves, np.concatenate(counts, axis=1))
    notes = notes_on_the_span(replay)
    if panel.irreversible:
        notes.add("A probability is that of having adopted by then.")
    notes.add(detail(f"From {design.each:,} simulated courses at each of {len(design.rows):,} posterior draws."))
    return Prediction(dataset, nodes, figures, totals, notes, [] if all(sound) else [UNSOUND])
