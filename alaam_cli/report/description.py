"""A study's measures as a paper's first table: a column for each time."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from alaam_cli.assess.description.measure import Measure
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import first_few
from alaam_cli.notes import Notes
from alaam_cli.report.cells import Heading, Indented, lined_up
from alaam_cli.report.labels import label_of, with_spaces
from alaam_cli.report.model_rows import capitalised
from alaam_cli.spec.study import Spec
from alaam_cli.table import Table

_MOST_TIMES = 4  # that a reader gets, since a page is only so wide
_WHOLE = {"people": "People", "non_respondents": "Non-respondents", "groups": "Groups"}
_OF_TIES = {
    "ties": "Number",
    "mean_degree": "Mean degree (SD)",
    "returned": "Returned, %",
    "kept": "Kept from the time before, %",
}
_OF_AGREEMENT = {
    "agree": "All ties",
    "agree_by_chance": "All ties, by chance",
    "new_agree": "New ties",
    "new_agree_by_chance": "New ties, by chance",
    "new_agreed_before": "New ties, before they formed",
    "new_agreed_before_by_chance": "New ties, before they formed, by chance",
}
_OF_VALUES = {
    "missing": "Missing",
    "categories": "Categories",
    "mean": "Mean (SD)",
    "adopting": "Adopted then, n (% at risk)",
}
_PERCENTAGES = {"returned", "kept", *_OF_AGREEMENT}
_COUNTS_AND_PERCENTAGES = {"outcome", "share", "adopting"}


def _words(measure: Measure, dataset: Dataset, spec: Spec) -> tuple[str, str]:
    """Returns the heading that a measure stands under, if any; and the words for its row."""
    name = with_spaces(label_of(measure.of, spec.labels), [measure.of], spec.labels)
    if measure.name in _WHOLE:
        return "", _WHOLE[measure.name]
    if measure.name in _OF_TIES:
        return f"Ties: {name}" if name else "Ties", _OF_TIES[measure.name]
    if measure.name in _OF_AGREEMENT:
        return f"Ties whose ends agree in {name}, %", _OF_AGREEMENT[measure.name]
    is_a_date = dataset.panel and dataset.panel.irreversible and measure.name == "outcome"
    words = _OF_VALUES.get(measure.name) or f"{measure.level or ('Adopted by then' if is_a_date else 'Yes')}, n (%)"
    return name, words


def _headed(measures: Sequence[Measure], dataset: Dataset, spec: Spec) -> Iterator[tuple[str, Measure | None]]:
    """Yields each line's first cell, and its measure unless it is a heading."""
    blocks: list[tuple[str, list[tuple[str, Measure]]]] = []
    for measure in measures:
        heading, words = _words(measure, dataset, spec)
        heading = f"Outcome: {heading}" if measure.is_of_an_outcome else capitalised(heading)
        if not blocks or blocks[-1][0] != heading:
            blocks.append((heading, []))
        blocks[-1][1].append((words, measure))
    for heading, rows in blocks:
        if heading:
            yield Heading(heading), None
        yield from ((Indented(words) if heading else words, measure) for words, measure in rows)


def _texts(measure: Measure | None, time: int) -> tuple[str, str]:
    if not measure or math.isnan(value := measure.values[time]):
        return "", ""
    if measure.name in _PERCENTAGES:
        return f"{100 * value:.1f}", ""
    if measure.name in _COUNTS_AND_PERCENTAGES and measure.counts is not None:
        return f"{value * measure.counts[time]:,.0f}", f"({100 * value:.1f})"
    if measure.sds is None:
        return f"{value:,.0f}", ""
    largest_sd = float(np.nan_to_num(measure.sds).max()) or 1
    decimals = 0 if largest_sd >= 100 else max(2, 1 - math.floor(math.log10(largest_sd)))
    sd = measure.sds[time]
    return f"{value:z,.{decimals}f}", "" if math.isnan(sd) else f"({sd:,.{decimals}f})"


def _for_a_program(measures: Sequence[Measure], times: Sequence[Any]) -> dict[str, list[Any]]:
    rows = [
        {
            "measure": measure.name,
            "of": measure.of,
            "level": measure.level,
            "time": label,
            "value": float(measure.values[time]),
            "sd": math.nan if measure.sds is None else float(measure.sds[time]),
            "n": None if measure.counts is None else int(measure.counts[time]),
        }
        for measure in measures
        for time, label in enumerate(times)
        if not math.isnan(measure.values[time])
    ]
    return Table.from_rows(rows).columns


def _footnotes(measures: Sequence[Measure], dataset: Dataset, spec: Spec) -> Iterator[str]:
    names = {measure.name for measure in measures}
    yield from (measure.footnote for measure in measures if measure.footnote)
    if dataset.directed:
        yield "Degree is the number of people whom a respondent names."
    if "agree" in names:
        among = "the contact's group" if spec.groups else "everyone"
        yield f"By chance is the agreement expected if each contact were drawn at random from {among}."
    if "new_agree" in names:
        yield "A new tie was known to be absent at the time before."
    columns = dict.fromkeys(measure.of for measure in measures if measure.name in ("mean", "share"))
    if filled := [label_of(name, spec.labels) for name in columns if dataset.columns[name].filled]:
        yield f"Gaps in {first_few(filled)} were filled with a typical value, which is counted here."


def descriptive_table(measures: Sequence[Measure], dataset: Dataset, spec: Spec) -> Table:
    panel = dataset.panel
    count = len(panel.times) if panel else 1
    times = panel.time_cells(np.arange(count)) if panel else [None]
    shown = np.linspace(0, count - 1, min(count, _MOST_TIMES)).round().astype(int).tolist()
    first_cells, lines = zip(*_headed(measures, dataset, spec), strict=True)
    printed: dict[str, list[Any]] = {" ": list(first_cells)}
    for time in shown:
        heading = f"{capitalised(label_of(panel.column, spec.labels))} {times[time]}" if panel else "All"
        printed[heading] = lined_up([_texts(measure, time) for measure in lines])
    footnotes = list(_footnotes(measures, dataset, spec))
    notes = Notes(footnotes)
    if len(shown) < count:
        footnotes.append(f"It shows {len(shown)} of the {count} times.")
        notes.add(f"This shows {len(shown)} of the {count} times. `--format csv` has them all.")
    return Table(
        _for_a_program(measures, times), "The study", notes, footnotes=tuple(footnotes), printed=Table(printed)
    )
