"""What stands below the estimates in a table of models: the counts and criteria, and the footnotes."""

import math
from collections.abc import Iterable, Iterator, Sequence

from alaam_cli.assess.time.misfit import selection_caveats
from alaam_cli.fits.fit import Fit
from alaam_cli.frozen import frozen
from alaam_cli.inference.diagnostics.prior_influence import PRIOR_DECIDES
from alaam_cli.model.cautions.coding import DEPENDS_ON_THE_CODING
from alaam_cli.notes import Notes
from alaam_cli.report.labels import label_of, with_spaces

CRITERIA = ("dic", "evidence", "loo")
_KINDS = ("n", "people", "events", "adoptions", "held", "missing", "imputed", "groups", "DIC", "log", "elpd_loo")
_PRIORS = {"weak": "weakly informative normal", "flat": "flat"}


@frozen
class Figure:
    name: str  # for a program. Its first word is its kind
    words: str
    value: float
    error: float | None = None


def in_order(names: Iterable[str]) -> list[str]:
    return sorted(dict.fromkeys(names), key=lambda name: _KINDS.index(name.split()[0]))


def described_prior(fit: Fit) -> str:
    def text(value: object) -> str:
        if isinstance(value, dict):
            return "(" + ", ".join(f"{term} {text(number)}" for term, number in value.items()) + ")"
        return "as given" if isinstance(value, list) else f"{value:g}" if isinstance(value, float) else str(value)

    details = (f"{key} {text(value)}" for key, value in fit.spec.prior.as_written().items() if key != "type")
    return ", ".join([fit.spec.prior.type, *details])


def _events(fit: Fit) -> Iterator[Figure]:
    dataset = fit.as_read
    if dataset.panel and dataset.panel.irreversible:
        yield Figure("adoptions", "Adoptions", fit.census.adoptions)
        return
    for outcome, levels in zip(dataset.outcomes, fit.answers.T, strict=True):
        counts = outcome.counts(levels).tolist()
        name = with_spaces(label_of(outcome.name, fit.own_labels), [outcome.name], fit.own_labels)
        if dataset.outcomes.is_plain:
            yield Figure("events", "With the outcome", counts[1])
        elif not outcome.levels:
            yield Figure(f"events {outcome.name}", f"With {name}", counts[1])
        for level, count in zip(outcome.levels, counts, strict=False):
            yield Figure(f"events {outcome.name}[{level}]", f"With {name} at {level}", count)


def _counts(fit: Fit) -> Iterator[Figure]:
    census = fit.census
    panel = fit.dataset.panel
    if panel:
        yield Figure("n", "Person-periods at risk" if panel.irreversible else "Observations", fit.respondents)
        yield Figure("people", "People", census.people_among(census.modelled & census.answered))
    else:
        yield Figure("n", "People", fit.respondents)
    yield from _events(fit)
    where_any = [
        Figure("held", "Held", int(census.held.sum())),
        Figure("missing outcomes", "Missing outcomes", fit.missing_answers),
        Figure("imputed values", "Other imputed values", fit.gaps.count_beside_outcomes() if fit.gaps else 0),
        Figure("groups", "Groups", len(fit.model.groups) if fit.model.groups else 0),
    ]
    yield from (figure for figure in where_any if figure.value)


def figures_of(fit: Fit) -> Iterator[Figure]:
    """Yields a run's counts, and then whichever criteria it holds."""
    yield from _counts(fit)
    rows = {kind: fit.results[kind].table.rows() for kind in CRITERIA if kind in fit.results}
    for row in rows.get("dic", ()):
        yield Figure("DIC", "DIC", row["dic_pd"], row["se"])
    for row in rows.get("evidence", ()):
        scale = "" if math.isnan(row["lambda"]) else f", lambda {row['lambda']:g}"
        yield Figure(f"log evidence{scale}", f"Log evidence{scale}", row["log_evidence"], row["se"])
    for row in rows.get("loo", ()):
        yield Figure("elpd_loo", "Leave-one-out ELPD", row["elpd_loo"], row["se"])


