"""Fits a study with gaps by a whole fit to each of a chain of imputations. That is slow, but serves any model."""

from dataclasses import replace

from alaam_cli.fits import imputed
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.single import fit_of
from alaam_cli.imputation.augmentation import Augmentation
from alaam_cli.imputation.imputer import UNSOUND
from alaam_cli.imputation.stopping import StoppingRule
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import control
from alaam_cli.inference.posterior.engines import engine_of_config
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import Goal
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.runs.record import Shard
from alaam_cli.workers import Workers


def sampled(model: Model, options: Options, shard: Shard | None, stream: Stream, workers: Workers) -> Fit:
    sampler = Sampler(model, engine_of_config(model, model.spec.sampler), options, stream, workers)
    return fit_of(sampler, sampler.run(), shard)


class ImputationChain:
    """Fits a study with gaps, one imputation after another. `parts` has the fits so far."""

    def __init__(
        self, model: Model, gaps: Gaps, parts: list[Fit], shard: Shard | None, stream: Stream, workers: Workers
    ) -> None:
        self.parts = parts
        self._model = model
        self._gaps = gaps
        self._shard = shard
        self._stream = stream
        self._workers = workers
        self._augmentation = Augmentation(gaps, model, workers)
        self._rule = StoppingRule(model.spec.sampler.ess, shards=shard[1] if shard else 1)
        options = Options.of(model.spec.sampler)
        self._options = replace(options, goal=Goal(control.Gaps.ESS_OF_A_FIT, None)) if options.goal.ess else options

    def _fit(self, model: Model, step: int) -> Fit:
        fit = sampled(model, self._options, self._shard, self._stream.child("fit", step), self._workers)
        return replace(fit, state=None, simulated=None, notes=model.notes)

    def _next(self, last: Fit, step: int) -> Fit:
        """Fits the imputation that follows the last one's."""
        model, is_sound = self._augmentation.next_model(last.model, last.posterior, self._stream.child("impute", step))
        fit = self._fit(model, step)
        return fit if is_sound else replace(fit, problems=[UNSOUND, *fit.problems])

    def _warmed_up(self) -> Fit:
        with self._workers.progress.stage("Warming up the imputations", 0.15):
            fit = self._fit(self._model, 0)
            for step in range(1, control.Gaps.WARM_UP):
                fit = self._next(fit, step)
        return fit

    def still_needed(self) -> int:
        """Returns how many more imputations it needs, as far as those so far can tell."""
        return max(imputed.imputations_needed(self.parts, self._rule) - len(self.parts), 0)

    def extend(self) -> None:
        """Adds the fit to one more imputation."""
        parts = self.parts
        share = 1 / (self.still_needed() + 2)
        last = parts[-1] if parts else self._warmed_up()
        with self._workers.progress.stage(f"Imputation {len(parts) + 1}", share):
            parts.append(self._next(last, control.Gaps.WARM_UP + len(parts)))

    def mixed(self, finished: bool) -> Fit:
        return imputed.mixed(self.parts, self._gaps.observed, self._model.notes, self._rule, finished)
