"""Simulated studies that have the data's own gaps. Each is fitted with those imputed."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.power.studies import REFUSED, UNTRUSTED, SimulatedStudies, StudyEstimate
from alaam_cli.assess.time.panels import with_answers
from alaam_cli.errors import InputError
from alaam_cli.fits.with_gaps import refit
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.unknowns import Gaps, UnknownScale
from alaam_cli.inference import control
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.notes import Notes
from alaam_cli.spec.study import Spec
from alaam_cli.workers import Workers

_COMPLETIONS = 4  # of the covariates and the ties, on which outcomes are simulated


def quick(spec: Spec) -> Spec:
    """The intervals' noise averages out over the studies, so each needs only the fewest draws that are trusted."""
    sampler = spec.sampler
    return spec if "ess" in sampler.stated else replace(spec, sampler=replace(sampler, ess=control.Trust.ESS))


def completions(model: Model, gaps: Gaps, stream: Stream, workers: Workers) -> list[Model]:
    """Returns the study's model on a few imputations of its gaps. Those stand for the truth."""
    if any(isinstance(unknown, UnknownScale) for unknown in gaps.unknowns):
        raise InputError(
            "`power` simulates the outcome, and not the scale that it is cut from, whose gaps a lag needs here. Use "
            "lag(outcome) in place of the scale's lag.",
            ("terms",),
        )
    parts = refit(replace(model, spec=quick(model.spec)), gaps, stream, workers).data_sets
    return [
        replace(part, spec=model.spec).model for part in parts[:: max(len(parts) // _COMPLETIONS, 1)][:_COMPLETIONS]
    ]


class StudiesWithGaps:
    """Outcomes are simulated on completed data. Then all that the data lack is taken away again."""

    def __init__(
        self, gaps: Gaps, whole: list[SimulatedStudies], spec: Spec, labels: tuple[str, ...], stream: Stream
    ) -> None:
        self._observed = gaps.observed
        self._whole = whole
        self._spec = quick(spec)
        self._labels = labels
        self._stream = stream
        self.notes = Notes([*whole[0].notes, f"Each simulated study lacks what the data do: {gaps.described()}."])
        self.problems = list(dict.fromkeys(problem for studies in whole for problem in studies.problems))

    def _draws(self, study: int, workers: Workers) -> Floats | None:
        number, source = divmod(study, len(self._whole))
        recorded = np.where(self._observed.recorded < 0, -1, self._whole[source].model(number).dataset.recorded)
        dataset = with_answers(replace(self._observed, notes=Notes()), recorded)
        model, gaps = model_with_gaps(dataset, self._spec)
        check_estimable(model.pooled, flat=not model.term_prior.proper)
        if model.labels != self._labels:
            raise InputError("The study has other terms.")
        fit = refit(model, gaps, self._stream.child("fit", study), workers, keeps_imputations=False)
        return None if fit.problems else fit.posterior.points

    def fit(self, study: int, workers: Workers) -> StudyEstimate | str:
        """One study's estimate, or else why it has none."""
        try:
            draws = self._draws(study, workers)
        except InputError:
            return REFUSED
        return UNTRUSTED if draws is None else StudyEstimate.of(draws)
