"""What the parts of the report share: saving a figure, going through the runs, and showing a table."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from alaam_cli.fits.fit import Fit
from alaam_cli.notes import Level
from alaam_cli.progress import Progress
from alaam_cli.report import (
    markup,
    style,
)
from alaam_cli.report.headings import key_to
from alaam_cli.report.markup import bullets, element, enclose
from alaam_cli.report.opening import leading_run
from alaam_cli.report.plain_names import plain_labels
from alaam_cli.report.reading import for_reading
from alaam_cli.table import Result, Table

MOST_ROWS = 30


def with_key(table: Table) -> str:
    return markup.table(table) + element("p", key_to(table, for_reading(table).columns), "aside")


def notes_of(table: Table) -> str:
    return enclose("div", [bullets(str(note) for note in table.notes if note.level is not Level.DETAIL)], "aside")


def first_rows(table: Table, most: int = MOST_ROWS) -> str:
    shown = markup.table(replace(table, columns={name: cells[:most] for name, cells in table.columns.items()}))
    if (count := len(table.rows())) <= most:
        return shown
    return shown + element("p", f"The first {most} of {count:,} rows. The run's CSV has them all.", "aside")


class Page:
    """The runs of a report, and the files of its figures so far."""

    def __init__(self, runs: dict[str, Fit], kinds: Sequence[str], progress: Progress) -> None:
        self.runs = runs
        self.kinds = kinds
        self.progress = progress
        self.files: dict[str, bytes] = {}
        self._leading = leading_run(runs)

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
                yield (
                    name,
                    f"{stem}-{list(self.runs).index(name) + 1}",
                    enclose("h3", [markup.swatch(self._ink(name)), element("span", name)]),
                )
            else:
                yield name, stem, ""

    def _by_run(self, stem: str, names: Sequence[str], part: Callable[[str, str], Iterable[str]]) -> Iterator[str]:
        """The model that gave the answer comes first, and the others are folded. `part` takes a name and a stem."""
        in_order = sorted(names, key=lambda name: name != self._leading)
        for place, (name, own_stem, heading) in enumerate(self._each(stem, in_order)):
            pieces = list(part(name, own_stem))
            yield markup.folded(name, pieces, self._ink(name)) if place else heading + "".join(pieces)

    def _ink(self, name: str) -> str:
        """A run's colour, which is the same throughout."""
        return style.colour(list(self.runs).index(name))

    def _results(self, kind: str) -> dict[str, Result]:
        stored = {name: fit.results[kind] for name, fit in self.runs.items() if kind in fit.results}
        return {
            name: replace(result, table=result.table.labelled(self.runs[name].own_labels))
            for name, result in stored.items()
        }

    def _in_words(self, kind: str) -> dict[str, Result]:
        """Returns the results of this kind with their terms in words, for a figure."""
        labels = plain_labels(*self.runs.values())
        return {
            name: replace(result, table=result.table.labelled(labels)) for name, result in self._results(kind).items()
        }
