"""A scenario as a sampler of outcomes, which draws beside the baseline's on the same random numbers."""

from dataclasses import replace

import numpy as np

from alaam_cli._core import graphs
from alaam_cli.arrays import Bools, Floats, key_pairs, pair_keys
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.predictive import Predictive, by_likelihood
from alaam_cli.data.dataset import GROUPS
from alaam_cli.data.scenario import Scenario
from alaam_cli.inference.drawing.sampler import OutcomeSampler
from alaam_cli.inference.drawing.sources import Direct
from alaam_cli.inference.drawing.target import Target
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.complete_cases import require_needed_values
from alaam_cli.model.assumptions.conditioning import check_held_outcomes
from alaam_cli.model.assumptions.missingness import fixed_mechanism
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.variables import Variables
from alaam_cli.notes import Notes


def _affected(fit: Fitted, scenario: Scenario) -> Bools:
    """The nodes that some path joins to anything that differs."""
    old = fit.model.dataset
    new = scenario.dataset
    if old.panel:  # where lags carry a change on
        return np.ones(old.size, bool)
    differs = old.outcomes.anywhere(scenario.holds >= 0)
    for name, column in old.columns.items():
        if (values := new.columns[name].values) is not column.values:
            differs |= (values != column.values) & ~(np.isnan(values) & np.isnan(column.values))
    links = [old.groups.links()] if old.groups and any(GROUPS in term.relations for term in fit.model.terms) else []
    for name in ("", *old.relations):
        before = old.relation(name)
        after = new.relation(name)
        if after is not before and (before.events or before.values):
            return np.ones(old.size, bool)
        links += [before.links()] if after is before else [before.links(), after.links()]
        if after is not before:
            differs[key_pairs(np.setxor1d(pair_keys(*before.ties.T), pair_keys(*after.ties.T), True))] = True
    labels = graphs.components(old.size, np.ascontiguousarray(np.concatenate(links), np.int32))
    return np.isin(labels, labels[differs])


class _Changed:
    """The fitted model's terms on a scenario's data. Making it checks that those data have what the terms need."""

    def __init__(self, fit: Fitted, scenario: Scenario) -> None:
        model = fit.model
        known = np.where(scenario.holds >= 0, scenario.holds, model.dataset.outcome)
        self._fit = fit
        self._dataset = replace(scenario.dataset, outcome=np.maximum(known, 0).astype(np.int8))
        reader = TermReader(self._dataset)
        self._terms = tuple(term.on(reader) for term in fit.model.terms)
        require_needed_values(reader, self._terms, model.variables.modelled)
        self._pooled = Polynomial.from_terms(self._dataset.size, self._terms)
        self._widened = model.hierarchy.widened(self._pooled, self._terms)
        held = ~self._dataset.outcomes.anywhere(model.variables.free & (scenario.holds < 0))
        check_held_outcomes(replace(self._dataset, outcome=known), self._pooled, held, Notes())

    def polynomial(self) -> Polynomial:
        """Returns its polynomial in the fitted model's own variables."""
        return self._widened.condition(self._fit.model.variables.free, self._dataset.outcome)

    def of_some(self, variables: Bools) -> Fitted:
        """Returns it as a model of some of the variables that the scenario does not hold, at the fit's parameters."""
        fit = self._fit
        outcome = self._dataset.outcome
        free = fit.model.variables.spread(variables[None], np.zeros(len(outcome), bool))[0]
        held = ~self._dataset.outcomes.anywhere(free)
        model = replace(
            fit.model,
            dataset=self._dataset,
            terms=self._terms,
            variables=Variables(self._dataset, ~held, held),
            polynomial=self._widened.condition(free, outcome),
            outcome=outcome[free],
            missingness=fixed_mechanism(0, 0),
            pooled_polynomial=self._pooled.condition(free, outcome),
        )
        draws = fit.model.blocks.take(fit.posterior.draws, Parameters.TERMS)
        none_missing = np.empty((*draws.shape[:2], 0), np.uint8)
        return Fitted.unfitted(model, Posterior(draws, none_missing, deviations=fit.posterior.deviations))


def target_under(scenario: Scenario, fit: Fitted, thetas: Floats) -> Target:
    """Returns the distribution of a scenario's outcomes. `thetas` are typical parameters."""
    model = fit.model
    variables = model.variables
    only_holds_variables = scenario.dataset is model.dataset and (scenario.holds[~variables.free] < 0).all()
    return Target(
        model.polynomial if only_holds_variables else _Changed(fit, scenario).polynomial(),
        thetas,
        model.outcome,
        holds=variables.take(scenario.holds),
        affected=_affected(fit, scenario)[variables.nodes],
    )


def sampler_under(scenario: Scenario, fit: Fitted, baseline: Predictive, stream: Stream) -> OutcomeSampler:
    """Returns the sampler of a scenario's outcomes. Any number of them can be drawn `side_by_side`."""
    target = target_under(scenario, fit, baseline.sampler.target.thetas)

    def tempering(variables: Bools) -> Direct:
        """A scenario may favour a phase that chains from the baseline cannot reach."""
        return by_likelihood(_Changed(fit, scenario).of_some(variables), baseline.count, stream, baseline.workers)

    scan = baseline.sampler.simulator.scan
    return OutcomeSampler(target, baseline.count, stream, baseline.workers, tempering=tempering, scan=scan)
