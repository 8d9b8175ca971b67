"""The parts of the report. Each gives its pieces of HTML, or none if no run has anything for it."""

from collections.abc import Iterator, Sequence

import numpy as np

from alaam_cli.assess import evidence
from alaam_cli.assess.fitted import require_comparable
from alaam_cli.assess.gof import POOR_BELOW, finds_fault, stated_verdict, verdict
from alaam_cli.assess.meaning import CAVEAT, loo
from alaam_cli.assess.time.misfit import notes_on_selection
from alaam_cli.errors import InputError
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.notes import Kind, Level
from alaam_cli.report import (
    assessment_figures,
    diagrams,
    effect_figures,
    group_figures,
    markup,
    network_figures,
    posterior_figures,
    robustness_figures,
    time_figures,
)
from alaam_cli.report.imputations import HOW_TO_READ, imputed_and_observed
from alaam_cli.report.labels import label_of
from alaam_cli.report.markup import bullets, element, enclose
from alaam_cli.report.methods import methods_section
from alaam_cli.report.model_foot import described_prior
from alaam_cli.report.opening import doubts_of
from alaam_cli.report.pieces import MOST_ROWS, first_rows, notes_of, with_key
from alaam_cli.report.posterior_figures import MOST_TERMS
from alaam_cli.report.programme_sections import ProgrammeSections
from alaam_cli.report.robustness_text import details_of, for_a_reader, term_in_words, verdict_of
from alaam_cli.report.sentences import as_sentence, findings
from alaam_cli.table import Result, Table, attributed, stack

_MOST_GROUP_ROWS = 200


