"""A dataset and a specification, put together as everything that inference needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Dataset, digest
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.model.assumptions.complete_cases import asking_for_complete_cases, hold_incomplete, require_needed_values
from alaam_cli.model.assumptions.conditioning import check_held_outcomes, held_nodes
from alaam_cli.model.assumptions.groups import NOTHING_VARIES, Groups, Hierarchy, in_groups, make_groups, make_hierarchy
from alaam_cli.model.assumptions.missingness import Missingness, make_missingness, mechanism_terms, notes_on_missing
from alaam_cli.model.assumptions.priors import Prior, make_prior
from alaam_cli.model.assumptions.time import held_over_time, looking_back, notes_on_time, surely_modelled
from alaam_cli.model.cautions.coding import coding_warnings, degree_warnings
from alaam_cli.model.cautions.dummies import dummy_warnings
from alaam_cli.model.cautions.levels import rare_level_warnings
from alaam_cli.model.cautions.ties import non_response_warnings, selection_notes
from alaam_cli.model.census import Census
from alaam_cli.model.statistics.indicators import Shares
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.model.variables import Variables
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.spec.model import GroupsSpec
from alaam_cli.spec.study import Spec


@dataclass(frozen=True)
class Model:
    """An ALAAM or an LNAM of one data set.

    `polynomial` and `outcome` cover its variables only; held outcomes are already put in.
    Where terms vary between groups, the polynomial has a further term for each deviation.
    """

    kind: str  # alaam or lnam
    dataset: Dataset
    terms: tuple[str, ...]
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
    def labels(self) -> tuple[str, ...]:
        """Of all the parameters but the groups' own: the terms come first."""
        last = ["alpha"] if self.kind == "lnam" else self.hierarchy.labels
        return (*self.terms, *self.missingness.labels, *last)

    @cached_property
    def pooled(self) -> "Model":
        """With nothing varying between groups."""
        return replace(self, polynomial=self.pooled_polynomial, hierarchy=NOTHING_VARIES) if self.hierarchy else self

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
        return self.hierarchy.widened(Polynomial.from_terms(self.dataset.size, terms), terms)

    def log_prior(self, points: Floats) -> Floats:
        """Of rows of the parameters that `labels` names, up to a constant."""
        return self.prior.log_density(points[:, : len(self.prior.mean)]) + self.hierarchy.log_prior(points)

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
        """For two of one config, on the same ties and outcomes."""

        def parts(model: Model) -> str:
            blocks, tallies = [block.one_by_one() for block in model.polynomial.orders], model.polynomial.tallies
            arrays = (array for block in blocks for array in (block.nodes, block.entries.rows, block.entries.values))
            identities = model.labels, model.variables.modelled, model.missingness.identity
            return digest(*arrays, tallies.entries.values, *identities)

        return parts(self) == parts(other)

    def completed(self, imputations: np.ndarray) -> np.ndarray:
        """The modelled outcomes, a row for each row of imputations."""
        outcomes = np.tile((self.outcome == 1).astype(np.uint8), (len(imputations), 1))
        outcomes[:, self.missing] = imputations
        return outcomes


def _check_lnam(spec: Spec, terms: list[Term]) -> None:
    if not terms[0].outcomes.is_plain:
        raise InputError("`model: lnam` is for one yes/no outcome. Use `model: alaam`.", ("model",))
    if dependent := [term.label for term in terms if term.order > 1]:
        raise InputError(
            "`model: lnam` takes one-outcome terms only: its parameter alpha stands for the dependence. "
            f"Remove {first_few(dependent)}.",
            ("terms",),
        )
    if spec.is_over_time:
        raise InputError(
            "`model: lnam` cannot be fitted over time: its sampler models every node, and the first time must be held. "
            "Use `model: alaam`.",
            ("model",),
        )
    if spec.network.two_mode:
        raise InputError(
            "`model: lnam` needs ties between the nodes, and this network is two-mode. Use `model: alaam`.", ("model",)
        )
    if any(term.label == "alpha" for term in terms):
        raise InputError("In an LNAM, alpha names the network parameter. Write the column as attr(alpha).", ("terms",))
    if spec.groups and spec.groups.vary != ():
        raise InputError(
            "No term can vary between groups in `model: lnam`, whose Gibbs sampler has common parameters only. Set "
            "`groups.vary: []` to pool the groups, or use `model: alaam`.",
            ("groups",),
        )
    refused: list[tuple[str, ...]] = [
        *((key,) for key in spec.changed("snowball", "fixed")),
        *(("missing", key) for key in spec.missing.changed("mechanism")),
        *(("sampler", key) for key in spec.sampler.changed("engine", "sweeps", "update")),
        *(("attributes", "impute", name) for name in spec.attributes.held_for_gaps),
    ]
    if refused:
        raise InputError(
            f"`{'.'.join(refused[0])}` does not apply to `model: lnam`, which has its own Gibbs sampler, models every "
            "node and takes outcomes to be missing at random. Remove it, or use `model: alaam`.",
            refused[0],
        )


