"""Studies simulated at true parameters, each fitted as the user's config would fit it."""

from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.power.shortcut import Shortcut
from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.simulate import point_mass
from alaam_cli.assess.time.panels import SimulatedPanels, with_answers
from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.posterior.engines import Choice, engine_of_config
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.streams import Stream
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.building import on_other_data
from alaam_cli.model.model import Model
from alaam_cli.notes import Notes
from alaam_cli.workers import Workers

REFUSED = "could not be estimated"
UNTRUSTED = "gave an answer that was not to be trusted"


@frozen
class StudyEstimate:
    """One study's posterior mean of each parameter, and the ends of its 95% interval."""

    means: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, draws: Floats) -> "StudyEstimate":
        return cls(draws.mean(axis=0), *np.quantile(draws, [0.025, 0.975], axis=0))


class SimulatedStudies:
    """Outcomes are missing, and held, as in the data."""

    def __init__(
        self,
        model: Model,
        choice: Choice,
        truth: Floats,
        count: int,
        stream: Stream,
        workers: Workers,
    ) -> None:
        self._model = model
        self._choice = choice
        sampler = model.spec.sampler
        self._truth = truth
        self._stream = stream
        # The intervals' noise averages out over the studies, so each needs only the fewest draws that are trusted.
        ess = sampler.ess if "ess" in sampler.stated else control.Trust.ESS
        self._options = Options.of(replace(sampler, ess=ess))
        if model.missingness.phi and model.polynomial.indicators.has_levels:
            raise InputError(
                "`power` simulates gaps in levels only as the data have them. Remove `missing`.", ("missing",)
            )
        posterior, _ = point_mass(model, dict(zip(model.labels, truth, strict=True)), count, stream.child("groups"))
        source = Fitted.unfitted(model, posterior)
        self._panels = None
        self._shortcut = None
        if model.dataset.panel:  # each study then has lags of its own, and so a psi of its own
            self._panels = SimulatedPanels(source, count, stream.child("outcomes"), workers)
            self.notes, self.problems = self._panels.notes, self._panels.problems
            return
        predictive = Predictive(source, count, stream.child("outcomes"), workers)
        self._packed = predictive.summarised(lambda _, outcomes: np.packbits(model.variables.take(outcomes), axis=1))
        self.notes = Notes()
        self.problems = predictive.problems
        self._shortcut = Shortcut.if_possible(source, choice, stream.child("shortcut"), workers)

    def model(self, study: int) -> Model:
        """The model of one study's outcomes."""
        model = self._model
        generator = self._stream.child("gaps", study).generator()
        if self._panels:
            recorded = np.where(model.dataset.recorded < 0, -1, self._panels.recorded[study])
            return on_other_data(model, with_answers(model.dataset, recorded))
        simulated = np.unpackbits(self._packed[study], count=len(model.outcome)).astype(np.int8)
        of_mechanism = model.blocks.take(self._truth, Parameters.MECHANISM)
        gaps = model.missingness.draw_gaps(model.outcome < 0, simulated, of_mechanism, generator)
        outcome = model.dataset.outcome.copy()
        outcome[model.variables.cells] = np.where(gaps, -1, simulated)
        return on_other_data(model, replace(model.dataset, outcome=outcome))

    def _draws(self, model: Model, stream: Stream, workers: Workers) -> Floats | None:
        """Returns draws from the posterior, or None if it is not to be trusted."""
        if self._shortcut and (draws := self._shortcut.draws(model, stream.child("shortcut"))) is not None:
            return draws
        choice = engine_of_config(model, model.spec.sampler) if self._panels else self._choice
        state = Sampler(model, choice, self._options, stream, workers).run()
        return None if state.problems else state.posterior(len(model.missing)).points

    def fit(self, study: int, workers: Workers) -> StudyEstimate | str:
        """One study's estimate, or else why it has none."""
        try:
            model = self.model(study)
            check_estimable(model.pooled, flat=not model.term_prior.proper)
            draws = self._draws(model, self._stream.child("fit", study), workers)
        except InputError:
            return REFUSED
        if draws is None:
            return UNTRUSTED
        if model.labels != self._model.labels:  # no outcome went missing, so the mechanism has no parameters
            return REFUSED
        return StudyEstimate.of(draws)
