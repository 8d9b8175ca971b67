"""Fits a study with gaps, and saves checkpoints as it goes."""

import time

from alaam_cli.api.opening import OpenRun, examined
from alaam_cli.api.preparing import Study
from alaam_cli.api.saving import Pacer, Saver
from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.with_gaps import GapFitter, Step
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import costs
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.streams import Stream
from alaam_cli.runs.record import Shard


class Imputing:
    """Runs a fit to its end, its time limit or an interrupt, and saves what it has."""

    def __init__(
        self,
        study: Study,
        gaps: Gaps,
        options: Options,
        shard: Shard | None,
        stream: Stream,
        saver: Saver,
        began: float,
    ) -> None:
        self._study = study
        self._fitter = GapFitter(study.model, gaps, options, shard, stream, saver.context.workers)
        self._saver = saver
        self._pacer = Pacer(saver, began, study.sampler)
        self._first_step_began: float | None = None
        self._has_said = set[str]()

    def _say_once(self, kind: str, text: str) -> None:
        if kind not in self._has_said:
            self._has_said.add(kind)
            self._saver.context.note(text)

    def _say_if_slow(self, step: Step) -> None:
        if step.why_refits:
            self._say_once(
                "refits",
                f"This fit may be slow. Each imputation gets a whole fit, and not the joint engine: {step.why_refits}.",
            )
            return
        if step.is_last or not self._first_step_began:
            return
        seconds = (time.monotonic() - self._first_step_began) * (1 / step.share_done - 1)
        self._first_step_began = None
        if seconds > costs.LONG_FIT / costs.SECOND:
            self._say_once(
                "long", f"This fit may be slow, because the study is large. Expect {seconds:,.0f} s or more."
            )

    def has_enough(self, earlier: Fit) -> bool:
        return self._fitter.has_enough(earlier)

    def run(self, earlier: Fit | None) -> Fit:
        step = None
        self._first_step_began = None if earlier else time.monotonic()
        try:
            with self._study.config.locating_errors():
                for step in self._fitter.steps(earlier):
                    self._say_if_slow(step)
                    if step.is_last or self._pacer.is_out_of_time():
                        break
                    self._pacer.checkpoint_if_due(step.fit)
                assert step
                fit = step.fit()
            if not (fit.problems or fit.engine.is_approximate):
                fit = examined(OpenRun(fit), self._saver.context).fit
            self._saver.save(fit, with_tables=True)
        except KeyboardInterrupt:
            if step:
                self._saver.save(step.so_far(), with_tables=False)
            raise
        except InputError:
            if not earlier:
                self._saver.discard()
            raise
        return fit
