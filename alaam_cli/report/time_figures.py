"""A study over time: the share with the outcome at each time, as observed, as predicted, and as forecast."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from alaam_cli.data.readings import Readings
from alaam_cli.data.stacking import panel_of
from alaam_cli.fits.fit import Fit
from alaam_cli.report.labels import label_of
from alaam_cli.report.style import GREY, add_legend, panels, wrapped

_MOST_TICKS = 16
_FORECASTS = {"baseline": ("Forecast", "--"), "scenario": ("Forecast under the scenario", ":")}


def _forecast(axes: Axes, rows: list[dict[str, Any]], people: int, last: tuple[int, float], ink: str) -> Any:
    """Draws the forecast, from the `last` observed place and share."""
    dashes = _FORECASTS[rows[0]["total"]][1]
    colour = ink if rows[0]["total"] == "baseline" else GREY
    places = last[0] + np.arange(len(rows) + 1)
    mean, low, high = (
        [last[1], *(100 * row[name] / people for row in rows)] for name in ("mean", "count_q2.5", "count_q97.5")
    )
    axes.fill_between(places, low, high, color=colour, alpha=0.15, linewidth=0)
    return axes.plot(places, mean, color=colour, linestyle=dashes)[0]


def _of_reading(axes: Axes, fit: Fit, keys: dict[str, Any], ink: str) -> dict[str, Any]:
    """Draws one panel. Returns its handles, by label."""

    def rows_of(kind: str) -> list[dict[str, Any]]:
        rows = fit.results[kind].table.rows() if kind in fit.results else []
        return [row for row in rows if keys.items() <= row.items()]

    panel = panel_of(fit.dataset)
    totals = rows_of("forecast")
    observed, predicted, low, high = (
        100 * np.array([row[name] for row in rows_of("shares")]) for name in ("observed", "predicted", "q2.5", "q97.5")
    )
    places = np.arange(len(observed))
    labels = list(panel.times)
    axes.vlines(places, low, high, color=ink, alpha=0.25, linewidth=7)
    handles = {
        "Observed": axes.plot(places, observed, color="black", marker="o", markerfacecolor="white", zorder=3)[0],
        "Predicted from the time before": axes.plot(places, predicted, "_", color=ink, markersize=13, mew=2)[0],
    }
    people = int((panel.time == places[-1]).sum())
    for total, (name, _) in _FORECASTS.items():
        if rows := [row for row in totals if row["total"] == total]:
            handles[name] = _forecast(axes, rows, people, (places[-1], observed[-1]), ink)
    if totals:
        axes.axvline(places[-1], color=GREY, linewidth=0.6, linestyle=":", zorder=0)
    labels += [str(row["time"]) for row in totals if row["total"] == "baseline"]
    step = len(labels) * max(3, *map(len, labels)) // (5 * _MOST_TICKS) + 1
    axes.set_xticks(np.arange(len(labels))[::step], [wrapped(label, 12) for label in labels[::step]])
    axes.set(xlabel=wrapped(label_of(panel.column, fit.own_labels)), ylim=(0, None))
    return handles


def shares(fit: Fit, ink: str) -> Figure:
    readings = Readings(fit.dataset.outcomes)
    figure, every = panels(len(readings), min(len(readings), 3), 2.7 if len(readings) == 1 else 2)
    for axes, keys, name in zip(every, readings.keys(), readings.names(), strict=True):
        handles = _of_reading(axes, fit, keys, ink)
        axes.set(title=wrapped(name), ylabel="Percent" if name else "Percent with the outcome")
    add_legend(figure, list(handles.values()), list(handles))
    return figure
