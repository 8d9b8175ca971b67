"""Fits a study with gaps, step by step: by joint chains where they serve, and otherwise by refits. Nothing is saved."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from alaam_cli.fits.fit import Fit
from alaam_cli.fits.imputed import imputations_needed
from alaam_cli.fits.joint import joint_fit
from alaam_cli.fits.refitting import ImputationChain, sampled
from alaam_cli.frozen import frozen
from alaam_cli.imputation.joint.features import NotLiveError
from alaam_cli.imputation.joint.sampler import JointSampler
from alaam_cli.imputation.stopping import StoppingRule
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.runs.record import Shard
from alaam_cli.workers import Workers


@frozen
class Step:
    """How far a fit has got."""

    make_fit: Callable[[bool, bool], Fit]  # as a finished one or not, and with draws for each imputation or not
    share_done: float  # as far as can be told. It is 1 when the fit is finished
    why_refits: str | None = None  # the reason that the joint chains do not serve

    @property
    def is_last(self) -> bool:
        return self.share_done == 1

    def fit(self) -> Fit:
        return self.make_fit(self.is_last, self.is_last)

    def so_far(self) -> Fit:
        """Returns a checkpoint at once, even where the fit could be finished."""
        return self.make_fit(False, False)


@frozen
class GapFitter:
    """`model` is the one at which the imputation starts."""

    model: Model
    gaps: Gaps
    options: Options
    shard: Shard | None
    stream: Stream
    workers: Workers

    def _require_that_nothing_forbids_it(self) -> None:
        if key := next(iter(self.model.spec.sampler.changed("engine", "sweeps", "update")), None):
            raise NotLiveError(f"`sampler.{key}` is set")
        if self.model.missingness.labels:
            raise NotLiveError("that takes no logistic mechanism")

    def _by_joint_chains(self, earlier: Fit | None) -> Iterator[Step]:
        self._require_that_nothing_forbids_it()
        sampler = JointSampler(self.model, self.gaps, self.options, self.stream, self.workers)
        for state in sampler.steps(earlier.joint if earlier else None):
            fit = partial(joint_fit, sampler, state, self.shard)
            yield Step(fit, 1 if state.is_finished else state.rounds / (state.wanted + 1))

    def _by_refits(self, earlier: Fit | None, why: str) -> Iterator[Step]:
        parts = [replace(part, spec=self.model.spec) for part in earlier.data_sets] if earlier else []
        chain = ImputationChain(self.model, self.gaps, parts, self.shard, self.stream, self.workers)

        def make_fit(finished: bool, _: bool) -> Fit:
            return chain.mixed(finished)

        while left := chain.still_needed():
            chain.extend()
            yield Step(make_fit, len(parts) / (len(parts) + left), why)
        yield Step(make_fit, 1, why)

    def steps(self, earlier: Fit | None = None) -> Iterator[Step]:
        """An earlier run goes on in the way that it was begun, as long as that serves."""
        if earlier and not earlier.joint:
            yield from self._by_refits(earlier, "the run was begun that way")
            return
        try:
            yield from self._by_joint_chains(earlier)
        except NotLiveError as reason:
            yield from self._by_refits(None, str(reason))

    def has_enough(self, earlier: Fit) -> bool:
        """Says whether an earlier run needs no more."""
        if earlier.status != "finished":
            return False
        if earlier.joint:
            return earlier.joint.goal.includes(self.options.goal)
        ess = self.model.spec.sampler.ess
        rule = StoppingRule(ess, self.shard[1] if self.shard else 1)
        return ess <= earlier.spec.sampler.ess or len(earlier.parts) >= imputations_needed(earlier.data_sets, rule)


def refit(model: Model, gaps: Gaps | None, stream: Stream, workers: Workers, keeps_imputations: bool = True) -> Fit:
    """Samples a model's posterior to the end, as its specification asks.

    Unless it `keeps_imputations`, only its own draws can be used.
    """
    options = Options.of(model.spec.sampler)
    if not gaps:
        return sampled(model, options, None, stream, workers)
    *_, last = GapFitter(model, gaps, options, None, stream, workers).steps()
    return last.make_fit(True, keeps_imputations)
