"""The report: one self-contained HTML page, with its figures also saved as files."""

import io
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from alaam_cli.assess import evidence
from alaam_cli.assess.fitted import require_comparable
from alaam_cli.assess.gof import POOR_BELOW, finds_fault, verdict
from alaam_cli.assess.meaning.effects import CAVEAT
from alaam_cli.errors import InputError
from alaam_cli.progress import Progress
from alaam_cli.report import (
    assessment_figures,
    effect_figures,
    group_figures,
    markup,
    network_figures,
    posterior_figures,
    style,
    time_figures,
)
from alaam_cli.report.comparison import described_prior, side_by_side
from alaam_cli.report.imputations import HOW_TO_READ, imputed_and_observed
from alaam_cli.report.markup import bullets, element, enclose
from alaam_cli.report.sentences import as_sentence, findings
from alaam_cli.runs.record import Record
from alaam_cli.table import Result, Table, stack
from alaam_cli.version import VERSION

_MOST_ROWS = 30


def doubts_of(record: Record) -> list[str]:
    later = (
        f"{kind}: {text}"
        for kind, result in record.results.items()
        for text in result.table.problems
        if text not in record.problems
    )
    return [*record.problems, *later]


def _opening(name: str, record: Record) -> str:
    doubts, columns = doubts_of(record), record.summary().columns
    if doubts:
        trust = "Not to be trusted."
    elif record.engine.is_approximate:
        trust = "An approximation: the chains converged, but to the pseudo-likelihood posterior."
    else:
        trust = "The computation can be trusted: every check passed."
    chains, draws, _ = record.posterior.draws.shape
    kind = record.settings.get("model", "alaam").upper()
    prior = described_prior(record)
    facts = [
        *record.notes,
        (
            f"{chains} chains of {draws:,} draws, from seed {record.seed}; smallest bulk ESS "
            f"{min(columns['ess_bulk']):,.0f}."
        ),
    ]
    pieces = [
        element("h3", name),
        element("p", f"{kind} of {record.dataset.outcome_name} on {', '.join(record.labels)}; prior: {prior}."),
        element("p", trust, "verdict"),
        *(element("p", text) for text in doubts),
        bullets(facts),
    ]
    return enclose("section", pieces, "run doubt" if doubts or record.engine.is_approximate else "run")


