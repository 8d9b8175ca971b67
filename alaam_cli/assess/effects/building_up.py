"""Effects over time that build up: one person's column is changed throughout, and the study is replayed.

One replay changes a few people who are picked at random, and each person is in one such *fold*. A replay for each
person alone would take too long.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from alaam_cli._core import graphs
from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.effects.contrasts import MOST_LEVELS, Contrast, contrasts_of, transforms_around
from alaam_cli.assess.effects.estimates import EFFECTS
from alaam_cli.assess.effects.subgroups import Key, Subgroups
from alaam_cli.assess.experiments import OverTime
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.denoising import Sample, denoised
from alaam_cli.assess.time.changes import looks_back_to_outcomes
from alaam_cli.assess.time.forecast import Design
from alaam_cli.assess.time.replay import Replay, require_a_feasible_span
from alaam_cli.data.dataset import Column, with_columns
from alaam_cli.data.readings import Readings
from alaam_cli.data.scenario import Scenario, Span
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.terms.exposures import is_over_groups
from alaam_cli.workers import Workers, chunks

BY_THE_END = tuple(f"{effect} by the last time" for effect in EFFECTS)
_FOLDS = 16
_CHANCES_AT_A_TIME = 2**22
_HALF_STEP = 0.5  # of a column's sd, for a slope. A replay could not tell a smaller step from its noise


def can_build_up(model: Model) -> bool:
    panel = model.dataset.panel
    return bool(panel and looks_back_to_outcomes(model) and len(panel.times) - panel.first_modelled > 1)


def _span(model: Model) -> Span:
    return Span(first=panel_of(model.dataset).first_modelled)


def lasting_contrasts(models: Sequence[Model], names: Sequence[str]) -> list[Contrast]:
    """Returns the contrasts of these columns of the table. It refuses a study that cannot be replayed."""
    model = models[0]
    require_a_feasible_span(model, _span(model))
    contrasts = []
    for name in names:
        column, *others = (each.dataset.columns[name] for each in models)
        with suppress(InputError):  # whose cause the one-step effects have given
            of_column = contrasts_of(column, model.terms, others)
            contrasts += of_column if len(of_column) < MOST_LEVELS else []
    return contrasts


def _components(model: Model) -> Ints:
    """Labels each person. People with different labels never influence each other."""
    dataset = model.dataset
    panel = panel_of(dataset)
    relations = [dataset.network, *dataset.relations.values()]
    uses = (inner for term in model.terms for use in term.uses for inner in use.with_inner_uses())
    if dataset.groups and any(map(is_over_groups, uses)):
        relations.append(dataset.groups)
    links = panel.person[np.concatenate([relation.links() for relation in relations])]
    return graphs.components(len(panel.people), np.ascontiguousarray(links, np.int32))


class _Folds:
    """Shares out the people who are counted at the last time, as evenly as can be within each component.

    A fold's people are of one subgroup: the one that they are in at the last time.
    """

    def __init__(self, replay: Replay, counted: Ints, subgroups: Subgroups, generator: np.random.Generator) -> None:
        person = panel_of(replay.dataset).person
        self.nodes = counted[np.isin(person[counted], person[replay.is_simulated])]
        self._person = person
        self._component = np.unique(_components(replay.fit.model)[person[self.nodes]], return_inverse=True)[1]
        self._sizes = np.bincount(self._component)
        self._subgroup = subgroups.of_node[self.nodes]
        self.in_a_subgroup = min(_FOLDS, int(self._sizes.max()))
        self.subgroup_of = list[int]()  # each fold
        self._fold = np.full(len(self.nodes), -1)
        order = np.lexsort([generator.random(len(self.nodes)), self._component])
        for subgroup in range(len(subgroups)):
            members = order[self._subgroup[order] == subgroup]
            self._fold[members] = len(self.subgroup_of) + np.arange(len(members)) % self.in_a_subgroup
            self.subgroup_of += [subgroup] * min(self.in_a_subgroup, len(members))

    def changed(self, fold: int) -> Bools:
        """Marks all the nodes of a fold's people."""
        return np.isin(self._person, self._person[self.nodes[self._fold == fold]])

    def weights(self, fold: int) -> Floats:
        """Returns (one of EFFECTS, node) weights, which turn the nodes' changes into the fold's part in the means.

        Some spillover falls on the fold's own people. It is as much for each of them as for anyone else.
        """
        inside = self._fold == fold
        members = np.bincount(self._component, inside)
        hidden_share = (np.maximum(members - 1, 0) / np.maximum(self._sizes - members, 1))[self._component]
        direct = np.where(inside, 1, -hidden_share)
        return np.array([direct, 1 - direct, np.ones(len(direct))]) / np.sum(self._subgroup == self.subgroup_of[fold])


