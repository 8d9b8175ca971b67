"""The estimate of one term under each check of `robustness`."""

from matplotlib.figure import Figure

from alaam_cli.report.style import GREY, ORANGE, new_figure, wrapped
from alaam_cli.robustness.verdicts import ALL, Verdict
from alaam_cli.table import Table


def checks(table: Table, term: str, ink: str) -> Figure:
    """Draws each check's interval, with its verdict beside it. `term` is what to call the term."""
    rows = [row for row in table.rows() if row["check"] != ALL]
    figure = new_figure(1.0 + 0.32 * len(rows))
    axes = figure.add_subplot()
    axes.axvline(0, color="black", linewidth=0.8)
    axes.axvline(rows[0]["mean"], color=GREY, linewidth=0.8, linestyle=":")
    for place, row in enumerate(rows):
        colour = {Verdict.HOLDS: ink, Verdict.FALLS: ORANGE}.get(row["verdict"], GREY)
        fill = colour if row["verdict"] == Verdict.HOLDS else "white"
        axes.hlines(place, row["q2.5"], row["q97.5"], colour, linewidth=1.6)
        axes.plot(row["mean"], place, "o", color=colour, markerfacecolor=fill)
        axes.text(1.02, place, row["verdict"], color=colour, va="center", transform=axes.get_yaxis_transform())
    axes.set_yticks(range(len(rows)), [wrapped(row["check"]) for row in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=wrapped(f"Log odds for {term}", 70))
    return figure