class _Page:
    def __init__(self, runs: dict[str, Record], kinds: Sequence[str], progress: Progress) -> None:
        self.runs, self.kinds, self.progress = runs, kinds, progress
        self.files: dict[str, bytes] = {}

    def _figure(self, stem: str, figure: Figure, caption: str, shows: Sequence[str] = ()) -> str:
        """`shows` names the runs whose posterior it rests on, so that a saved figure carries their caveats."""
        self.progress.advance(1 / max(4 + 4 * len(self.runs) - len(self.files) / len(self.kinds), 2))
        caveats = [
            f"{name}: pseudo-likelihood approximation" for name in shows if self.runs[name].engine.is_approximate
        ]
        caveats += [f"{name}: not to be trusted" for name in shows if self.runs[name].problems]
        caveats += [f"{name}: degenerate" for name in shows if self.runs[name].degeneracy and "effects" in stem]
        if caveats:
            figure.text(0, 0, style.wrapped("; ".join(caveats), 120), va="top", color=style.ORANGE, fontweight="bold")
        images = {}
        for kind in {"png", *self.kinds}:
            figure.savefig(image := io.BytesIO(), format=kind, bbox_inches="tight" if caveats else None)
            images[kind] = image.getvalue()
        self.files |= {f"{stem}.{kind}": images[kind] for kind in self.kinds}
        return markup.picture(images["png"], caption)

    def _each(self, stem: str, names: Sequence[str]) -> Iterator[tuple[str, str, str]]:
        """Each run's name, the stem of its figure's file, and its heading."""
        for name in names:
            if len(self.runs) > 1:
                yield name, f"{stem}-{list(self.runs).index(name) + 1}", element("h3", name)
            else:
                yield name, stem, ""

    def _results(self, kind: str) -> dict[str, Result]:
        return {name: record.results[kind] for name, record in self.runs.items() if kind in record.results}

    @staticmethod
    def _renamed(results: dict[str, Result]) -> list[Table]:
        """A file may have been moved since its results were stored."""
        return [result.table.led_by("run", name) for name, result in results.items()]

    def _evidence_table(self, results: dict[str, Result]) -> str:
        tables, refusal = self._renamed(results), self._incomparable(list(results))
        if refusal or len({repr((table.columns["lambda"], table.notes)) for table in tables}) > 1:
            table = stack(tables).only(("run", "lambda", "log_evidence", "se", "method"))
        else:
            table = evidence.compare(tables)
        return refusal + markup.table(table) + element("p", " ".join(table.notes), "aside")

    def _incomparable(self, names: Sequence[str]) -> str:
        try:
            require_comparable([self.runs[name].fitted(name) for name in names])
        except InputError as error:
            return element("p", str(error), "poor")
        return ""

    def findings(self) -> Iterator[str]:
        for name, stem, heading in self._each("effects", list(self.runs)):
            record = self.runs[name]
            yield heading
            if doubts_of(record):
                yield element("p", "These figures are not to be trusted: see below.", "poor")
            yield enclose("div", [bullets(findings(record))], "findings")
            if gof := record.results.get("gof"):
                yield element("p", verdict(gof.table), "poor" if finds_fault(gof.table) else "")
            for text in (*record.coding_warnings, *record.prior_warnings):
                yield element("p", as_sentence(text), "poor")
            for text in record.degeneracy:
                caption = "A degenerate model: the number of nodes with the outcome, in outcomes simulated from it."
                yield element("p", as_sentence(text), "poor")
                yield self._figure(
                    stem.replace("effects", "degeneracy"), effect_figures.states(record), caption, [name]
                )
            if "effects" in record.results and (table := record.results["effects"].table).rows():
                caption = (
                    "Means with 95% intervals. Direct is the change in a node's own probability, in percentage points, "
                    "and spillover that in the number of others with the outcome."
                )
                if "effects_curve" in record.results:
                    caption += (
                        " The solid curve is for the same nodes throughout, and so shows what contagion adds. The "
                        "dashed one and the circles are for the nodes who have that many contacts with the outcome; a "
                        "larger circle stands for more nodes."
                    )
                if effect_figures.has_something_to_draw(record):
                    yield self._figure(stem, effect_figures.effects(record), caption, [name])
                yield markup.table(table.only(column for column in table.columns if column != "approximation"))
                yield element("p", CAVEAT, "aside")

    def over_time(self) -> Iterator[str]:
        if names := list(self._results("shares")):
            yield element("h2", "Over time")
        for name, stem, heading in self._each("time", names):
            record = self.runs[name]
            caption = (
                "The share with the outcome at each time. A bar spans 95% of what the model predicts from the observed "
                "outcomes before. A band spans 95% of simulated futures."
            )
            yield heading + self._figure(stem, time_figures.shares(record), caption, [name])
            if forecast := record.results.get("forecast"):
                yield markup.table(forecast.table) + bullets(forecast.table.notes)

    def posterior(self) -> Iterator[str]:
        yield element("h2", "Posterior")
        if len(self.runs) > 1:
            models = side_by_side(self.runs)
            yield markup.table(models) + element("p", " ".join(models.footnotes), "aside")
        for name, _, heading in self._each("", list(self.runs)):
            table = self.runs[name].summary()
            yield heading
            if self.runs[name].engine.is_approximate:
                yield element("p", table.title, "poor")
            yield markup.table(table)
        yield element(
            "p",
            "In an ALAAM each parameter is a change in the log odds of the outcome, given everyone else's. Positive "
            "contagion shows that contacts are alike; it does not tell influence from selection.",
            "aside",
        )
        caption = "Posterior means with 50% and 95% intervals, each term on its own scale."
        if len({label for record in self.runs.values() for label in record.labels}) > posterior_figures.MOST_TERMS:
            caption += f" Figures show the first {posterior_figures.MOST_TERMS} terms only."
        yield self._figure("forest", posterior_figures.forest(self.runs), caption, list(self.runs))
        if grouped := [name for name, record in self.runs.items() if record.varying]:
            yield element("h2", "Groups")
        for name, stem, heading in self._each("groups", grouped):
            new = self.runs[name].new_group()
            caption = "Each group's own parameters, with 95% intervals. They are drawn towards the mean of the groups."
            yield heading + element("p", f"{new.title}:") + markup.table(new)
            yield self._figure(stem, group_figures.forest(self.runs[name]), caption, [name])
        yield element("h2", "Chains")
        for name, stem, heading in self._each("chains", list(self.runs)):
            caption = "The chains should look alike, and the autocorrelation should die away."
            yield heading + self._figure(stem, posterior_figures.chains(self.runs[name]), caption, [name])

    def gaps(self) -> Iterator[str]:
        if names := [name for name, record in self.runs.items() if record.observed]:
            yield element("h2", "Gaps") + element("p", f"Imputed values beside the observed ones. {HOW_TO_READ}")
        for name, _, heading in self._each("", names):
            yield heading + markup.table(imputed_and_observed(self.runs[name]))

    def goodness_of_fit(self) -> Iterator[str]:
        if results := self._results("gof"):
            yield element("h2", "Goodness of fit") + markup.table(stack(self._renamed(results)))
            caption = (
                "Statistics of outcomes simulated from the posterior. An observed value far in a tail is one that the "
                "model misses."
            )
            yield self._figure("gof", assessment_figures.predictive(results), caption, list(results))
        yield from self._fit_by_part("gof_groups")
        yield from self._fit_by_part("gof_times")

    def _fit_by_part(self, kind: str) -> Iterator[str]:
        for name, _, heading in self._each("", list(self._results(kind))):
            table = self.runs[name].results[kind].table
            worst = [row for row in table.rows() if row["joint_p_value"] < POOR_BELOW and row["fit"] == "poor"]
            yield heading + element("p", table.notes[0])
            if worst:
                yield markup.table(Table.from_rows(sorted(worst, key=lambda row: row["joint_p_value"])[:_MOST_ROWS]))

    def criteria(self) -> Iterator[str]:
        if results := self._results("dic"):
            yield (
                element("h2", "Deviance")
                + self._incomparable(list(results))
                + markup.table(stack(self._renamed(results)))
            )
            caption = (
                "The posterior distribution of the deviance. Further left is a better fit; a lower DIC is a better "
                "model."
            )
            yield self._figure("deviance", assessment_figures.deviances(results), caption)
        if results := self._results("evidence"):
            yield element("h2", "Evidence") + self._evidence_table(results)
            if scaled := {
                name: result for name, result in results.items() if not np.isnan(result.table.columns["lambda"][0])
            }:
                caption = (
                    "The log marginal likelihood, with two standard errors. Higher is better; a gap of 1 is a Bayes "
                    "factor of 2.7."
                )
                yield self._figure("evidence", assessment_figures.evidences(scaled), caption)
        if results := self._results("loo"):
            table = stack(self._renamed(results)).only(("run", "elpd_loo", "se", "p_loo", "worst_k"))
            yield (
                element("h2", "Leave-one-out prediction")
                + markup.table(table)
                + bullets(stack([r.table for r in results.values()]).notes)
            )

    def scenarios(self) -> Iterator[str]:
        for name, result in self._results("predict_total").items():
            if "scenario" in result.table.columns["total"] and "count_q2.5" not in result.table.columns:
                yield element("h2", f"Scenario for {name}") + markup.table(result.table) + bullets(result.table.notes)

    def sensitivity(self) -> Iterator[str]:
        if results := self._results("sensitivity"):
            yield element("h2", "Sensitivity to missing outcomes")
            for name, stem, heading in self._each("sensitivity", list(results)):
                caption = (
                    "Posterior means and 95% intervals if outcomes are missing not at random. At phi = 0 they are "
                    "missing at random."
                )
                yield heading + self._figure(stem, assessment_figures.intervals(results[name]), caption)

    def networks(self) -> Iterator[str]:
        distinct: dict[tuple[str, str, bytes], str] = {}
        for name, record in self.runs.items():
            parts = record.dataset.digests()
            distinct.setdefault((parts["ties"], parts["outcomes"], record.model.variables.modelled.tobytes()), name)
        yield element("h2", "Network")
        for name, stem, heading in self._each("network", list(distinct.values())):
            variables = network_figures.shown(self.runs[name].model)
            if network_figures.is_drawable(variables.dataset):
                figure, caption = network_figures.sociogram(variables), "Nodes by outcome."
                if variables.dataset.directed:
                    caption += " The directions of ties are not shown."
            else:
                figure = network_figures.overview(variables)
                caption = "Too large to draw. Left: its degrees. Right: the outcome against contacts' outcomes."
            if panel := variables.dataset.panel:
                caption += f" This is the last time, {panel.column} {panel.times[-1]}."
            if len(distinct) > 1:
                yield heading
            yield self._figure(stem, figure, caption)


def compose(runs: dict[str, Record], kinds: Sequence[str], progress: Progress) -> tuple[str, dict[str, bytes]]:
    """The page, and its figures by the names of their files."""
    page = _Page(runs, kinds, progress)
    title = f"alaam report: {', '.join(dict.fromkeys(record.dataset.outcome_name for record in runs.values()))}"
    # Matplotlib warns of missing glyphs.
    with progress.stage("Drawing", 1), style.applied(), warnings.catch_warnings(action="ignore", category=UserWarning):
        body = [
            element("h1", title),
            *page.findings(),
            *page.over_time(),
            element("h2", "What was fitted"),
            *(_opening(*item) for item in runs.items()),
            *page.posterior(),
            *page.gaps(),
            *page.goodness_of_fit(),
            *page.criteria(),
            *page.scenarios(),
            *page.sensitivity(),
            *page.networks(),
        ]
    method = "Koskinen & Daraganova (2022), Bayesian Analysis of Social Influence, JRSS A 185(4)"
    return markup.document(title, [*body, element("footer", f"Made by alaam {VERSION}. Method: {method}.")]), page.files
