"""Fits a study with gaps, one imputation after another, and saves checkpoints as it goes."""

from dataclasses import replace

from alaam_cli.api.opening import OpenRun, examined
from alaam_cli.api.preparing import Study
from alaam_cli.api.saving import Pacer, Saver
from alaam_cli.errors import InputError
from alaam_cli.fits import imputed
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.single import fit_of
from alaam_cli.imputation.augmentation import Augmentation
from alaam_cli.imputation.imputer import UNSOUND
from alaam_cli.imputation.stopping import StoppingRule
from alaam_cli.inference import control
from alaam_cli.inference.posterior.engines import engine_of_config
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import Goal
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model


class ImputingFit:
    """Runs the chain of imputations to its end, its time limit or an interrupt, and saves what it has."""

    def __init__(self, study: Study, seed: int, shard: tuple[int, int] | None, saver: Saver, began: float) -> None:
        assert study.gaps
        self._study = study
        self._gaps = study.gaps
        self._shard = shard
        self._stream = Stream(seed, shard or ())
        self._saver = saver
        self._began = began
        self._workers = saver.context.workers
        self._augmentation = Augmentation(study.gaps, study.model, self._workers)
        self._rule = StoppingRule(study.sampler.ess, shards=shard[1] if shard else 1)
        options = Options.of(study.sampler)
        self._options = replace(options, goal=Goal(control.Gaps.ESS_OF_A_FIT, None)) if options.goal.ess else options

    def _fit(self, model: Model, step: int) -> Fit:
        choice = engine_of_config(model, self._study.sampler)
        sampler = Sampler(model, choice, self._options, self._stream.child("fit", step), self._workers)
        return replace(fit_of(sampler, sampler.run(), self._shard), state=None, simulated=None, notes=model.notes)

    def _next(self, last: Fit, step: int) -> Fit:
        """Fits the imputation that follows the last one's."""
        model, is_sound = self._augmentation.next_model(last.model, last.posterior, self._stream.child("impute", step))
        fit = self._fit(model, step)
        return fit if is_sound else replace(fit, problems=[UNSOUND, *fit.problems])

    def _warmed_up(self) -> Fit:
        with self._workers.progress.stage("Warming up the imputations", 0.15):
            fit = self._fit(self._study.model, 0)
            for step in range(1, control.Gaps.WARM_UP):
                fit = self._next(fit, step)
        return fit

    def _mixed(self, parts: list[Fit], finished: bool) -> Fit:
        return imputed.mixed(parts, self._gaps.observed, self._study.model.notes, self._rule, finished)

    def _extend(self, parts: list[Fit]) -> bool:
        """Adds to the list. Says whether it has enough."""
        pacer = Pacer(self._saver, self._began, self._study.sampler)
        while (wanted := imputed.imputations_needed(parts, self._rule) - len(parts)) > 0:
            if parts and pacer.is_out_of_time():
                return False
            last = parts[-1] if parts else self._warmed_up()
            with self._workers.progress.stage(f"Imputation {len(parts) + 1}", 1 / (wanted + 2)):
                parts.append(self._next(last, control.Gaps.WARM_UP + len(parts)))
            pacer.checkpoint_if_due(lambda: self._mixed(parts, finished=False))
        return True

    def run(self, earlier: Fit | None) -> Fit:
        parts = [replace(part, spec=self._study.config.spec) for part in earlier.data_sets] if earlier else []
        try:
            with self._study.config.locating_errors():
                fit = self._mixed(parts, finished=self._extend(parts))
            if not (fit.problems or fit.engine.is_approximate):
                fit = examined(OpenRun(fit), self._saver.context).fit
            self._saver.save(fit, with_tables=True)
        except KeyboardInterrupt:
            if parts:
                self._saver.save(self._mixed(parts, finished=False), with_tables=False)
            raise
        except InputError:
            if not earlier:
                self._saver.discard()
            raise
        return fit
