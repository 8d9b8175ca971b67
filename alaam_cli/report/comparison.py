"""Models in columns, as a paper prints them."""

from collections import ChainMap
from collections.abc import Iterable, Sequence
from typing import Any

from alaam_cli.fits.fit import Fit
from alaam_cli.notes import Notes, warning
from alaam_cli.report import model_foot, model_rows
from alaam_cli.report.cells import Paired, Ruled, interval_texts, lined_up
from alaam_cli.report.labels import labels_of
from alaam_cli.report.model_foot import CRITERIA, Figure, described_prior
from alaam_cli.report.model_rows import ModelRows, Row
from alaam_cli.report.scales import SCALES, LogOdds
from alaam_cli.table import Table

_FIGURES = ("mean", "sd", "q2.5", "q97.5")
_FIRST_HEADING = " "  # of the column of words, which needs none


def _problems(run: Fit) -> list[str]:
    """Returns the problems of the fit, and of the criteria that are shown."""
    shown = [run.results[kind].table for kind in CRITERIA if kind in run.results]
    return list(dict.fromkeys([*run.problems, *(text for table in shown for text in table.problems)]))


def _figure_texts(figure: Figure | None) -> tuple[str, str]:
    if not figure:
        return "", ""
    return (f"{figure.value:,}", "") if figure.error is None else (f"{figure.value:,.2f}", f"({figure.error:.2f})")


class _Column:
    """One run's cells, for rows of terms and then of counts and criteria."""

    def __init__(self, run: Fit, scale: LogOdds) -> None:
        self.estimates = scale.estimates(run)
        self.below = {figure.name: figure for figure in model_foot.figures_of(run)}
        self.rows = ModelRows(run)

    def figures(self, figure: str, terms: Sequence[str], names: Sequence[str]) -> list[Any]:
        """A criterion stands under `mean`, and its error under `sd`."""
        cells = [self.estimates.get(term, {}).get(figure) for term in terms]
        for below in map(self.below.get, names):
            cells.append(below and {"mean": below.value, "sd": below.error}.get(figure))
        return cells

    def texts(self, estimates: Sequence[list[str]], lines: Sequence[Row | None], names: Sequence[str]) -> list[Paired]:
        """Returns its cells for a reader. `estimates` has the three numbers of each of its own."""
        intervals = interval_texts([(low, high) for _, low, high in estimates])
        by_label = dict(zip(self.estimates, zip((mean for mean, *_ in estimates), intervals, strict=True), strict=True))
        pairs = [by_label[row.label] if row and row in self.rows.words else ("", "") for row in lines]
        return lined_up([*pairs, *(_figure_texts(self.below.get(name)) for name in names)])


def in_reading_order(runs: Iterable[Fit]) -> list[str]:
    """All their parameters: first the terms, and then the rest, such as the sds between groups."""
    by_run = [(run.model.term_labels, run.labels) for run in runs]
    terms = (term for terms_of_run, _ in by_run for term in terms_of_run)
    return list(dict.fromkeys([*terms, *(label for _, labels in by_run for label in labels)]))


def _for_a_program(runs: dict[str, Fit], by_run: dict[str, _Column], names: Sequence[str]) -> dict[str, list[Any]]:
    terms = list(dict.fromkeys(term for column in by_run.values() for term in column.estimates))
    columns: dict[str, list[Any]] = {"term": [*terms, *names]}
    for name, column in by_run.items():
        columns |= {f"{name} {figure}": column.figures(figure, terms, names) for figure in _FIGURES}
    return columns | {f"{name} prior": [described_prior(run)] * len(columns["term"]) for name, run in runs.items()}


def _without_extensions(runs: dict[str, Fit]) -> dict[str, Fit]:
    shorter = {name.removesuffix(".h5"): run for name, run in runs.items()}
    return shorter if len(shorter) == len(runs) else runs


def _for_a_reader(runs: dict[str, Fit], columns: Sequence[_Column], names: Sequence[str], scale: LogOdds) -> Table:
    words = dict(ChainMap(*(column.rows.words for column in columns)))
    rows = model_rows.in_order(
        (row for column in columns for row in column.rows.words), in_reading_order(runs.values())
    )
    first_cells, lines = zip(*model_rows.with_headings(rows, words), strict=True)
    below = ChainMap(*(column.below for column in columns))
    first_below, *others_below = (below[name].words for name in names)
    printed: dict[str, list[Any]] = {_FIRST_HEADING: [*first_cells, Ruled(first_below), *others_below]}
    texts = iter(scale.texts([row for column in columns for row in column.estimates.values()]))
    for name, column in zip(runs, columns, strict=True):
        printed[name] = column.texts([next(texts) for _ in column.estimates], lines, names)
    return Table(printed)


def _references(columns: Iterable[_Column]) -> list[str]:
    """Names the reference of each category that is inside other terms."""
    pairs = dict.fromkeys(pair for column in columns for pair in column.rows.references.items())
    return [f"The reference for {words} is {level}." for words, level in pairs]


def side_by_side(runs: dict[str, Fit], scale: LogOdds = SCALES["log-odds"]) -> Table:
    """Makes a table with a column for each run, by its name."""
    by_run = {name: _Column(run, scale) for name, run in runs.items()}
    names = model_foot.in_order(name for column in by_run.values() for name in column.below)
    headed = _without_extensions(runs)
    key = [*scale.key(list(runs.values())), *_references(by_run.values()), *model_foot.key_to_figures(headed, names)]
    cautions = model_foot.cautions_of(headed, names)
    return Table(
        _for_a_program(runs, by_run, names),
        "Models",
        Notes([*key, *map(warning, cautions)]),
        problems=[f"{name}: {text}" for name, run in runs.items() for text in _problems(run)],
        footnotes=(*key, *cautions),
        printed=_for_a_reader(headed, list(by_run.values()), names, scale),
        labels=labels_of(runs.values()),
    )