def _priors(runs: dict[str, Fit]) -> str:
    by_prior = dict[str, list[str]]()
    for name, run in runs.items():
        by_prior.setdefault(_PRIORS.get(described_prior(run), described_prior(run)), []).append(name)
    if len(by_prior) == 1:
        return f"Prior: {next(iter(by_prior))}."
    return f"Priors: {'; '.join(f'{prior} in ' + ', '.join(names) for prior, names in by_prior.items())}."


def key_to_figures(runs: dict[str, Fit], names: Sequence[str]) -> Iterator[str]:
    """Yields what a reader must know of the priors, and of the rows with these names."""
    yield _priors(runs)
    if any(run.dataset.panel and not run.dataset.panel.irreversible for run in runs.values()):
        yield "An observation is a person at a modelled time, whose outcome is known."
    if "held" in names:
        yield "Those held count as contacts, and are not modelled."
    if "imputed values" in names:
        yield "Another imputed value is that of a covariate, a single tie, or one person's nominations."
    kinds = {name.split()[0] for name in names}
    if simulated := [words for kind, words in (("DIC", "DIC"), ("log", "log evidence")) if kind in kinds]:
        yield f"Round brackets give the Monte Carlo error of the {' and the '.join(simulated)}."
    if "elpd_loo" in kinds:
        yield "ELPD is the expected log predictive density, with its standard error in round brackets."


def _cautions_of(name: str, run: Fit) -> Iterator[str]:
    if run.engine.is_approximate:
        yield f"{name} is a pseudo-likelihood approximation."
    if run.degeneracy:
        yield f"{name} is degenerate."
    if run.prior_warnings:
        yield f"In {name}, {PRIOR_DECIDES} some estimates."
    if run.coding_warnings:
        yield f"In {name}, contagion {DEPENDS_ON_THE_CODING}."
    if run.bias_warnings:
        yield f"In {name}, the estimate for contacts may be biased."
    if run.model.kind == "lnam":
        yield f"{name} is an LNAM, on the probit scale."


def _incomparability(runs: Iterable[Fit]) -> list[str]:
    """A caution, if the runs' criteria are not of the same thing."""
    outcomes = set()
    likelihoods = set()
    for run in runs:
        digests = run.as_read.digests()
        outcomes.add((digests["nodes"], digests["outcomes"], run.surely_modelled.tobytes()))
        likelihoods.add((digests["ties"], run.model.missingness.identity))
    if len(outcomes) > 1:
        return ["The runs model different outcomes, so their criteria of fit do not compare."]
    if len(likelihoods) > 1:
        return ["The runs differ in their ties or missingness models, so their DIC and evidence do not compare."]
    return []


def _caveats_on_the_best(runs: dict[str, Fit]) -> list[str]:
    """Returns what must be said of the run that does best, by each criterion that all the runs have."""
    models = {name: run.model for name, run in runs.items()}
    caveats = Notes()
    for kind, column, sign in (("loo", "elpd_loo", 1), ("dic", "dic_pd", -1), ("evidence", "log_evidence", 1)):
        if len(runs) > 1 and all(kind in run.results for run in runs.values()):
            scores = {name: sign * run.results[kind].table.columns[column][0] for name, run in runs.items()}
            caveats += selection_caveats(max(scores, key=scores.__getitem__), models)
    return [note.text for note in caveats.distinct()]


def cautions_of(runs: dict[str, Fit], names: Sequence[str]) -> list[str]:
    """Returns the cautions on a table that has rows with these names."""
    has_criteria = any(name.split()[0] in ("DIC", "log", "elpd_loo") for name in names)
    of_each = [text for name, run in runs.items() for text in _cautions_of(name, run)]
    return [*of_each, *(_incomparability(runs.values()) if has_criteria else ()), *_caveats_on_the_best(runs)]