class Sections(ProgrammeSections):
    @staticmethod
    def _renamed(results: dict[str, Result]) -> list[Table]:
        """A file may have been moved since its results were stored."""
        return [result.table.led_by("run", name) for name, result in results.items()]

    def _evidence_table(self, results: dict[str, Result]) -> str:
        tables = self._renamed(results)
        refusal = self._incomparable(list(results))
        if refusal or len({repr((table.columns["lambda"], table.notes)) for table in tables}) > 1:
            table = stack(tables).only(("run", "lambda", "log_evidence", "se", "method"))
        else:
            table = evidence.compare(tables)
        return refusal + markup.table(table) + element("p", " ".join(table.notes.as_strings()), "aside")

    def _incomparable(self, names: Sequence[str]) -> str:
        try:
            require_comparable([self.runs[name].fitted(name) for name in names])
        except InputError as error:
            return element("p", str(error), "poor")
        return ""

    def _effects(self, name: str, stem: str) -> Iterator[str]:
        fit = self.runs[name]
        table = self._results("effects")[name].table
        caption = (
            "What changing one person's value does, with 95% intervals. Direct is the change in their probability."
        )
        if "spillover" in effect_figures.effects_given(table):
            caption += " Spillover is that in the number of others with the outcome, and total is their sum."
        curve = fit.results.get("effects_curve")
        if effect_figures.curve_to_draw(fit):
            caption += (
                " The solid curve is for the same people throughout, and so shows what contacts add. The dashed one "
                "and the circles are for those who have that many contacts with the outcome; a larger circle stands "
                "for more people."
            )
        if effect_figures.has_something_to_draw(fit):
            yield self._figure(stem, effect_figures.effects(fit, self._ink(name)), caption, [name])
        shown = table.only(column for column in table.columns if column != "approximation")
        tables = [with_key(shown), notes_of(table), markup.table(curve.table) if curve else ""]
        yield markup.folded("The figures behind it", tables)

    def _findings_of(self, name: str, stem: str) -> Iterator[str]:
        fit = self.runs[name]
        if doubts_of(fit):
            yield element("p", "These figures are not to be trusted: see What was fitted.", "poor")
        yield bullets(findings(fit))
        for note in (*fit.coding_warnings, *fit.bias_warnings, *fit.prior_warnings, *fit.degeneracy):
            yield element("p", as_sentence(note), "poor")
        if fit.degeneracy:
            caption = "A degenerate model: the number of people with the outcome, in outcomes simulated from it."
            yield self._figure(stem.replace("effects", "degeneracy"), effect_figures.states(fit), caption, [name])
        if "effects" in fit.results and fit.results["effects"].table.rows():
            yield from self._effects(name, stem)
        if by_subgroup := fit.results.get("effects_by"):
            table = by_subgroup.table.labelled(fit.own_labels)
            yield markup.folded(table.title, [with_key(table), notes_of(table)])

    def findings(self) -> Iterator[str]:
        yield from self._by_run("effects", list(self.runs), self._findings_of)
        yield element("p", CAVEAT, "aside")

    def _robustness_of(self, name: str, stem: str) -> Iterator[str]:
        fit = self.runs[name]
        if result := fit.results.get("robustness"):
            caption = "The estimate under each check, with 95% intervals. The dotted line is the estimate as fitted."
            figure = robustness_figures.checks(result.table, term_in_words(fit, result.table), self._ink(name))
            table = for_a_reader(result.table)
            yield self._figure(stem, figure, caption, [name]) + element("p", " ".join(verdict_of(fit)))
            yield markup.folded("The figures behind it", [markup.table(table), bullets(details_of(table))])
        if result := fit.results.get("hidden_trait"):
            table = result.table.labelled(fit.own_labels)
            yield element("p", f"{table.title}:") + markup.table(table) + notes_of(table)

    def robustness(self) -> Iterator[str]:
        checked = [name for name, fit in self.runs.items() if {"robustness", "hidden_trait"} & set(fit.results)]
        return self._by_run("robustness", checked, self._robustness_of)

    def _terms(self) -> Iterator[str]:
        rows = {}
        for fit in self.runs.values():
            labels = fit.own_labels
            for label, name, directed in diagrams.dependence_terms(fit):
                cells = [
                    enclose("td", [diagrams.diagram(name, directed)]),
                    element("td", label_of(label, labels)),
                    element("td", CATALOGUE[name].meaning.replace("`", "")),
                ]
                rows[label] = enclose("tr", cells)
        if rows:
            head = enclose("tr", (element("th", text, "text") for text in ("Pattern", "Term", "What it counts")))
            yield enclose("table", [enclose("thead", [head]), *list(rows.values())[:MOST_ROWS]]) + element(
                "p", diagrams.KEY, "aside"
            )

    def methods(self) -> Iterator[str]:
        for name, _, heading in self._each("", list(self.runs)):
            yield heading + enclose("div", (element("p", text) for text in methods_section(self.runs[name])), "methods")

    def fitted(self) -> Iterator[str]:
        for name, _, heading in self._each("", list(self.runs)):
            fit = self.runs[name]
            chains, draws, _ = fit.posterior.draws.shape
            facts = [
                f"Prior: {described_prior(fit)}.",
                *(note.text if note.level is Level.DETAIL else str(note) for note in fit.notes),
                f"{chains} chains of {draws:,} draws, from seed {fit.seed}.",
            ]
            yield heading + "".join(element("p", text, "poor") for text in doubts_of(fit)) + bullets(facts)

    def _shares_of(self, name: str, stem: str) -> Iterator[str]:
        fit = self.runs[name]
        caption = (
            "The share with the outcome at each time. A bar spans 95% of what the model predicts from the observed "
            "outcomes before. A band spans 95% of simulated futures."
        )
        yield self._figure(stem, time_figures.shares(fit, self._ink(name)), caption, [name])
        if forecast := fit.results.get("forecast"):
            yield markup.folded("The forecast's figures", [markup.table(forecast.table), notes_of(forecast.table)])

    def over_time(self) -> Iterator[str]:
        return self._by_run("time", list(self._results("shares")), self._shares_of)

    def estimates(self) -> Iterator[str]:
        caption = (
            "Estimates with 50% and 95% intervals, each term on its own axis. In an ALAAM each is a change in the log "
            "odds of the outcome, given everyone else's."
        )
        if len({label for fit in self.runs.values() for label in fit.labels}) > MOST_TERMS:
            caption += f" Figures show the first {MOST_TERMS} terms only."
        yield self._figure("forest", posterior_figures.forest(self.runs), caption, list(self.runs))
        yield from self._terms()

    def _groups_of(self, name: str, stem: str) -> Iterator[str]:
        fit = self.runs[name]
        new = fit.new_group()
        caption = "Each group's own parameters, with 95% intervals. They are drawn towards the mean of the groups."
        yield element("p", f"{new.title}:") + markup.table(new)
        yield self._figure(stem, group_figures.forest(fit, self._ink(name)), caption, [name])
        yield markup.folded("The figures behind it", [first_rows(fit.groups(), _MOST_GROUP_ROWS)])

    def groups(self) -> Iterator[str]:
        return self._by_run("groups", [name for name, fit in self.runs.items() if fit.varying], self._groups_of)

    def sampler(self) -> Iterator[str]:
        for name, stem, heading in self._each("chains", list(self.runs)):
            fit = self.runs[name]
            yield heading + (element("p", fit.summary().title, "poor") if fit.engine.is_approximate else "")
            yield with_key(fit.summary())
            caption = "The chains should look alike, and the autocorrelation should die away."
            yield self._figure(stem, posterior_figures.chains(fit, self._ink(name)), caption, [name])

    def gaps(self) -> Iterator[str]:
        if names := [name for name, fit in self.runs.items() if fit.is_a_chain]:
            yield element("p", f"Imputed values beside the observed ones. {HOW_TO_READ}")
        for name, _, heading in self._each("", names):
            yield heading + markup.table(self.runs[name].marked(imputed_and_observed(self.runs[name])))

    def goodness_of_fit(self) -> Iterator[str]:
        if results := self._results("gof"):
            for name, result in results.items():
                text = f"{name}: {verdict(result.table)}" if len(self.runs) > 1 else verdict(result.table)
                yield element("p", text, "poor" if finds_fault(result.table) else "")
                yield from (element("p", note.text) for note in result.table.notes.of_kind(Kind.NEXT_STEP))
                yield from (element("p", note) for note in notes_on_selection(result.table))
            yield markup.table(stack(self._renamed(results)))
            caption = (
                "Statistics of outcomes simulated from the posterior. An observed value far in a tail is one that the "
                "model misses."
            )
            if len({name for result in results.values() for name in result.table.columns["statistic"]}) > MOST_TERMS:
                caption += f" The figure shows {MOST_TERMS} statistics, with those that fit poorly first."
            figure = assessment_figures.predictive(self._in_words("gof"), list(self.runs))
            yield self._figure("gof", figure, caption, list(results))
        yield from self._fit_by_part("gof_groups")
        yield from self._fit_by_part("gof_times")

    def _fit_by_part(self, kind: str) -> Iterator[str]:
        for name, _, heading in self._each("", list(self._results(kind))):
            table = self.runs[name].results[kind].table
            worst = [row for row in table.rows() if row["joint_p_value"] < POOR_BELOW and row["fit"] == "poor"]
            yield heading + element("p", stated_verdict(table))
            if worst:
                yield markup.table(Table.from_rows(sorted(worst, key=lambda row: row["joint_p_value"])[:MOST_ROWS]))

    def criteria(self) -> Iterator[str]:
        if results := self._results("dic"):
            yield (
                element("h3", "Deviance") + self._incomparable(list(results)) + with_key(stack(self._renamed(results)))
            )
            caption = (
                "The posterior distribution of the deviance. Further left is a better fit; a lower DIC is a better "
                "model."
            )
            yield self._figure("deviance", assessment_figures.deviances(results, list(self.runs)), caption)
        if results := self._results("evidence"):
            yield element("h3", "Evidence") + self._evidence_table(results)
            if scaled := {
                name: result for name, result in results.items() if not np.isnan(result.table.columns["lambda"][0])
            }:
                caption = (
                    "The log marginal likelihood, with two standard errors. Higher is better; a gap of 1 is a Bayes "
                    "factor of 2.7."
                )
                yield self._figure("evidence", assessment_figures.evidences(scaled, list(self.runs)), caption)
        if results := self._results("loo"):
            yield element("h3", "Leave-one-out prediction") + self._loo_table(results)

    def _loo_table(self, results: dict[str, Result]) -> str:
        tables = attributed(self._renamed(results), list(results))
        nodes = self._results("loo_nodes")
        table = stack(tables).only(("run", "elpd_loo", "se", "p_loo", "worst_k"))
        if len(results) > 1 and nodes.keys() == results.keys():
            try:
                loo.require_same_outcomes([self.runs[name].fitted(name) for name in results])
            except InputError as error:
                return element("p", str(error), "poor") + with_key(table)
            table = loo.compared(tables, [result.table for result in nodes.values()])
        return with_key(table) + notes_of(table)

    def by_person(self) -> Iterator[str]:
        tables = [
            (name, result.table) for kind in ("predict", "loo_nodes") for name, result in self._results(kind).items()
        ]
        tables += [(name, fit.imputations()) for name, fit in self.runs.items() if fit.missing_answers]
        for name, table in tables:
            yield element("h3", f"{table.title}: {name}") + first_rows(table)

    def sensitivity(self) -> Iterator[str]:
        if results := self._results("sensitivity"):
            worded = self._in_words("sensitivity")
            for name, stem, heading in self._each("sensitivity", list(results)):
                caption = (
                    "Posterior means and 95% intervals if outcomes are missing not at random. At phi = 0 they are "
                    "missing at random."
                )
                figure = assessment_figures.intervals(worded[name], list(self.runs).index(name))
                yield heading + self._figure(stem, figure, caption)
                yield markup.folded("The figures behind it", [markup.table(results[name].table)])

    def networks(self) -> Iterator[str]:
        distinct: dict[tuple[str, str, bytes], str] = {}
        for name, fit in self.runs.items():
            parts = fit.dataset.digests()
            distinct.setdefault((parts["ties"], parts["outcomes"], fit.model.variables.modelled.tobytes()), name)
        for name, stem, heading in self._each("network", list(distinct.values())):
            variables = network_figures.shown(self.runs[name].model)
            if network_figures.is_drawable(variables.dataset):
                figure = network_figures.sociogram(variables)
                caption = "People by outcome."
                if variables.dataset.directed:
                    caption += " The directions of ties are not shown."
            else:
                figure = network_figures.overview(variables)
                caption = "Too large to draw. Left: its degrees. Right: the outcome against contacts' outcomes."
            if panel := variables.dataset.panel:
                caption += f" This is the last time, {panel.column} {panel.times[-1]}."
            if self.runs[name].is_a_chain:
                caption += " Where the fit imputed ties or outcomes, this shows the first imputation."
            if len(distinct) > 1:
                yield heading
            yield self._figure(stem, figure, caption)
