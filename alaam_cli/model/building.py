"""Builds a model from a dataset and a specification, or puts one on other data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from alaam_cli.arrays import Bools
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.model.assumptions.complete_cases import asking_for_complete_cases, hold_incomplete, require_needed_values
from alaam_cli.model.assumptions.conditioning import check_held_outcomes, held_nodes
from alaam_cli.model.assumptions.groups import in_groups, make_groups, make_hierarchy
from alaam_cli.model.assumptions.missingness import make_missingness, mechanism_terms, notes_on_missing
from alaam_cli.model.assumptions.priors import make_prior
from alaam_cli.model.assumptions.time import held_over_time, looking_back, notes_on_time, surely_modelled
from alaam_cli.model.cautions.coding import coding_warnings, degree_warnings
from alaam_cli.model.cautions.dummies import dummy_warnings
from alaam_cli.model.cautions.levels import rare_level_warnings
from alaam_cli.model.cautions.ties import non_response_warnings, selection_notes
from alaam_cli.model.census import Census
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.model.variables import Variables
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.spec.study import Spec


def _check_lnam(spec: Spec, terms: Sequence[Term]) -> None:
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


def _with_groups(pooled: Model, whole: Polynomial, reader: TermReader, notes: Notes) -> Model:
    """Adds the groups, if there are any. `whole` is the terms' polynomial before any conditioning."""
    if not (spec := pooled.spec.groups):
        return pooled
    groups = make_groups(pooled.dataset, spec, notes)
    hierarchy = make_hierarchy(spec, groups, pooled.terms, reader, pooled.independent_root / pooled.count_sd, notes)
    if not hierarchy:
        return replace(pooled, groups=groups)
    polynomial = pooled.variables.conditioned(hierarchy.widened(whole, pooled.terms))
    return replace(pooled, polynomial=polynomial, groups=groups, hierarchy=hierarchy)


def as_configured(dataset: Dataset, spec: Spec) -> Dataset:
    """Returns the data as a config's terms see them: with its groups, its complete cases, and its first times held."""
    dataset = looking_back(dataset, spec)
    dataset = asking_for_complete_cases(dataset, spec)
    return in_groups(dataset, spec)


def _assembled(spec: Spec, reader: TermReader, terms: Sequence[Term], notes: Notes) -> tuple[Model, Polynomial, Bools]:
    """Makes the model of terms that are on the reader's data.

    Also returns their polynomial before any conditioning, and the nodes that `fixed` or a snowball holds.
    """
    dataset = reader.dataset
    by_time = held_over_time(dataset)
    all_terms = [*terms, *(mechanism_terms(spec.missing, reader) if dataset.complete_in else ())]
    by_design = held_nodes(dataset, spec, terms, by_time, notes)
    fixed = by_design | hold_incomplete(dataset, all_terms, by_design | by_time, notes)
    modelled = ~(fixed | by_time)
    require_needed_values(reader, all_terms, modelled)
    whole = Polynomial.from_terms(dataset.size, terms)
    check_held_outcomes(dataset, whole, ~modelled, notes)
    variables = Variables(dataset, modelled, fixed)
    polynomial = variables.conditioned(whole)
    outcome = variables.take(dataset.outcome)

    missingness = make_missingness(spec.missing, reader, modelled)
    labels = [term.label for term in terms]
    prior = make_prior(spec.prior, labels, polynomial, polynomial.indicators.shares(outcome))
    model = Model(spec, dataset, tuple(terms), variables, polynomial, outcome, missingness, prior, Notes(), polynomial)
    return model, whole, by_design


def _cautions(model: Model, whole: Polynomial, as_read: Dataset, by_design: Bools) -> Iterator[Note]:
    terms = model.terms
    variables = model.variables
    polynomial = model.pooled_polynomial
    yield from rare_level_warnings(model.dataset, variables.modelled)
    yield from coding_warnings(terms, whole, variables.free, model.hierarchy.varying.tolist())
    yield from degree_warnings(terms, whole, variables, polynomial.independent(model.prevalence))
    yield from dummy_warnings(terms, polynomial, variables)
    yield from non_response_warnings(as_read, terms, asked=~by_design, settled=model.spec.answering)
    yield from selection_notes(model.dataset, terms)


def build_model(dataset: Dataset, spec: Spec, as_read: Dataset | None = None) -> Model:
    """Makes the model that a specification describes. Its notes say what was read and assumed.

    If the dataset's gaps have been filled, the notes are of the data `as_read`.
    """
    dataset = as_configured(dataset, spec)
    as_read = as_read or dataset
    held_over_time(dataset)  # its refusals come before those of the terms
    reader = TermReader(dataset, for_a_model=True)
    terms = reader.read(spec.terms, ("terms",))
    if spec.model == "lnam":
        _check_lnam(spec, terms)

    notes = Notes()
    model, whole, by_design = _assembled(spec, reader, terms, notes)
    modelled = surely_modelled(as_read, model.variables.modelled)
    notes += notes_on_missing(spec.missing, model.missingness, as_read, modelled)
    model = _with_groups(model, whole, reader, notes)
    if model.polynomial.indicators.has_levels and spec.sampler.update == "metropolis":
        raise InputError("A level is drawn whole, and not toggled. Remove `sampler.update`.", ("sampler", "update"))
    notes += _cautions(model, whole, as_read, by_design)
    notes = Notes([*_data_notes(model.variables, terms, as_read), *notes]).distinct()
    return replace(model, columns=reader.columns, notes=notes)


def on_other_data(model: Model, dataset: Dataset) -> Model:
    """Returns the model on other values of its data, such as simulated outcomes. It has no notes.

    Its terms stay the same, even where one is for a category that now has nobody in it.
    """
    reader = TermReader(as_configured(replace(dataset, notes=Notes()), model.spec))
    terms = [term.on(reader) for term in model.terms]
    moved, whole, _ = _assembled(model.spec, reader, terms, Notes())
    return replace(_with_groups(moved, whole, reader, Notes()), columns=model.columns)