def _sides(contrast: Contrast, column: Column, model: Model) -> list[tuple[float, Floats]]:
    """Returns the two ends of a contrast, each with its weight in the effect."""
    if contrast.start is not None:
        return contrast.sides(column)
    if not contrast.is_derivative:
        return [*contrast.sides(column), (-1, column.values)]
    step = _HALF_STEP * (float(np.nanstd(column.values)) or 1)
    has_a_floor = any(np.isfinite(transform.floor) for transform in transforms_around(column, model.terms))
    down = 0 if has_a_floor else step
    return [(1 / (step + down), column.values + step), (-1 / (step + down), column.values - down)]


def _sample_of(fit: Fitted, rows: Ints, halves: Floats) -> Sample | None:
    """Takes (row of the posterior, half) means. They are NaN for a subgroup that has nobody at the last time."""
    if np.isnan(halves).any():
        return None
    return denoised(fit.posterior, rows, halves.mean(axis=1), np.diff(halves)[:, 0] / 2)


def effects_by_the_end(
    fit: Fitted,
    contrasts: Sequence[Contrast],
    subgroups: Subgroups,
    draws: int | None,
    stream: Stream,
    workers: Workers,
) -> tuple[list[dict[Key, Sample]], bool]:
    """Returns the samples by contrast, reading and each of EFFECTS; and whether the simulations are sound."""
    replay = Replay(fit, _span(fit.model))
    experiment = OverTime(replay, stream.child("rehearsal"), workers)
    dataset = experiment.dataset
    readings = Readings(dataset.outcomes)
    folds = _Folds(replay, experiment.counted[-1], subgroups, stream.child("folds").generator())
    design = Design.of(fit, max((draws or 2 * experiment.usual_draws) // folds.in_a_subgroup, 32))
    rows = design.rows
    repeated = rows.repeat(design.each)
    sides = [
        (contrast, *side)
        for contrast in contrasts
        for side in _sides(contrast, dataset.columns[contrast.column], fit.model)
    ]

    def scenario(column: Column, values: Floats, changed: Bools) -> Scenario:
        new = replace(column, values=np.where(changed, values, column.values))
        return Scenario(with_columns(dataset, [new]), experiment.baseline.holds)

    def of_fold(fold: int, _: Workers) -> tuple[Floats, bool]:
        """Returns its (side, draw, one of EFFECTS, reading) part in the means."""
        changed = folds.changed(fold)
        scenarios = (scenario(dataset.columns[contrast.column], values, changed) for contrast, _, values in sides)
        arms = [experiment.arm(each, stream, like=experiment.baseline) for each in scenarios]
        weights = folds.weights(fold)
        parts = []
        is_sound = True
        for part in chunks(len(repeated), whole_groups(max(_CHANCES_AT_A_TIME / len(arms) / len(dataset.outcome), 1))):
            chances, is_part_sound = experiment.chances(arms, repeated[part], stream.child(fold, part.start))
            by_node = readings.of_chances(chances)[:, :, folds.nodes - experiment.treatable.start]
            parts.append(readings.with_means(weights @ (by_node[1:] - by_node[0])))
            is_sound &= is_part_sound
        return np.concatenate(parts, axis=1), is_sound

    def samples_of(halves: Floats) -> dict[Key, Sample]:
        """Takes (row of the posterior, half, subgroup) means."""
        by_row = (of_row[..., 0] for of_row in subgroups.by_row(halves))
        return subgroups.keyed([_sample_of(fit, rows, of_row) for of_row in by_row], are_noisy=True)

    by_fold, sound = zip(*workers.in_batches(of_fold, range(len(folds.subgroup_of)), "Replaying"), strict=True)
    is_in_subgroup = np.equal.outer(folds.subgroup_of, range(len(subgroups)))
    by_subgroup = np.tensordot(by_fold, is_in_subgroup, (0, 0)) * np.where(is_in_subgroup.any(axis=0), 1, np.nan)
    by_side = by_subgroup * np.array([weight for _, weight, _ in sides])[:, None, None, None, None]
    shape = (len(contrasts), 2, len(rows), 2, design.each // 2, *by_side.shape[2:])
    by_contrast = by_side.reshape(shape).sum(axis=1).mean(axis=3)  # (contrast, row, half, effect, reading, subgroup)
    by_effect = by_contrast.transpose(0, 4, 3, 1, 2, 5).reshape(-1, len(rows), 2, len(subgroups))
    return list(map(samples_of, by_effect)), all(sound)
