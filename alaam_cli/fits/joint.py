"""The fit of a study with gaps by joint chains. Its draws are the chains', and it keeps some of their imputations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.errors import quoted
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.imputed import ImputedFit
from alaam_cli.fits.single import SingleFit
from alaam_cli.frozen import frozen
from alaam_cli.imputation.joint.quadratic import Shape
from alaam_cli.imputation.joint.sampler import JointSampler
from alaam_cli.imputation.joint.state import JointState, Position
from alaam_cli.inference import control
from alaam_cli.inference.diagnostics.convergence import standard_error
from alaam_cli.inference.diagnostics.group_summary import Varying
from alaam_cli.inference.diagnostics.prior_influence import prior_influence
from alaam_cli.inference.diagnostics.summary import convergence_problems, shortfall, summarise
from alaam_cli.inference.posterior.engines import AUTO, JOINT, Choice, choose_engine
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import FEWEST_DRAWS, Posterior, side_by_side
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.runs.record import Shard
from alaam_cli.runs.runfile import current_versions
from alaam_cli.table import Table

REASON = "Each term can be followed one person at a time."
_UNFINISHED = (
    "The run is unfinished: it has not yet reached its goal or had its final checks. The same `alaam fit` command "
    "continues it."
)


@frozen
class JointFit(ImputedFit):
    """Each of its parts has draws given one imputation. Later commands use those."""

    @property
    def has_draws_of_its_own(self) -> bool:
        return True

    def _between(self, weights: Floats) -> Floats:
        """Returns the share of each sum's variance that lies between the imputations."""
        by_part = [part.posterior.points @ weights for part in self.parts]
        within = np.mean([points.var(axis=0, ddof=1) for points in by_part], axis=0)
        noise = [standard_error(of_sum) ** 2 * len(by_part) for of_sum in np.moveaxis(_centred(by_part), 2, 0)]
        between = np.maximum(np.var([points.mean(axis=0) for points in by_part], axis=0, ddof=1) - noise, 0)
        return between / np.maximum(between + within, 1e-300)

    def summarised(self, weights: Floats | None, labels: Sequence[str]) -> Table:
        weights = np.eye(len(labels)) if weights is None else weights
        table = summarise(self.posterior.draws @ weights, labels)
        between = self._between(weights) if len(self.parts) > 1 else np.full(len(labels), np.nan)
        return replace(
            table, columns=table.columns | {"between": between.tolist()}, title="Posterior, with gaps imputed"
        )

    def prior_influence(self, weights: Floats) -> Floats:
        if self.spec.prior.type == "flat" and not self.varying:
            return np.zeros(weights.shape[1])
        return prior_influence(self.posterior.points @ weights, self.model.log_prior(self.posterior.points))

    def joined(self, shards: Mapping[int, Fit], notes: Notes) -> Fit:
        if not all(shard.has_draws_of_its_own for shard in shards.values()):
            return super().joined(shards, notes)
        posterior = side_by_side([shard.posterior for shard in shards.values()])
        goal = Options.of(self.spec.sampler).goal
        faults = shortfall(summarise(posterior.draws, self.labels), goal.ess).faults
        parts = [part for shard in shards.values() for part in shard.data_sets]
        kept = tuple(parts[row] for row in spread_rows(len(parts), min(len(parts), control.Joint.IMPUTATIONS)))
        problems = convergence_problems(faults, fixed_length=not goal.ess)
        return _described(replace(self, posterior=posterior, parts=kept, notes=notes, problems=problems, joint=None))


def _centred(by_part: Sequence[Floats]) -> Floats:
    values = np.array(by_part)
    return values - values.mean(axis=1, keepdims=True)


def _described(fit: JointFit) -> JointFit:
    label, between = fit.most_between()
    text = f"The gaps account for up to {between:.0%} of a parameter's variance ({quoted(label)}); see `between`."
    return replace(fit, notes=Notes([*fit.notes.without(Kind.IMPUTATIONS), Note(text, kind=Kind.IMPUTATIONS)]))


def _at_its_point(position: Position, shape: Shape, missing: int) -> Posterior:
    """Stands for the draws given an imputation, where those are not made."""
    repeats = 1, FEWEST_DRAWS, 1
    deviations = np.tile(position.point.deviations.ravel(), repeats)
    draws = np.tile(shape.reported([position.point]), repeats)
    imputations = np.zeros((1, FEWEST_DRAWS, missing), np.uint8)
    return Posterior(draws, imputations, deviations=deviations if deviations.size else None)


def joint_fit(sampler: JointSampler, state: JointState, shard: Shard | None, finished: bool, in_full: bool) -> Fit:
    """Makes the fit that the chains have reached. Only one that is made `in_full` has draws for each imputation."""
    state = replace(state, is_finished=finished)
    first = sampler.blueprint.model
    gaps = sampler.blueprint.gaps
    typical = sampler.typical_model(state.typical)
    positions = state.kept_positions
    if in_full:
        posteriors = sampler.given_each(state, positions)
    else:
        shape = Shape(typical, state.tuning)
        posteriors = [_at_its_point(position, shape, len(first.missing)) for position in positions]
    choice = choose_engine(typical, AUTO)  # for later commands
    part = SingleFit(
        spec=first.spec,
        dataset=typical.dataset,
        labels=first.labels,
        missing_ids=first.missing_ids,
        posterior=posteriors[0],
        status="finished" if state.is_finished else "sampling",
        engine=choice.engine,
        engine_reason=choice.reason,
        effort=Effort(0),
        seed=sampler.stream.seed,
        notes=typical.notes,
        problems=[],
        shard=shard,
        versions=current_versions(),
        varying=Varying.of(first.hierarchy),
    )
    parts = tuple(
        replace(part, dataset=position.imputation.put_into(gaps.observed), posterior=posterior)
        for position, posterior in zip(positions, posteriors, strict=True)
    )
    fit = JointFit.like(
        parts[0],
        posterior=state.draws,
        parts=parts,
        observed=gaps.observed,
        engine=JOINT,
        engine_reason=REASON,
        notes=Notes([*first.notes, *Choice(JOINT, REASON).notes]),
        problems=list(state.problems) if state.is_finished else [_UNFINISHED],
        joint=state,
    )
    return _described(fit) if in_full else fit
