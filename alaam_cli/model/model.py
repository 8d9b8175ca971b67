"""A dataset and settings, put together as everything that inference needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Dataset, digest
from alaam_cli.model.coding import coding_warnings
from alaam_cli.model.conditioning import check_held_outcomes, held_nodes
from alaam_cli.model.dummies import dummy_warnings
from alaam_cli.model.groups import Groups, Hierarchy, make_groups, make_hierarchy
from alaam_cli.model.missingness import Missingness, make_missingness
from alaam_cli.model.polynomial import Polynomial
from alaam_cli.model.priors import Prior, make_prior
from alaam_cli.model.terms import Term, TermReader


@dataclass(frozen=True)
class Model:
    """`polynomial` and `outcome` cover the modelled nodes only; held outcomes are already put in.

    Where terms vary between groups, the polynomial has a further term for each deviation.
    """

    kind: str  # alaam or lnam
    dataset: Dataset
    terms: tuple[str, ...]
    modelled: Bools
    polynomial: Polynomial
    outcome: Ints
    missingness: Missingness
    term_prior: Prior
    notes: list[str]
    pooled_polynomial: Polynomial  # of the terms alone
    groups: Groups | None = None
    hierarchy: Hierarchy | None = None
    columns: tuple[str, ...] = ()  # of the nodes, that its terms and its mechanism use

    @property
    def labels(self) -> tuple[str, ...]:
        """Of all the parameters but the groups' own: the terms come first."""
        last = ["alpha"] if self.kind == "lnam" else self.hierarchy.labels if self.hierarchy else ()
        return (*self.terms, *self.missingness.labels, *last)

    @cached_property
    def pooled(self) -> "Model":
        """With nothing varying between groups."""
        return replace(self, polynomial=self.pooled_polynomial, hierarchy=None) if self.hierarchy else self

    def widened(self, points: Floats, deviations: Floats | None) -> Floats:
        """Points for the likelihood: the polynomial's parameters, and then the mechanism's."""
        if deviations is None:
            return points
        terms = len(self.terms)
        return np.hstack([points[:, :terms], deviations, points[:, terms : len(self.prior.mean)]])

    @cached_property
    def prior(self) -> Prior:
        return self.term_prior.joined(self.missingness.prior)

    def polynomial_of(self, terms: Sequence[Term]) -> Polynomial:
        """Of its own terms, perhaps on other data: with the groups' deviations, and before any conditioning."""
        pooled = Polynomial.from_terms(self.dataset.size, terms)
        return self.hierarchy.widened(pooled, terms) if self.hierarchy else pooled

    def log_prior(self, points: Floats) -> Floats:
        """Of rows of the parameters that `labels` names, up to a constant."""
        density = self.prior.log_density(points[:, : len(self.prior.mean)])
        return density + self.hierarchy.log_prior(points) if self.hierarchy else density

    @cached_property
    def missing(self) -> Ints:
        return np.flatnonzero(self.outcome < 0).astype(np.int32)

    @property
    def missing_ids(self) -> list[str]:
        return [self.dataset.ids[node] for node in np.flatnonzero(self.modelled)[self.missing]]

    @cached_property
    def given_observed(self) -> Polynomial:
        """The statistics as a polynomial in the missing outcomes."""
        return self.polynomial.condition(self.outcome < 0, self.outcome)

    @property
    def observed(self) -> Floats:
        """The statistics, with missing outcomes as 0."""
        return self.given_observed.constant

    @property
    def prevalence(self) -> float:
        return _prevalence(self.outcome)

    @cached_property
    def independent_root(self) -> Floats:
        return self.pooled_polynomial.independent_root(self.prevalence)

    def equals(self, other: "Model") -> bool:
        """For two of one config, on the same ties and outcomes."""

        def parts(model: Model) -> str:
            blocks, tallies = [block.one_by_one() for block in model.polynomial.orders], model.polynomial.tallies
            arrays = (array for block in blocks for array in (block.nodes, block.entries.rows, block.entries.values))
            return digest(*arrays, tallies.entries.values, model.labels, model.modelled, model.missingness.identity)

        return parts(self) == parts(other)

    def completed(self, imputations: np.ndarray) -> np.ndarray:
        """The modelled outcomes, a row for each row of imputations."""
        outcomes = np.tile((self.outcome == 1).astype(np.uint8), (len(imputations), 1))
        outcomes[:, self.missing] = imputations
        return outcomes

    def with_held(self, outcomes: np.ndarray) -> np.ndarray:
        """Rows of modelled outcomes, widened to the whole network."""
        if self.modelled.all():
            return outcomes
        whole = np.tile((self.dataset.outcome == 1).astype(np.uint8), (len(outcomes), 1))
        whole[:, self.modelled] = outcomes
        return whole


