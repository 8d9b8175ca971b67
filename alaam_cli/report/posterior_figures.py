"""Figures of the posterior and of the chains."""

import numpy as np
from matplotlib.figure import Figure

from alaam_cli.arrays import Floats
from alaam_cli.fits.fit import Fit
from alaam_cli.inference.diagnostics.convergence import autocorrelation
from alaam_cli.report.comparison import in_reading_order
from alaam_cli.report.plain_names import plain_labels
from alaam_cli.report.style import GREY, add_legend, marker, new_figure, wrapped

MOST_TERMS = 40


def forest(runs: dict[str, Fit]) -> Figure:
    """Terms differ in their units, so each has its own axis. Zero is always in the middle."""
    labels = plain_labels(*runs.values())
    terms = in_reading_order(runs.values())[:MOST_TERMS]
    figure = new_figure(0.6 + len(terms) * (0.4 + 0.12 * len(runs)))
    handles = {}
    for term, axes in zip(terms, figure.subplots(len(terms), squeeze=False)[:, 0], strict=True):
        reach = 1e-300
        for k, (name, fit) in enumerate(runs.items()):
            if term in fit.labels:
                draws = fit.posterior.points[:, fit.labels.index(term)]
                low, lower, upper, high = np.quantile(draws, [0.025, 0.25, 0.75, 0.975])
                axes.hlines([-k, -k], [low, lower], [high, upper], marker(k)["color"], linewidth=[1.2, 3.5])
                (handles[name],) = axes.plot(
                    draws.mean(), -k, linestyle="", markerfacecolor="white", markersize=6, **marker(k)
                )
                reach = max(reach, -low, high)
        axes.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
        axes.set(xlim=(-1.1 * reach, 1.1 * reach), ylim=(0.3 - len(runs), 0.7), yticks=[])
        axes.set_ylabel(wrapped(labels[term]), rotation=0, ha="right", va="center")
        axes.spines["left"].set_visible(False)
        axes.spines["bottom"].set_color("#BBBBBB")
        axes.tick_params(labelsize=7, length=2, pad=1, colors=GREY)
    axes.set_xlabel("Parameter, for one unit of the term")
    if len(runs) > 1:
        add_legend(figure, [handles[name] for name in runs], list(runs))
    return figure


def _density(values: Floats) -> tuple[Floats, Floats]:
    width = 1.06 * values.std() * len(values) ** -0.2 or 1.0
    low, high = np.quantile(values, [0.0005, 0.9995])
    grid = np.linspace(low - 2 * width, high + 2 * width, 200)
    sample = values[:: len(values) // 8000 + 1]
    return grid, np.exp(-(((grid[:, None] - sample) / width) ** 2) / 2).mean(axis=1) / (width * np.sqrt(2 * np.pi))


def chains(fit: Fit, ink: str) -> Figure:
    terms = fit.labels[:MOST_TERMS]
    labels = plain_labels(fit)
    figure = new_figure(0.6 + 1.05 * len(terms))
    grid = figure.subplots(len(terms), 3, squeeze=False, width_ratios=[1, 1.7, 1])
    for index, (density, trace, memory) in enumerate(grid):
        draws = fit.posterior.draws[:, :, index]
        where, height = _density(draws.ravel())
        density.fill_between(where, height, color=ink, alpha=0.2, linewidth=0)
        density.plot(where, height, color=ink)
        density.set(yticks=[], ylim=(0, None))
        density.set_ylabel(wrapped(labels[terms[index]], 20), rotation=0, ha="right", va="center")
        density.spines["left"].set_visible(False)
        shown = np.arange(draws.shape[1])[:: draws.shape[1] // 600 + 1]
        for chain, values in enumerate(draws[:8]):  # end to end, so that none hides another
            trace.plot(
                chain + 0.5 + shown / draws.shape[1], values[shown], linewidth=0.35, color=GREY if chain % 2 else ink
            )
        trace.set(xticks=range(1, len(draws[:8]) + 1), xmargin=0.01)
        memory.vlines(np.arange(31), 0, autocorrelation(draws, 30), ink)
        memory.axhline(0, color=GREY, linewidth=0.6)
        memory.set(ylim=(-0.2, 1.05), yticks=[0, 1])
    for axes, title in zip(grid[0], ("Density", "Trace", "Autocorrelation"), strict=True):
        axes.set_title(title)
    for axes, label in zip(grid[-1], ("Value", "Chain", "Lag"), strict=True):
        axes.set_xlabel(label)
    return figure
