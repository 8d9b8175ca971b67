"""The network, drawn if it is small and summarised if it is not."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from alaam_cli._core import graphs
from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.programmes.rules import relation_of_influence, times_named
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.stacking import between
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.variables import Variables
from alaam_cli.report.style import BLUE, GREY, ORANGE, WIDTH, add_legend, line, marker, new_figure, panels

_MOST_VERTICES, _MOST_TIES = 1500, 8000  # in a drawing


def _vertices(dataset: Dataset) -> tuple[int, Ints]:
    """Their number and their ties. Events follow the nodes."""
    events = dataset.network.events
    return (
        (dataset.size + len(events.ids), dataset.ties + np.array([0, dataset.size]))
        if events
        else (dataset.size, dataset.ties)
    )


def shown(model: Model) -> Variables:
    """The nodes to draw. Over time they are the last time's, with whether they have the outcome by then."""
    variables = model.variables
    if not (panel := model.dataset.panel):
        return variables
    end = len(panel.times) - 1
    last = between(model.dataset, end, end)
    nodes = panel.time == end
    modelled = panel.has_history[nodes] & ~variables.fixed[nodes]
    return Variables(replace(last, outcome=last.recorded), modelled, variables.fixed[nodes])


def is_drawable(dataset: Dataset) -> bool:
    return _vertices(dataset)[0] <= _MOST_VERTICES and len(dataset.ties) <= _MOST_TIES


def _positions(size: int, ties: Ints) -> Floats:
    """Each component is laid out alone, in a square whose area follows its size, and the squares are set in rows."""
    import networkx as nx

    graph = nx.empty_graph(size)
    graph.add_edges_from(ties.tolist())
    components = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    sides = [np.sqrt(len(nodes)) for nodes in components]
    width = max(sides[0], 1.25 * np.sqrt(size))
    positions = np.zeros((size, 2))
    left = 0.0
    top = 0.0
    height = sides[0]
    for nodes, side in zip(components, sides, strict=True):
        if left + side > width + 1e-9:
            left = 0
            top = top + height
            height = side
        part = graph.subgraph(nodes).copy()  # a view is many times slower
        layout = nx.kamada_kawai_layout(part) if 2 < len(nodes) <= 200 else nx.spring_layout(part, seed=1)
        points = np.array([layout[node] for node in nodes])
        points = (points - (points.max(axis=0) + points.min(axis=0)) / 2) / max(np.ptp(points, axis=0).max(), 1e-9)
        positions[nodes] = points * (side - 0.8) + [left + side / 2, -top - side / 2]
        left += side
    return positions


def _kinds(dataset: Dataset) -> tuple[Ints, list[tuple[int, str, Any, Any]]]:
    """Each node's level of the first outcome; and each level's label, fill and outline."""
    outcome = dataset.outcomes.each[0]
    levels = dataset.outcomes.levels_of(dataset.outcome)[:, 0]
    name = "the outcome" if dataset.outcomes.is_plain else outcome.name
    kinds: list[tuple[int, str, Any, Any]] = [(1, f"With {name}", BLUE, BLUE), (0, "Without", "white", GREY)]
    if outcome.levels:
        ordered = colormaps["Blues"](np.linspace(0, 1, outcome.count))
        unordered = colormaps["tab20"]
        fills = ordered if outcome.ordered else unordered(np.argsort(np.arange(20) % 2, kind="stable"))
        kinds = [(level, label, tuple(fills[level]), GREY) for level, label in enumerate(outcome.levels)]
    return levels, [*kinds, (-1, "Missing", "#FBD9BF", ORANGE)]


@lru_cache(maxsize=2)  # a page may draw one network twice
def _layout(size: int, ties: bytes) -> Floats:
    return _positions(size, np.frombuffer(ties, np.int64).reshape(-1, 2))


def _with_ties_drawn(size: int, ties: Ints) -> tuple[Figure, Axes, Floats, float]:
    """Starts a drawing. Also returns the vertices' positions, and the area of a vertex's mark."""
    positions = _layout(size, ties.astype(np.int64).tobytes())
    across, down = np.ptp(positions, axis=0) + 1
    figure = new_figure(0.5 + min(WIDTH * down / across, 3 + size / 30, 7.5))
    axes = figure.add_subplot(aspect="equal")
    axes.add_collection(LineCollection(list(positions[ties]), colors="#B5B5B5", linewidths=0.5, zorder=0))
    axes.set_axis_off()
    return figure, axes, positions, float(np.clip(9000 / size, 9, 70))


def _drawable_part(size: int, ties: Ints, is_chosen: Bools) -> Bools:
    """Marks the components with the most chosen people, as many as can be drawn."""
    component = graphs.components(size, np.ascontiguousarray(ties, np.int32))
    order = np.argsort(-np.bincount(component, is_chosen), kind="stable")
    vertices = np.bincount(component)[order].cumsum()
    links = np.bincount(component[ties[:, 0]], minlength=len(order))[order].cumsum()
    return np.isin(component, order[(vertices <= _MOST_VERTICES) & (links <= _MOST_TIES)])