def _prevalence(outcome: Ints) -> float:
    ones, known = int((outcome == 1).sum()), int((outcome >= 0).sum())
    return ones / known if 0 < ones < known else 0.5


def _check_lnam(settings: Settings, terms: list[Term]) -> None:
    if dependent := [term.label for term in terms if term.order > 1]:
        raise InputError(
            "`model: lnam` takes one-outcome terms only: its parameter alpha stands for the dependence. "
            f"Remove {first_few(dependent)}.",
            ("terms",),
        )
    if settings["network"].get("two_mode"):
        raise InputError(
            "`model: lnam` needs ties between the nodes, and this network is two-mode. Use `model: alaam`.", ("model",)
        )
    if any(term.label == "alpha" for term in terms):
        raise InputError("In an LNAM, alpha names the network parameter. Write the column as attr(alpha).", ("terms",))
    if settings.get("groups", {"vary": []}).get("vary") != []:
        raise InputError(
            "No term can vary between groups in `model: lnam`, whose Gibbs sampler has common parameters only. Set "
            "`groups.vary: []` to pool the groups, or use `model: alaam`.",
            ("groups",),
        )
    refused = [(key,) for key in ("snowball", "fixed") if key in settings] + [
        (section, name)
        for section, name, neutral in (
            ("missing", "mechanism", "mar"),
            ("sampler", "engine", "auto"),
            ("sampler", "sweeps", "auto"),
            ("sampler", "update", "gibbs"),
        )
        if settings.get(section, {}).get(name, neutral) != neutral
    ]
    if refused:
        raise InputError(
            f"`{'.'.join(refused[0])}` does not apply to `model: lnam`, which has its own Gibbs sampler, models every "
            "node and takes outcomes to be missing at random. Remove it, or use `model: alaam`.",
            refused[0],
        )


def build_model(dataset: Dataset, settings: Settings) -> Model:
    kind = settings.get("model", "alaam")
    notes: list[str] = []
    reader = TermReader(dataset, for_a_model=True)
    terms = reader.read(settings["terms"], ("terms",))
    if kind == "lnam":
        _check_lnam(settings, terms)
    held = held_nodes(dataset, settings, terms, notes)
    whole = Polynomial.from_terms(dataset.size, terms)
    check_held_outcomes(dataset, whole, held, notes)
    polynomial, outcome = whole.condition(~held, dataset.outcome), dataset.outcome[~held]
    missingness = make_missingness(settings.get("missing", {"mechanism": "mar"}), reader, ~held, notes)
    labels = tuple(term.label for term in terms)
    prior = make_prior(settings.get("prior", {"type": "flat"}), labels, polynomial, _prevalence(outcome))
    summary = (
        f"{dataset.network.described(dataset.size)}. Outcome {quoted(dataset.outcome_name)}: "
        f"{(dataset.outcome == 1).sum():,} with, {(dataset.outcome == 0).sum():,} without."
    )
    for name, relation in dataset.relations.items():
        used = any(name in term.relations for term in terms) or f"@{name}".casefold() in " ".join(labels).casefold()
        notes.insert(
            0, f"Relation {quoted(name)}: {relation.described(dataset.size)}.{' No term uses it.' * (not used)}"
        )
    model = Model(kind, dataset, labels, ~held, polynomial, outcome, missingness, prior, [], polynomial)
    if "groups" in settings:
        groups, chance = make_groups(dataset, settings["groups"], notes), model.prevalence
        effects = np.linalg.norm(model.independent_root, axis=0) / np.sqrt(len(outcome) * chance * (1 - chance))
        if hierarchy := make_hierarchy(settings["groups"], groups, terms, reader, effects, notes):
            polynomial = hierarchy.widened(whole, terms).condition(~held, dataset.outcome)
        model = replace(model, polynomial=polynomial, groups=groups, hierarchy=hierarchy)
    varying = model.hierarchy.varying.tolist() if model.hierarchy else []
    notes += coding_warnings(terms, whole, ~held, varying)
    notes += dummy_warnings(terms, dataset, model.pooled_polynomial, ~held)
    return replace(model, columns=reader.columns, notes=list(dict.fromkeys([summary, *dataset.notes, *notes])))
