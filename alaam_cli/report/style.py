"""The look of the figures. Every series differs in line or marker as well as colour, so grey print loses nothing."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from alaam_cli import wrapping
from alaam_cli.errors import printable

WIDTH = 8.0  # inches
_MOST_LINES = 4  # of a label
BLUE, ORANGE, GREY, PALE = "#0072B2", "#D55E00", "#555555", "#C9DFEE"
_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe & Ito. Black is for what was observed

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}


@contextmanager
def applied() -> Iterator[None]:
    """On Matplotlib's own defaults, whatever a user's matplotlibrc says."""
    with mpl.style.context("default"), mpl.rc_context(_SETTINGS):
        yield


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def line(index: int) -> dict[str, Any]:
    return {"color": colour(index), "linestyle": ("-", "--", ":", "-.")[index % 4]}


def marker(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": "os^Dv"[index % 5]}


def wrapped(label: str, width: int = 28) -> str:
    lines = wrapping.wrapped(printable(label), width)
    return "\n".join(lines[:_MOST_LINES]) + ("..." if lines[_MOST_LINES:] else "")


def new_figure(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def panels(count: int, columns: int, height: float = 1.7) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = new_figure(rows * height + 0.5)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def add_legend(figure: Figure, handles: list[Any], labels: list[str], columns: int | None = None) -> None:
    # Matplotlib hides a label that starts with an underscore.
    shown = [" " + wrapped(label, 44) for label in labels]
    figure.legend(
        handles,
        shown,
        loc="outside upper left",
        ncols=columns or min(len(labels), 4 if max(map(len, labels)) < 24 else 2),
    )