def _data_notes(variables: Variables, terms: Sequence[Term], as_read: Dataset) -> Notes:
    """What was read: the network and the outcome, and what the readers noted."""
    dataset = variables.dataset
    census = Census(as_read, variables, surely_modelled(as_read, variables.modelled))
    if dataset.panel:
        notes = notes_on_time(census, terms)
    else:
        notes = Notes([Note(f"{census.described()}. {census.described_outcomes()}", kind=Kind.STUDY)])
    notes += dataset.notes
    labels = " ".join(term.label for term in terms).casefold()
    for name in reversed(dataset.relations):
        note = f"Relation {quoted(name)}: {census.described(name)}."
        is_used = any(name in term.relations for term in terms) or f"@{name}".casefold() in labels
        notes.add(note if is_used else f"{note} No term uses it.")
    return notes


def _with_groups(
    pooled: Model, whole: Polynomial, terms: Sequence[Term], reader: TermReader, spec: GroupsSpec, notes: Notes
) -> Model:
    """`whole` is the terms' polynomial before any conditioning."""
    groups = make_groups(pooled.dataset, spec, notes)
    hierarchy = make_hierarchy(spec, groups, terms, reader, pooled.independent_root / pooled.count_sd, notes)
    if not hierarchy:
        return replace(pooled, groups=groups)
    polynomial = pooled.variables.conditioned(hierarchy.widened(whole, terms))
    return replace(pooled, polynomial=polynomial, groups=groups, hierarchy=hierarchy)


def as_configured(dataset: Dataset, spec: Spec) -> Dataset:
    """Returns the data as a config's terms see them: with its groups, its complete cases, and its first times held."""
    dataset = looking_back(dataset, spec)
    dataset = asking_for_complete_cases(dataset, spec)
    return in_groups(dataset, spec)


def build_model(dataset: Dataset, spec: Spec, as_read: Dataset | None = None) -> Model:
    """Makes the model that a config describes. Its notes say what was read and assumed.

    If the dataset's gaps have been filled, the notes are of the data `as_read`.
    """
    kind = spec.model
    notes = Notes()
    dataset = as_configured(dataset, spec)
    as_read = as_read or dataset
    by_time = held_over_time(dataset)
    reader = TermReader(dataset, for_a_model=True)
    terms = reader.read(spec.terms, ("terms",))
    labels = tuple(term.label for term in terms)
    if kind == "lnam":
        _check_lnam(spec, terms)

    missing = spec.missing
    all_terms = [*terms, *(mechanism_terms(missing, reader) if dataset.complete_in else ())]
    by_design = held_nodes(dataset, spec, terms, by_time, notes)
    fixed = by_design | hold_incomplete(dataset, all_terms, by_design | by_time, notes)
    modelled = ~(fixed | by_time)
    require_needed_values(reader, all_terms, modelled)
    whole = Polynomial.from_terms(dataset.size, terms)
    check_held_outcomes(dataset, whole, ~modelled, notes)
    variables = Variables(dataset, modelled, fixed)
    polynomial = variables.conditioned(whole)
    outcome = variables.take(dataset.outcome)

    missingness = make_missingness(missing, reader, modelled)
    notes += notes_on_missing(missing, missingness, as_read, surely_modelled(as_read, modelled))
    prior = make_prior(spec.prior, labels, polynomial, polynomial.indicators.shares(outcome))
    model = Model(kind, dataset, labels, variables, polynomial, outcome, missingness, prior, Notes(), polynomial)
    if spec.groups is not None:
        model = _with_groups(model, whole, terms, reader, spec.groups, notes)

    if polynomial.indicators.has_levels and spec.sampler.update == "metropolis":
        raise InputError("A level is drawn whole, and not toggled. Remove `sampler.update`.", ("sampler", "update"))
    notes += rare_level_warnings(dataset, modelled)
    notes += coding_warnings(terms, whole, variables.free, model.hierarchy.varying.tolist())
    notes += degree_warnings(terms, whole, variables, polynomial.independent(model.prevalence))
    notes += dummy_warnings(terms, polynomial, variables)
    notes += non_response_warnings(as_read, terms, asked=~by_design, settled=spec.answering)
    notes += selection_notes(dataset, terms)
    notes = Notes([*_data_notes(variables, terms, as_read), *notes]).distinct()
    return replace(model, columns=reader.columns, notes=notes)
