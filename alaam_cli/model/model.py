"""A model: everything that inference needs. `building.py` makes one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Dataset, digest
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.frozen import frozen
from alaam_cli.model.assumptions.groups import NOTHING_VARIES, Groups, Hierarchy
from alaam_cli.model.assumptions.missingness import Missingness
from alaam_cli.model.assumptions.priors import Prior
from alaam_cli.model.blocks import ParameterBlocks, Parameters
from alaam_cli.model.statistics.indicators import Shares
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.term import Term
from alaam_cli.model.variables import Variables
from alaam_cli.notes import Notes
from alaam_cli.spec.study import Spec


@frozen
class Model:
    """An ALAAM or an LNAM of one data set.

    `polynomial` and `outcome` cover its variables only; held outcomes are already put in.
    Where terms vary between groups, the polynomial has a further term for each deviation.
    """

    spec: Spec
    dataset: Dataset
    terms: tuple[Term, ...]
    variables: Variables
    polynomial: Polynomial
    outcome: Ints
    missingness: Missingness
    term_prior: Prior
    notes: Notes
    pooled_polynomial: Polynomial  # of the terms alone
    groups: Groups | None = None
    hierarchy: Hierarchy = NOTHING_VARIES
    columns: tuple[str, ...] = ()  # of the nodes, that its terms and its mechanism use

    @property
    def kind(self) -> str:
        """Either alaam or lnam."""
        return self.spec.model

    @property
    def outcomes(self) -> Outcomes:
        return self.dataset.outcomes

    @cached_property
    def network(self) -> Network:
        """The ties among all nodes."""
        return Network.of(self.dataset.size, self.dataset.network)

    @cached_property
    def term_labels(self) -> tuple[str, ...]:
        return tuple(term.label for term in self.terms)

    @cached_property
    def _labels_by_block(self) -> dict[Parameters, tuple[str, ...]]:
        return {
            Parameters.TERMS: self.term_labels,
            Parameters.MECHANISM: self.missingness.labels,
            Parameters.SPREADS: self.hierarchy.labels,
            Parameters.ALPHA: ("alpha",) if self.kind == "lnam" else (),
        }

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The names of the parameters that are reported, which are all but the groups' deviations."""
        return tuple(label for labels in self._labels_by_block.values() for label in labels)

    @cached_property
    def blocks(self) -> ParameterBlocks:
        """The blocks of the parameters that are reported."""
        return ParameterBlocks({block: len(labels) for block, labels in self._labels_by_block.items()})

    @cached_property
    def wide_blocks(self) -> ParameterBlocks:
        """The blocks of a *wide* point, which is what the likelihood takes."""
        sizes = {**self.blocks.sizes, Parameters.DEVIATIONS: self.hierarchy.size}
        order = Parameters.TERMS, Parameters.DEVIATIONS, Parameters.ALPHA, Parameters.MECHANISM
        return ParameterBlocks({block: sizes[block] for block in order})

    @cached_property
    def pooled(self) -> "Model":
        """The model with nothing varying between groups."""
        return replace(self, polynomial=self.pooled_polynomial, hierarchy=NOTHING_VARIES) if self.hierarchy else self

    def widened(self, points: Floats, deviations: Floats | None) -> Floats:
        """Returns wide points. The spreads play no part, so the given points may end before them."""
        if deviations is None:
            return points
        shared = {block: self.blocks.take(points, block) for block in self.blocks.sizes}
        return self.wide_blocks.joined(shared | {Parameters.DEVIATIONS: deviations})

    def theta(self, wide_points: Floats) -> Floats:
        """Returns the polynomial's parameters."""
        return self.wide_blocks.take(wide_points, Parameters.TERMS, Parameters.DEVIATIONS)

    def deviation_places(self, member: Ints, varying_term: int) -> Ints:
        """Returns where a wide point has a varying term's deviation, for nodes in these groups."""
        return self.wide_blocks.places(Parameters.DEVIATIONS).start + self.hierarchy.deviation_of(member, varying_term)

    def by_node(self, wide_points: Floats, term: int, member: Ints) -> Floats:
        """Returns a term's parameter by (point, node), for nodes in these groups."""
        parameters = np.repeat(self.wide_blocks.take(wide_points, Parameters.TERMS)[:, term, None], len(member), axis=1)
        for varying_term in self.hierarchy.places_of(term):
            parameters += wide_points[:, self.deviation_places(member, varying_term)]
        return parameters

    def spreads(self, points: Floats) -> Floats:
        return self.blocks.take(points, Parameters.SPREADS)

    @cached_property
    def prior(self) -> Prior:
        return self.term_prior.joined(self.missingness.prior)

    def polynomial_of(self, terms: Sequence[Term]) -> Polynomial:
        """Returns the polynomial of its own terms, perhaps on other data.

        It has the groups' deviations, and no conditioning.
        """
        return self.hierarchy.widened(Polynomial.from_terms(self.dataset.size, terms), terms)

    def log_prior(self, points: Floats) -> Floats:
        """Returns the log prior density at rows of the reported parameters, up to a constant."""
        shared = self.blocks.take(points, Parameters.TERMS, Parameters.MECHANISM)
        return self.prior.log_density(shared) + self.hierarchy.log_prior(self.spreads(points))

    @cached_property
    def missing(self) -> Ints:
        return np.flatnonzero(self.outcome < 0).astype(np.int32)

    @property
    def missing_answers(self) -> int:
        """An answer with levels is several missing variables."""
        return int((self.dataset.outcomes.levels_of(self.outcome) < 0).sum())

    @property
    def missing_ids(self) -> list[str]:
        return self.variables.names(self.missing)

    @cached_property
    def given_observed(self) -> Polynomial:
        """The statistics as a polynomial in the missing outcomes."""
        return self.polynomial.condition(self.outcome < 0, self.outcome)

    @property
    def observed(self) -> Floats:
        """The statistics, with missing outcomes as 0."""
        return self.given_observed.constant

    @cached_property
    def prevalence(self) -> Shares:
        return self.pooled_polynomial.indicators.shares(self.outcome)

    @cached_property
    def count_sd(self) -> float:
        """Roughly that of the number of variables that are 1, if outcomes were independent."""
        return float(np.sqrt(len(self.outcome) * np.mean(self.prevalence * (1 - self.prevalence))))

    @cached_property
    def independent_root(self) -> Floats:
        return self.pooled_polynomial.independent_root(self.prevalence)

    def equals(self, other: "Model") -> bool:
        """Says whether two models are the same, if they are of one config and on the same ties and outcomes."""

        def parts(model: Model) -> str:
            blocks = [block.one_by_one() for block in model.polynomial.orders]
            tallies = model.polynomial.tallies
            arrays = (array for block in blocks for array in (block.nodes, block.entries.rows, block.entries.values))
            identities = model.labels, model.variables.modelled, model.missingness.identity
            return digest(*arrays, tallies.entries.values, *identities)

        return parts(self) == parts(other)

    def completed(self, imputations: np.ndarray) -> np.ndarray:
        """The modelled outcomes, a row for each row of imputations."""
        outcomes = np.tile((self.outcome == 1).astype(np.uint8), (len(imputations), 1))
        outcomes[:, self.missing] = imputations
        return outcomes
