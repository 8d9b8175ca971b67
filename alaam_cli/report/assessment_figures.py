"""Figures of what `gof`, `dic`, `evidence` and `sensitivity` found.

Each takes the results by run, and `order`, the names of all the report's runs. A run's place in that gives its colour.
"""

import numpy as np
from matplotlib.figure import Figure

from alaam_cli.arrays import Floats
from alaam_cli.report.labels import with_labels
from alaam_cli.report.posterior_figures import MOST_TERMS
from alaam_cli.report.style import GREY, PALE, add_legend, colour, line, marker, panels, wrapped
from alaam_cli.table import Result


def _bins(values: Floats, observed: float) -> Floats:
    """Counts get bins of a whole width, or the bars would alternate in height."""
    low, high = np.quantile(values, [0.001, 0.995])
    low = min(low, observed)
    high = max(high, observed)
    if (values == np.round(values)).all():
        width = max(1, np.ceil((high - low) / 25))
        return np.arange(np.floor(low) - 0.5, high + width, width)
    return np.linspace(low, high if high > low else low + 1, 26)


def predictive(results: dict[str, Result], order: list[str]) -> Figure:
    by_statistic: dict[str, list[tuple[int, dict[str, float | str], Floats]]] = {}
    for name, result in results.items():
        for row, values in zip(with_labels(result.table).rows(), result.arrays["replicated"][1].T, strict=True):
            by_statistic.setdefault(row["statistic"], []).append((order.index(name), row, values))
    poor = {name for name, entries in by_statistic.items() if any(row["fit"] == "poor" for _, row, _ in entries)}
    if len(by_statistic) > MOST_TERMS:
        by_statistic = dict(sorted(by_statistic.items(), key=lambda item: item[0] not in poor))
    figure, grid = panels(min(len(by_statistic), MOST_TERMS), 4, 1.35)
    handles = {}
    for axes, (statistic, entries) in zip(grid, by_statistic.items(), strict=False):
        bins = _bins(np.concatenate([values for _, _, values in entries]), float(entries[0][1]["observed"]))
        for k, row, values in entries:
            heights = np.histogram(values, bins)[0] / len(values)
            if len(order) == 1:
                axes.stairs(heights, bins, fill=True, color=PALE)
            handles[k] = axes.stairs(heights, bins, linewidth=1, **line(k))
            observed = axes.axvline(float(row["observed"]), color="black", linewidth=1.6)
        title = f"Poor: {statistic}" if statistic in poor else statistic
        axes.set_title(wrapped(title, 24), fontweight="bold" if statistic in poor else "normal")
        axes.set_yticks([])
        axes.locator_params(axis="x", nbins=3)
        axes.spines["left"].set_visible(False)
    add_legend(
        figure,
        [observed, *(handles[k] for k in sorted(handles))],
        ["Observed", *(list(results) if len(order) > 1 else ["Simulated from the model"])],
    )
    return figure


def deviances(results: dict[str, Result], order: list[str]) -> Figure:
    figure, (axes,) = panels(1, 1, 2.8)
    shares = np.linspace(0.001, 0.995, 300)
    handles = [
        axes.plot(np.quantile(result.arrays["deviance"][1], shares), shares, **line(order.index(name)))[0]
        for name, result in results.items()
    ]
    axes.set(xlabel="Deviance", ylabel="Cumulative probability", ylim=(0, 1))
    add_legend(figure, handles, list(results))
    return figure


def evidences(results: dict[str, Result], order: list[str]) -> Figure:
    figure, (axes,) = panels(1, 1, 2.8)
    handles = []
    ticks = set()
    for name, result in results.items():
        k = order.index(name)
        scales, values, errors = np.array(
            sorted(zip(*result.table.only(("lambda", "log_evidence", "se")).columns.values(), strict=True))
        ).T
        handles.append(axes.errorbar(scales, values, 2 * errors, **(line(k) | marker(k))))
        ticks.update(scales)
    axes.set(xscale="log", xlabel="Prior scale, lambda", ylabel="Log evidence")
    axes.minorticks_off()
    shown = sorted(ticks)[:: len(ticks) // 12 + 1]
    axes.set_xticks(shown, [f"{tick:g}" for tick in shown])
    add_legend(figure, handles, list(results))
    return figure


def intervals(result: Result, place: int) -> Figure:
    by_term: dict[str, list[tuple[float, ...]]] = {}
    for row in with_labels(result.table).rows():
        by_term.setdefault(row["term"], []).append(tuple(row[name] for name in ("phi", "q2.5", "mean", "q97.5")))
    figure, grid = panels(min(len(by_term), MOST_TERMS), 3)
    for axes, (term, rows) in zip(grid, by_term.items(), strict=False):
        phi, low, mean, high = np.array(sorted(rows)).T
        axes.fill_between(phi, low, high, color=colour(place), alpha=0.2, linewidth=0)
        axes.vlines(phi, low, high, colour(place), linewidth=0.8)
        axes.plot(phi, mean, **marker(place))
        axes.axhline(0, color=GREY, linewidth=0.8, linestyle=":")
        axes.set_title(wrapped(term))
    figure.supxlabel("phi: the log of how much likelier it is to be missing with the outcome", fontsize=9)
    return figure
