"""What a programme would do: each strategy's gain, and the curves over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from alaam_cli.assess.meaning.named import ONE_STEP
from alaam_cli.assess.programmes.tables import NO_PROGRAMME
from alaam_cli.data.readings import Readings
from alaam_cli.data.stacking import panel_of
from alaam_cli.fits.fit import Fit
from alaam_cli.report.labels import label_of
from alaam_cli.report.style import GREY, PALE, add_legend, line, marker, panels, wrapped
from alaam_cli.table import Table

_MOST_CURVES = 8
_MOST_TICKS = 14
_WITHOUT = {"color": "black", "linewidth": 2}

Rows = Sequence[dict[str, Any]]


def gains(table: Table, ink: str) -> Figure:
    columns = {name: np.array(cells) for name, cells in table.columns.items()}
    figure, (axes,) = panels(1, 1, 2.6)
    places = np.arange(len(columns["gain"]))
    handles = {
        "Direct": axes.barh(places, columns["direct"], 0.6, color=ink),
        "Spillover": axes.barh(places, columns["spillover"], 0.6, columns["direct"], color=PALE, edgecolor=ink, lw=0.5),
        "95% interval": axes.hlines(places, columns["q2.5"], columns["q97.5"], "black", linewidth=1.1),
    }
    if np.isfinite(columns["gain_if_half"]).any():
        halved = axes.plot(columns["gain_if_half"], places, "D", color="black", markerfacecolor="white")
        handles["If half is a shared trait"] = halved[0]
    axes.set_yticks(places, columns["strategy"].tolist())
    axes.set(ylim=(len(places) - 0.5, -0.5), xlabel="Gain, in people")
    axes.use_sticky_edges = False
    add_legend(figure, list(handles.values()), list(handles), columns=len(handles))
    return figure


def _curves(axes: Axes, fit: Fit, without: Sequence[Rows], under: Mapping[str, Rows]) -> dict[str, Any]:
    """Draws the curves without a programme, and those under each. Returns their handles, by label."""
    panel = panel_of(fit.dataset)
    shown = dict.fromkeys(str(row["time"]) for rows in under.values() for row in rows)
    times = [*(time for time in panel.times if time in shown), *(time for time in shown if time not in panel.times)]

    def drawn(rows: Rows, **look: Any) -> Any:
        return axes.plot([times.index(str(row["time"])) for row in rows], [row["mean"] for row in rows], **look)[0]

    handles = {}
    for rows in without:
        handles["Without a programme"] = drawn(rows, marker="." if len(rows) == 1 else "", **_WITHOUT)
    for place, (name, rows) in enumerate(under.items()):
        handles[name] = drawn(rows, **(line(place) | marker(place)), markersize=3.5)
    step = len(times) * max(3, *map(len, times)) // (5 * _MOST_TICKS) + 1
    axes.set_xticks(np.arange(len(times))[::step], [wrapped(time, 12) for time in times[::step]])
    axes.set(xlabel=wrapped(label_of(panel.column, fit.own_labels)), ylim=(0, None))
    axes.grid(axis="y", color=GREY, alpha=0.15)
    return handles


def scenario_curves(fit: Fit, kept: Table) -> Figure | None:
    """Draws the latest scenarios that are carried forward over several times, if there are any."""
    carried = [row for row in kept.rows() if row.get("how", ONE_STEP) != ONE_STEP]
    if len({row["time"] for row in carried}) < 2:
        return None
    hows = {row["scenario"]: row["how"] for row in carried}
    names = list(hows)[-_MOST_CURVES:]
    readings = Readings(fit.dataset.outcomes)
    figure, every = panels(len(readings), min(len(readings), 3), 3 if len(readings) == 1 else 2.2)
    for axes, keys, title in zip(every, readings.keys(), readings.names(), strict=True):

        def rows_of(name: str, total: str, keys: dict[str, Any] = keys) -> Rows:
            return [row for row in carried if (keys | {"scenario": name, "total": total}).items() <= row.items()]

        one_of_each_way = {hows[name]: name for name in sorted(names, key=lambda name: len(rows_of(name, "baseline")))}
        without = [rows_of(name, "baseline") for name in one_of_each_way.values()]
        handles = _curves(axes, fit, without, {name: rows_of(name, "scenario") for name in names})
        axes.set(title=wrapped(title), ylabel="Number" if title else "Number with the outcome")
    add_legend(figure, list(handles.values()), list(handles))
    return figure


def strategy_curves(fit: Fit, times: Table) -> Figure:
    by_strategy = dict[str, list[dict[str, Any]]]()
    for row in times.rows():
        by_strategy.setdefault(row["strategy"], []).append(row)
    figure, (axes,) = panels(1, 1, 3)
    handles = _curves(axes, fit, [by_strategy.pop(NO_PROGRAMME)], by_strategy)
    axes.set(ylabel=wrapped(times.title, 40))
    add_legend(figure, list(handles.values()), list(handles))
    return figure
