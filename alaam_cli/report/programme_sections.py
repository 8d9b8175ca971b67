"""The parts of the report on what a programme would do: the scenarios, and whom to reach."""

from collections.abc import Iterator

from alaam_cli.assess.meaning.named import is_a_forecast
from alaam_cli.assess.programmes.strategies import MEANINGS, MODEL
from alaam_cli.notes import Kind
from alaam_cli.report import markup, network_figures, programme_figures
from alaam_cli.report.markup import bullets, element
from alaam_cli.report.pieces import Page, first_rows, notes_of, with_key
from alaam_cli.report.programme_text import scenarios_for_a_reader, strategies_for_a_reader

_MOST_ROWS = 200


class ProgrammeSections(Page):
    def _scenarios_of(self, name: str, stem: str) -> Iterator[str]:
        fit = self.runs[name]
        kept = fit.results.get("scenarios")
        if kept and kept.table.rows():
            table = kept.table.labelled(fit.own_labels)
            yield element("p", "The expected number with the outcome, and its change with a 95% interval.")
            yield markup.table(scenarios_for_a_reader(table).labelled(table.labels)) + notes_of(table)
            if curves := programme_figures.scenario_curves(fit, table):
                caption = "The expected number at each time, under each scenario that is carried forward."
                yield self._figure(stem, curves, caption, [name])
            yield markup.folded("The figures behind it", [first_rows(table, _MOST_ROWS)])
            return
        latest = fit.results.get("predict_total")
        if latest and not is_a_forecast(latest.table, fit.dataset):  # which is shown over time
            heading = "Scenario" if "scenario" in latest.table.columns["total"] else "Prediction"
            yield element("h3", f"{heading} for {name}") + markup.table(latest.table) + notes_of(latest.table)

    def scenarios(self) -> Iterator[str]:
        def has_any(name: str) -> bool:
            results = self.runs[name].results
            latest = results.get("predict_total")
            return "scenarios" in results or bool(latest and not is_a_forecast(latest.table, self.runs[name].dataset))

        return self._by_run("scenarios", list(filter(has_any, self.runs)), self._scenarios_of)

    def _chosen_people(self, name: str, stem: str) -> Iterator[str]:
        fit = self.runs[name]
        people = fit.results["target_people"].table
        chosen = [row["id"] for row in people.rows() if row["strategy"] == MODEL]
        times = fit.results.get("target_times")
        start = str(times.table.columns["time"][0]) if times else None
        if drawing := network_figures.chosen_on_the_network(fit.model, chosen, start):
            figure, is_whole = drawing
            caption = "The people whom the strategy `model` chooses. A larger circle is someone whom more people name."
            if not is_whole:
                caption += " The network is too large to draw whole, so these are the parts with the most of them."
            yield self._figure(f"{stem}-people", figure, caption, [name])
        yield markup.folded("The people whom `model` chooses", [element("p", ", ".join(chosen))])

    def _strategies_of(self, name: str, stem: str) -> Iterator[str]:
        fit = self.runs[name]
        table = fit.results["target"].table
        leading = [note for note in table.notes if note.kind in (Kind.STUDY, Kind.VERDICT)]
        yield from (element("p", note.text) for note in leading)
        caption = "What each strategy gains, with its 95% interval."
        yield self._figure(stem, programme_figures.gains(table, self._ink(name)), caption, [name])
        yield with_key(strategies_for_a_reader(table))
        yield bullets(str(note) for note in table.notes if note not in leading)
        yield markup.folded("The strategies", [bullets(f"{key}: {meaning}." for key, meaning in MEANINGS.items())])
        times = fit.results.get("target_times")
        if times and len(set(times.table.columns["time"])) > 1:
            caption = "The expected number at each time, under each strategy."
            yield self._figure(f"{stem}-times", programme_figures.strategy_curves(fit, times.table), caption, [name])
        yield from self._chosen_people(name, stem)

    def strategies(self) -> Iterator[str]:
        return self._by_run("target", list(self._results("target")), self._strategies_of)