def chosen_on_the_network(model: Model, ids: Sequence[str], time: str | None) -> tuple[Figure, bool] | None:
    """Draws these people among the rest, at this time or else the last. Also says whether all could be drawn."""
    dataset = model.dataset
    if panel := dataset.panel:
        place = panel.times.index(time) if time in panel.times else len(panel.times) - 1
        dataset = between(dataset, place, place)
    dataset = dataset.with_relation("", dataset.relation(relation_of_influence(model)))
    size, ties = _vertices(dataset)
    is_person = np.arange(size) < dataset.size
    is_chosen = np.pad(np.isin(dataset.keys()["id"], ids), (0, size - dataset.size))
    named = np.pad(times_named(Network.of(dataset.size, dataset.network)), (0, size - dataset.size))
    is_drawn = _drawable_part(size, ties, is_chosen)
    if not is_drawn.any():
        return None
    numbers = np.cumsum(is_drawn) - 1
    figure, axes, positions, area = _with_ties_drawn(int(is_drawn.sum()), numbers[ties[is_drawn[ties[:, 0]]]])
    areas = area * np.sqrt((named + 1) / (named.mean() + 1))
    kinds = {"Not chosen": (is_person & ~is_chosen, "white", GREY), "Chosen": (is_chosen, ORANGE, "black")}
    handles = {}
    for label, (nodes, face, edge) in kinds.items():
        across, up = positions[nodes[is_drawn]].T
        marks = axes.scatter(across, up, areas[nodes & is_drawn], color=face, edgecolors=edge, linewidths=0.6)
        handles[f"{label} ({len(across):,})"] = marks
    add_legend(figure, list(handles.values()), list(handles))
    return figure, bool(is_drawn.all())


def sociogram(variables: Variables) -> Figure:
    dataset = variables.dataset
    size, ties = _vertices(dataset)
    figure, axes, positions, area = _with_ties_drawn(size, ties)
    handles = []
    labels = []
    levels, kinds = _kinds(dataset)
    for value, label, face, edge in kinds:
        for modelled in (True, False):
            nodes = (levels == value) & (variables.modelled == modelled)
            if nodes.any():
                shape = "s" if not modelled else "^" if value < 0 else "o"
                handles.append(
                    axes.scatter(
                        positions[: dataset.size][nodes, 0],
                        positions[: dataset.size][nodes, 1],
                        area,
                        marker=shape,
                        color=face,
                        edgecolors=edge,
                        linewidths=0.8,
                    )
                )
                labels.append(f"{label}{'' if modelled else ', held'} ({nodes.sum():,})")
    if size > dataset.size:
        across, up = positions[dataset.size :].T
        handles.append(axes.scatter(across, up, area / 2, marker="D", color="black", linewidths=0))
        labels.append(f"Events ({size - dataset.size:,})")
    add_legend(figure, handles, labels)
    return figure


def overview(variables: Variables) -> Figure:
    dataset = variables.dataset
    network = Network.of(dataset.size, dataset.network)
    (levels, kinds) = _kinds(dataset)
    # The second panel is for a yes, or else for the last level.
    outcome = np.where(levels < 0, -1, levels == dataset.outcomes.each[0].count - 1)
    name = "the outcome" if dataset.outcomes.is_plain else dataset.outcomes.each[0].indicator_names[-1]
    figure, (degrees, exposure) = panels(2, 2, 2.8)
    groups = {label: levels == value for value, label, _, _ in kinds} | {"Held": ~variables.modelled}
    groups = {f"{label} ({nodes.sum():,})": nodes for label, nodes in groups.items() if nodes.any()}
    handles = []
    for k, nodes in enumerate(groups.values()):
        values, counts = np.unique(network.out_degree[nodes], return_counts=True)
        handles += degrees.plot(values, np.cumsum(counts[::-1])[::-1] / nodes.sum(), **line(k))
    degrees.set_xscale("symlog", linthresh=1)
    degrees.set(yscale="log", xlim=(0, None), xlabel="Number of ties", ylabel="Share with at least as many")
    for axis in (degrees.xaxis, degrees.yaxis):
        axis.set_major_formatter("{x:g}")
    degrees.minorticks_off()
    contacts = network.over_contacts(1.0 * (outcome >= 0))
    known = (outcome >= 0) & (contacts > 0)
    fifths = np.round(5 * network.over_contacts(1.0 * (outcome == 1))[known] / contacts[known]).astype(int)
    sizes = np.bincount(fifths, minlength=6)
    exposure.plot(
        np.flatnonzero(sizes) / 5, np.bincount(fifths, outcome[known], 6)[sizes > 0] / sizes[sizes > 0], **marker(2)
    )
    exposure.set(xlabel=f"Share of contacts with {name}", ylabel=f"Share with {name}", ylim=(0, 1))
    add_legend(figure, handles, list(groups))
    return figure
