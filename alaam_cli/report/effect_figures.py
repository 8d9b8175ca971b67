"""Effects on the probability scale, and the separate states of a degenerate model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from alaam_cli.assess.meaning.effects import CAVEAT
from alaam_cli.assess.meaning.effects.estimates import EFFECTS
from alaam_cli.report.style import BLUE, GREY, ORANGE, PALE, add_legend, marker, new_figure, panels, wrapped
from alaam_cli.runs.record import Record
from alaam_cli.table import Table

MOST_CHANGES = 16


def _changes(axes: Axes, table: Table) -> list[object]:
    handles: list[object] = []
    for k, effect in enumerate(EFFECTS):
        rows = [row for row in table.rows() if row["effect"] == effect][:MOST_CHANGES]
        mean, low, high = (100 * np.array([row[name] for row in rows]) for name in ("mean", "q2.5", "q97.5"))
        places = np.arange(len(rows)) + (k - 1) * 0.22
        axes.hlines(places, low, high, marker(k)["color"], linewidth=1.1)
        handles += axes.plot(mean, places, linestyle="", **marker(k))
    axes.set_yticks(range(len(rows)), [wrapped(f"{row['column']}, {row['change']}", 24) for row in rows])
    axes.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel="Hundredths of a node with the outcome", title="Changing one node")
    return handles


def _curve(axes: Axes, table: Table) -> list[object]:
    columns = {name: np.array(cells) for name, cells in table.columns.items()}
    places = np.arange(len(columns["contacts"]))
    axes.fill_between(places, columns["q2.5"], columns["q97.5"], color=PALE, linewidth=0)
    (model,) = axes.plot(places, columns["probability"], color=BLUE)
    (fitted,) = axes.plot(places, columns["fitted"], color=GREY, linestyle="--", linewidth=1)
    sizes = 8 + 70 * np.sqrt(columns["nodes"] / columns["nodes"].max())
    observed = axes.scatter(places, columns["observed"], sizes, facecolors="none", edgecolors="black", zorder=3)
    labels = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(columns["contacts"], columns["up_to"], strict=True)]
    step = len(places) // 9 + 1
    axes.set_xticks(places[::step], labels[::step])
    axes.set(
        ylim=(-0.04, 1.04), xlabel="Contacts with the outcome", ylabel="Probability", title="By contacts' outcomes"
    )
    return [model, fitted, observed]


def effects(record: Record) -> Figure:
    table, curve = (record.results[kind].table for kind in ("effects", "effects_curve"))
    count = min(table.columns["effect"].count("direct"), MOST_CHANGES)
    figure = new_figure(max(3.3, 1.4 + 0.42 * count))
    handles = _changes(figure.add_subplot(1, 2, 1), table) if count else []
    handles += _curve(figure.add_subplot(1, 1 + bool(count), 1 + bool(count)), curve)
    labels = [*(effect.capitalize() for effect in EFFECTS if count), "What contagion adds", "Fitted", "Observed"]
    add_legend(figure, handles, labels, columns=len(labels))
    figure.supxlabel(CAVEAT, fontsize=8, color=GREY)
    return figure


def states(record: Record) -> Figure:
    assert record.counts is not None
    figure, (axes,) = panels(1, 1, 1.9)
    width = np.ceil((np.ptp(record.counts) + 1) / 40)
    bins = np.arange(record.counts.min() - 0.5, record.counts.max() + width, width)
    shape = axes.stairs(np.histogram(record.counts, bins)[0] / len(record.counts), bins, fill=True, color=BLUE)
    observed = axes.axvline((record.dataset.outcome == 1).sum(), color=ORANGE, linewidth=2)
    axes.set(xlabel="Nodes with the outcome", ylabel="Share of simulations")
    add_legend(figure, [shape, observed], ["Simulated from the posterior", "Observed"])
    return figure
