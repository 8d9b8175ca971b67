"""Models in columns, as a paper prints them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from alaam_cli.assess.time.misfit import selection_caveats
from alaam_cli.fits.fit import Fit
from alaam_cli.inference.diagnostics.prior_influence import PRIOR_DECIDES
from alaam_cli.model.cautions.coding import DEPENDS_ON_THE_CODING
from alaam_cli.notes import Notes, warning
from alaam_cli.report.formats import Formatted
from alaam_cli.report.labels import labels_of
from alaam_cli.table import Table

_FIGURES = ("mean", "sd", "q2.5", "q97.5")
_CRITERIA = ("dic", "evidence", "loo")
_ORDER_OF_CRITERIA = (
    "n",
    "people",
    "adoptions",
    "held",
    "missing",
    "imputed",
    "groups",
    "DIC",
    "log",
    "elpd_loo",
)  # by their first words
_KEY = "Posterior means of log odds, with 95% intervals. Monte Carlo or standard errors are in round brackets."


def _estimate(row: dict[str, Any]) -> str:
    decimals = int(min(max(1 - math.floor(math.log10(row["sd"] or 1)), 2), 12))
    mean, low, high = (f"{row[name]:z.{decimals}f}" for name in ("mean", "q2.5", "q97.5"))
    return f"{mean} [{low}, {high}]"


def described_prior(fit: Fit) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "(" + ", ".join(f"{term} {text(number)}" for term, number in value.items()) + ")"
        return "as given" if isinstance(value, list) else f"{value:g}" if isinstance(value, float) else str(value)

    details = (f"{key} {text(value)}" for key, value in fit.spec.prior.as_written().items() if key != "type")
    return ", ".join([fit.spec.prior.type, *details])


def _criteria(fit: Fit) -> Iterator[tuple[str, float, float | None]]:
    """The name, value and error of each row below the estimates."""
    census = fit.census
    panel = fit.dataset.panel
    yield "n", fit.respondents, None
    counts = {
        "people": census.people_among(census.modelled & census.answered) if panel else 0,
        "adoptions": census.adoptions if panel and panel.irreversible else 0,
        "held": int(census.held.sum()),
        "missing outcomes": fit.missing_answers,
        "imputed values": fit.gaps.count_beside_outcomes() if fit.gaps else 0,
    }
    yield from ((name, count, None) for name, count in counts.items() if count)
    if fit.model.groups:
        yield "groups", len(fit.model.groups), None
    rows = {kind: fit.results[kind].table.rows() for kind in _CRITERIA if kind in fit.results}
    for row in rows.get("dic", ()):
        yield "DIC", row["dic_pd"], row["se"]
    for row in rows.get("evidence", ()):
        scale = "" if math.isnan(row["lambda"]) else f", lambda {row['lambda']:g}"
        yield f"log evidence{scale}", row["log_evidence"], row["se"]
    for row in rows.get("loo", ()):
        yield "elpd_loo", row["elpd_loo"], row["se"]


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
        yield f"In {name}, the estimate for contacts may be biased, as `fit` warned."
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
        return ["The runs model different outcomes, so their DIC, evidence and elpd_loo do not compare."]
    if len(likelihoods) > 1:
        return ["The runs differ in their ties or missingness models, so their DIC and evidence do not compare."]
    return []


def _about_counts(runs: Iterable[Fit], rows: Sequence[str]) -> Iterator[str]:
    if panels := [run.dataset.panel for run in runs if run.dataset.panel]:
        what = "person-periods at risk" if all(panel.irreversible for panel in panels) else "modelled person-periods"
        yield f"n counts the {what} whose outcome is known, and people counts the people in them."
    if "held" in rows:
        yield "Those held count as contacts, and are not modelled."
    if "imputed values" in rows:
        yield "An imputed value is that of a covariate, a single tie, or one person's nominations."


def _caveats_on_the_best(runs: dict[str, Fit]) -> list[str]:
    """Returns what must be said of the run that does best, by each criterion that all the runs have."""
    models = {name: run.model for name, run in runs.items()}
    caveats = Notes()
    for kind, column, sign in (("loo", "elpd_loo", 1), ("dic", "dic_pd", -1), ("evidence", "log_evidence", 1)):
        if len(runs) > 1 and all(kind in run.results for run in runs.values()):
            scores = {name: sign * run.results[kind].table.columns[column][0] for name, run in runs.items()}
            caveats += selection_caveats(max(scores, key=scores.__getitem__), models)
    return [note.text for note in caveats.distinct()]


def _problems(run: Fit) -> list[str]:
    """Returns the problems of the fit, and of the criteria that are shown."""
    shown = [run.results[kind].table for kind in _CRITERIA if kind in run.results]
    return list(dict.fromkeys([*run.problems, *(text for table in shown for text in table.problems)]))


class _Column:
    """One run's cells, for rows of terms and then of criteria."""

    def __init__(self, run: Fit) -> None:
        self.estimates = {row["term"]: row for row in run.summary().rows()}
        self.criteria = {name: (value, error) for name, value, error in _criteria(run)}
        self.prior = described_prior(run)

    def figures(self, figure: str, terms: Sequence[str], criteria: Sequence[str]) -> list[Any]:
        """A criterion stands under `mean`, and its error under `sd`."""
        cells = [self.estimates.get(term, {}).get(figure) for term in terms]
        for name in criteria:
            value, error = self.criteria.get(name, (None, None))
            cells.append({"mean": value, "sd": error}.get(figure))
        return cells

    def _criterion_text(self, name: str) -> str:
        if name not in self.criteria:
            return ""
        value, error = self.criteria[name]
        return str(value) if error is None else f"{value:.2f} ({error:.2f})"

    def texts(self, terms: Sequence[str], criteria: Sequence[str]) -> list[Formatted]:
        """Returns its cells for a reader, with the prior between the terms and the criteria."""
        estimates = [_estimate(self.estimates[term]) if term in self.estimates else "" for term in terms]
        return list(map(Formatted, [*estimates, self.prior, *map(self._criterion_text, criteria)]))


