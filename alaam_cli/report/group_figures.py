"""The groups' own parameters, beside their mean and the range to expect in a new group."""

import numpy as np
from matplotlib.figure import Figure

from alaam_cli.fits.fit import Fit
from alaam_cli.report.labels import label_of, with_labels
from alaam_cli.report.plain_names import plain_labels
from alaam_cli.report.style import GREY, add_legend, panels, wrapped

MOST_NAMED = 60
MOST_TERMS = 8


def forest(fit: Fit, ink: str) -> Figure:
    """Named groups keep their order. Where there are too many to name, each panel sorts them."""
    assert fit.varying
    groups = fit.varying.groups
    count = len(fit.varying.terms)
    by_group = fit.groups().columns
    named = len(groups) <= MOST_NAMED
    new_groups = with_labels(fit.new_group().labelled(plain_labels(fit))).rows()
    figure, grid = panels(min(count, MOST_TERMS), 4, 0.7 + 0.15 * len(groups) if named else 3.5)
    for k, (axes, new) in enumerate(zip(grid, new_groups, strict=False)):
        figures = np.array([by_group[name][k::count] for name in ("q2.5", "mean", "q97.5")])
        (low, mean, high) = figures if named else figures[:, np.argsort(figures[1])]
        rows = np.arange(len(groups))
        band = axes.axvspan(new["q2.5"], new["q97.5"], color=ink, alpha=0.15, linewidth=0)
        axes.hlines(rows, low, high, ink, linewidth=1.1 if named else 0.3)
        (dots,) = axes.plot(mean, rows, "o", color=ink if named else "black", markersize=3.5 if named else 0.8)
        middle = axes.axvline(new["mean"], color=GREY, linestyle="--", linewidth=1)
        axes.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
        axes.set(ylim=(len(groups) - 0.4, -0.6), title=wrapped(new["term"]), xlabel="Log odds", yticks=[])
        if k % 4 == 0:
            assert fit.spec.groups
            column = label_of(fit.spec.groups.by, fit.own_labels)
            axes.set_ylabel(wrapped(column if named else f"{column}, sorted"))
        if named and k % 4 == 0:
            axes.set_yticks(rows, [wrapped(name, 200)[:24] for name in groups])
    add_legend(figure, [dots, middle, band], ["A group", "Mean of groups", "95% of new groups"])
    return figure
