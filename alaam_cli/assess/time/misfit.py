"""What a poor fit, or a better one, means over time. A trend calls for a term, and today's likeness does not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import first_few, quoted
from alaam_cli.model.assumptions.selection import contagion_on_chosen_ties, has_new_ties, is_on_chosen_ties
from alaam_cli.model.model import Model
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Kind, Note, Notes, warning
from alaam_cli.table import Table

SELECTION = "may_be_selection"  # the column of gof's table that marks the rows on ties that were just chosen


def _labels_on_chosen_ties(dataset: Dataset, terms: Sequence[Term]) -> set[str]:
    labels = {term.label for term in terms if any(is_on_chosen_ties(dataset, use) for use in term.uses)}
    if has_new_ties(dataset, ""):
        labels |= {term.label for term in terms if not term.uses and term.order > 1}  # the ties between levels
    return labels


def poor_by_selection(table: Table) -> list[str]:
    """Returns the statistics that fit poorly, and that choosing contacts is enough to explain."""
    poor = (row["statistic"] for row in table.rows() if row["fit"] == "poor" and row.get(SELECTION))
    return list(dict.fromkeys(poor))


def notes_on_selection(table: Table) -> list[str]:
    if not (statistics := poor_by_selection(table)):
        return []
    return [
        "The ties change over time. Selection alone, which is choosing contacts like oneself, is enough to make these "
        f"rows poor: {first_few(statistics, 8)}. Do not add them to the model: they would not show influence, and can "
        "reverse a lagged exposure. On the ties of the time before, as `term@previous`, they are safe."
    ]


def is_poor_by_selection_alone(table: Table) -> bool:
    poor = [row for row in table.rows() if row["fit"] == "poor"]
    return bool(poor) and all(row.get(SELECTION) for row in poor)


def _trend_notes(table: Table, time: str, terms: Sequence[Term]) -> list[str]:
    of_time = {term.label for term in terms if term.columns == [time] and len(term.uses) == 1}
    is_by_part = table.columns.keys() & {"time", "group"}
    if is_by_part or not any(row["fit"] == "poor" and row["statistic"] in of_time for row in table.rows()):
        return []
    return [
        f"The outcome has a trend over time that the model lacks, and that can pass for influence. Add the term "
        f"{time}. To give each time its own value, list {quoted(time)} under `attributes.categorical` too."
    ]


def explained_over_time(table: Table, dataset: Dataset, terms: Sequence[Term]) -> Table:
    """Returns a table of `gof`, with the rows that selection may explain marked, and with what to do."""
    if not (panel := dataset.panel):
        return table
    on_chosen_ties = _labels_on_chosen_ties(dataset, terms)
    marks = [row["statistic"] in on_chosen_ties and not row["in_model"] for row in table.rows()]
    table = replace(table, columns=table.columns | {SELECTION: marks})
    advice = [*_trend_notes(table, panel.column, terms), *notes_on_selection(table)]
    return replace(
        table, notes=Notes([*table.notes.of_kind(Kind.VERDICT), *advice, *table.notes.without(Kind.VERDICT)])
    )


def selection_caveats(winner: str, models: Mapping[str, Model]) -> list[Note]:
    """Warns if the best of some models has contagion on today's ties that another lacks."""

    def on_chosen_ties(model: Model) -> set[str]:
        return {term.label for term in contagion_on_chosen_ties(model.dataset, model.terms)}

    if not models[winner].dataset.panel:
        return []
    by_name = {name: on_chosen_ties(model) for name, model in models.items()}
    if not (labels := by_name[winner] - set.intersection(*by_name.values())):
        return []
    return [
        warning(
            f"{quoted(winner)} does best with {first_few(sorted(labels))}, on today's ties. Selection alone, "
            "which is choosing contacts like oneself, is enough to make such a model win. So that is no evidence of "
            "influence, and no reason to prefer its lagged exposure."
        )
    ]