def in_reading_order(runs: Iterable[Fit]) -> list[str]:
    """All their parameters: first the terms, and then the rest, such as the sds between groups."""
    by_run = [(run.model.term_labels, run.labels) for run in runs]
    terms = (term for terms_of_run, _ in by_run for term in terms_of_run)
    return list(dict.fromkeys([*terms, *(label for _, labels in by_run for label in labels)]))


def side_by_side(runs: dict[str, Fit]) -> Table:
    """A column for each run, by its name."""
    by_run = {name: _Column(run) for name, run in runs.items()}
    terms = list(dict.fromkeys(term for column in by_run.values() for term in column.estimates))
    for_a_reader = in_reading_order(runs.values())
    criteria = list(dict.fromkeys(name for column in by_run.values() for name in column.criteria))
    criteria.sort(key=lambda name: _ORDER_OF_CRITERIA.index(name.split()[0]))

    columns: dict[str, list[Any]] = {"term": [*terms, *criteria]}
    printed: dict[str, list[Any]] = {"term": [*for_a_reader, "prior", *criteria]}
    problems = list[str]()
    cautions = list[str]()
    for name, column in by_run.items():
        columns |= {f"{name} {figure}": column.figures(figure, terms, criteria) for figure in _FIGURES}
        printed[name] = column.texts(for_a_reader, criteria)
        problems += [f"{name}: {text}" for text in _problems(runs[name])]
        cautions += _cautions_of(name, runs[name])
    for name, column in by_run.items():
        columns[f"{name} prior"] = [column.prior] * len(columns["term"])
    cautions += _incomparability(runs.values())
    cautions += _caveats_on_the_best(runs)
    key = [_KEY, *_about_counts(runs.values(), criteria)]
    notes = Notes([*key, *(warning(text) for text in cautions)])
    labels = labels_of(runs.values())
    return Table(columns, "Models", notes, problems, (*key, *cautions), Table(printed), labels)
