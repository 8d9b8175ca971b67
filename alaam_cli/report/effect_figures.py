"""Effects on the probability scale, and the separate states of a degenerate model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from alaam_cli.assess.effects.curve import Curve
from alaam_cli.assess.effects.estimates import EFFECTS
from alaam_cli.assess.meaning.degeneracy import most_degenerate
from alaam_cli.data.readings import MEAN
from alaam_cli.fits.fit import Fit
from alaam_cli.report.labels import with_labels
from alaam_cli.report.plain_names import plain_labels
from alaam_cli.report.style import BLUE, GREY, ORANGE, add_legend, marker, new_figure, panels, wrapped
from alaam_cli.table import Result, Table

MOST_CHANGES = 16


def _drawn(table: Table, effect: str) -> list[dict[str, Any]]:
    return [row for row in with_labels(table).rows() if row["effect"] == effect and row.get("level") != MEAN][
        :MOST_CHANGES
    ]


def _label(row: dict[str, Any]) -> str:
    cause = f"{row['column']}, {row['change']}"
    if row.get("level"):
        return f"{cause} (on {row['outcome']}: {row['level']})"
    return f"{cause} (on {row['outcome']})" if row.get("outcome") else cause


def effects_given(table: Table) -> list[str]:
    """Returns those of EFFECTS that have a figure for any change."""
    return [effect for effect in EFFECTS if any(not np.isnan(row["mean"]) for row in _drawn(table, effect))]


def _changes(axes: Axes, table: Table, ink: str) -> list[object]:
    handles: list[object] = []
    given = effects_given(table)
    for k, (effect, fill) in enumerate(zip(given, (ink, "white", GREY), strict=False)):
        rows = _drawn(table, effect)
        mean, low, high = (np.array([row[name] for row in rows]) for name in ("mean", "q2.5", "q97.5"))
        places = np.arange(len(rows)) + (k - (len(given) - 1) / 2) * 0.22
        axes.hlines(places, low, high, ink, linewidth=1.1)
        handles += axes.plot(mean, places, linestyle="", marker=marker(k)["marker"], color=ink, markerfacecolor=fill)
    width = 40 if "outcome" in table.columns else 24  # with levels, no curve shares the figure
    axes.set_yticks(range(len(rows)), [wrapped(_label(row), width) for row in rows])
    axes.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    quantity = "the expected number with the outcome" if given[1:] else "probability, in one step"
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Change in {quantity}")
    return handles


def _curve(axes: Axes, table: Table, ink: str) -> list[object]:
    columns = {name: np.array(cells) for name, cells in table.columns.items()}
    places = (columns["contacts"] + columns["up_to"]) / 2
    axes.fill_between(places, columns["q2.5"], columns["q97.5"], color=ink, alpha=0.2, linewidth=0)
    (model,) = axes.plot(places, columns["probability"], color=ink)
    (fitted,) = axes.plot(places, columns["fitted"], color=GREY, linestyle="--", linewidth=1)
    sizes = 8 + 70 * np.sqrt(columns["nodes"] / columns["nodes"].max())
    observed = axes.scatter(places, columns["observed"], sizes, facecolors="none", edgecolors="black", zorder=3)
    axes.locator_params(axis="x", integer=True)
    axes.set(
        ylim=(-0.04, 1.04),
        xlabel=table.title.removeprefix("Probability by ").capitalize(),
        ylabel="Probability of the outcome",
    )
    return [model, fitted, observed]


def curve_to_draw(fit: Fit) -> Result | None:
    """Over time, a curve by today's contacts is flat without contagion. It would seem to deny any influence."""
    curve = fit.results.get("effects_curve")
    is_by_todays_contacts = curve and curve.table.title == Curve.title
    if fit.dataset.panel and is_by_todays_contacts and not len(fit.model.polynomial.dependent_terms):
        return None
    return curve


def has_something_to_draw(fit: Fit) -> bool:
    return bool(curve_to_draw(fit) or _drawn(fit.results["effects"].table, "direct"))


def effects(fit: Fit, ink: str) -> Figure:
    table = fit.results["effects"].table.labelled(plain_labels(fit))
    curve = curve_to_draw(fit)
    count = len(_drawn(table, "direct"))
    figure = new_figure(max(3.3, 1.4 + 0.48 * count))
    columns = bool(count) + bool(curve)
    handles = _changes(figure.add_subplot(1, columns, 1), table, ink) if count else []
    labels = [effect.capitalize() for effect in effects_given(table)]
    if curve:
        handles += _curve(figure.add_subplot(1, columns, columns), curve.table, ink)
        labels += [
            "What contagion adds" if curve.table.title == Curve.title else "What exposure adds",
            "Fitted",
            "Observed",
        ]
    add_legend(figure, handles, labels, columns=len(labels))
    return figure


def states(fit: Fit) -> Figure:
    assert fit.counts is not None
    counts, count, name = most_degenerate(fit.counts, fit.dataset)
    figure, (axes,) = panels(1, 1, 1.9)
    width = np.ceil((np.ptp(counts) + 1) / 40)
    bins = np.arange(counts.min() - 0.5, counts.max() + width, width)
    shape = axes.stairs(np.histogram(counts, bins)[0] / len(counts), bins, fill=True, color=BLUE)
    observed = axes.axvline(count, color=ORANGE, linewidth=2)
    axes.set(xlabel=f"Number with {name}", ylabel="Share of simulations")
    add_legend(figure, [shape, observed], ["Simulated from the posterior", "Observed"])
    return figure
