"""Fits a study with gaps, by data augmentation (Tanner & Wong 1987).

It alternates a fit to the completed data with new imputations, given one draw of that fit.
"""

from dataclasses import replace

from alaam_cli.api.opening import OpenRun, examined
from alaam_cli.api.preparing import Study
from alaam_cli.api.saving import Pacer, Saver
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, first_few
from alaam_cli.inference import control
from alaam_cli.inference.diagnostics.estimability import check_estimable
from alaam_cli.inference.gaps.imputer import UNSOUND, Imputer
from alaam_cli.inference.posterior.engines import engine_of_config
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import Goal
from alaam_cli.inference.streams import Stream
from alaam_cli.model.building import build_model
from alaam_cli.model.model import Model
from alaam_cli.notes import Notes
from alaam_cli.runs import imputed
from alaam_cli.runs.record import Record
from alaam_cli.runs.recording import record_of


class ImputingFit:
    """Runs the chain of imputations to its end, its time limit or an interrupt, and saves what it has."""

    def __init__(self, study: Study, seed: int, shard: tuple[int, int] | None, saver: Saver, began: float) -> None:
        assert study.gaps
        self._study, self._gaps, self._spec = study, study.gaps, study.config.spec
        self._shard, self._shards, self._stream = shard, shard[1] if shard else 1, Stream(seed, shard or ())
        self._saver, self._began, self._workers = saver, began, saver.context.workers
        self._imputer = Imputer(study.gaps, study.model, self._workers)
        options = Options.of(study.sampler)
        self._options = replace(options, goal=Goal(control.Gaps.ESS_OF_A_FIT, None)) if options.goal.ess else options

    def _model_of(self, dataset: Dataset) -> Model:
        model, first = build_model(replace(dataset, notes=Notes()), self._spec), self._study.model
        if unlike := set(model.labels) ^ set(first.labels):
            raise InputError(f"{first_few(sorted(unlike))} is a term in only some imputations. Merge rare categories.")
        check_estimable(model.pooled, not model.term_prior.proper)
        return model

    def _fit(self, model: Model, step: int) -> Record:
        choice, stream = engine_of_config(model, self._study.sampler), self._stream.child("fit", step)
        sampler = Sampler(model, choice, self._options, stream, self._workers)
        record = record_of(sampler, sampler.run(), self._spec, self._shard)
        return replace(record, state=None, simulated=None, notes=model.notes)

    def _next(self, last: Record, step: int) -> Record:
        """The fit to the imputation that follows the last one's."""
        stream, posterior = self._stream.child("impute", step), last.posterior
        row = stream.child("draw").generator().integers(len(posterior.points), size=1)
        point = posterior.widened(last.model, row)[0]
        proposals = self._imputer.proposals(last.dataset, stream)
        dataset, is_sound = self._imputer.update(last.model, point, posterior.imputed[row[0]], proposals, stream)
        record = self._fit(self._model_of(dataset), step)
        return record if is_sound else replace(record, problems=[UNSOUND, *record.problems])

    def _warmed_up(self) -> Record:
        with self._workers.progress.stage("Warming up the imputations", 0.15):
            record = self._fit(self._study.model, 0)
            for step in range(1, control.Gaps.WARM_UP):
                record = self._next(record, step)
        return record

    def _record(self, parts: list[Record], finished: bool) -> Record:
        return imputed.mixed(parts, self._gaps.observed, self._study.model.notes, self._shards, finished)

    def _extend(self, parts: list[Record]) -> bool:
        """Adds to the list. Says whether it has enough."""
        pacer = Pacer(self._saver, self._began, self._study.sampler)
        while (wanted := imputed.imputations_needed(parts, self._spec, self._shards) - len(parts)) > 0:
            if parts and pacer.is_out_of_time():
                return False
            last = parts[-1] if parts else self._warmed_up()
            with self._workers.progress.stage(f"Imputation {len(parts) + 1}", 1 / (wanted + 2)):
                parts.append(self._next(last, control.Gaps.WARM_UP + len(parts)))
            pacer.checkpoint_if_due(lambda: self._record(parts, finished=False))
        return True

    def run(self, earlier: Record | None) -> Record:
        parts = [replace(part, spec=self._spec) for part in earlier.parts] if earlier else []
        try:
            with self._study.config.locating_errors():
                record = self._record(parts, finished=self._extend(parts))
            if not (record.problems or record.engine.is_approximate):
                record = examined(OpenRun(record), self._saver.context).record
            self._saver.save(record, with_tables=True)
        except KeyboardInterrupt:
            if parts:
                self._saver.save(self._record(parts, finished=False), with_tables=False)
            raise
        except InputError:
            if not earlier:
                self._saver.discard()
            raise
        return record
