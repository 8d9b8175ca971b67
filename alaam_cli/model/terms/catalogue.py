"""Every built-in term, defined once. `alaam terms` and docs/terms.md are generated from this list."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.model.statistics.forms import Counted, Form, Products, Sum
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.statistics.paths import TwoPaths
from alaam_cli.model.terms.definition import DECAY, ROOT, SHARE, THRESHOLD, Definition, Number

_ROUNDING = 1e-9


def _choose(degree: Floats, count: int) -> Floats:
    return np.prod([degree - k for k in range(count)], axis=0) / math.factorial(count)


def _alike(pairs: Ints, senders: Floats, receivers: Floats, same: bool) -> Floats:
    """A missing label is neither the same nor different."""
    first = senders[pairs[:, 0]]
    second = receivers[pairs[:, 1]]
    return 1.0 * (first == second if same else np.abs(first - second) > 0)


def _on_ties(net: Network, ties: Ints, coefficients: Floats | float = 1.0) -> Products:
    return Products(ties, coefficients, sender_first=net.directed)


def _symmetric_contagion(net: Network) -> Sum:
    """y_i y_j - y_i / 2 - y_j / 2 on each tie. Each arc's sender owns its part, as it does for a product."""
    halves = -net.arc_values / (2 if net.directed else 4)
    senders = Products(net.arcs[:, :1], halves, sender_first=True)
    receivers = Products(net.arcs, halves, sender_first=True, ignored=1)
    return Sum((_on_ties(net, net.ties, net.tie_values), senders, receivers))


def _paths(net: Network, left: Ints, right: Ints, through: bool = False) -> TwoPaths:
    return TwoPaths(net.size, left, None if left is right else right, np.ones(net.alters), through, events=net.two_mode)


def _indirect(net: Network) -> TwoPaths:
    return _paths(net, net.reversed_arcs, net.reversed_arcs if net.two_mode else net.arcs)


def _unlike_paths(net: Network, labels: Floats) -> tuple[TwoPaths, TwoPaths]:
    """Those whose ends both have a label, and less those whose ends have the same."""
    return _indirect(net).within(0 * labels), _indirect(net).within(labels).by(-1.0)


def _shares(net: Network) -> Floats:
    """Returns each arc's share of its sender's."""
    totals = net.out_strength[net.arcs[:, 0]]
    return net.arc_values / np.where(totals == 0, np.inf, totals)


def _by_degree(prefix: str, which: str) -> list[Definition]:
    def built_from(function: Callable[..., Floats]) -> Callable[..., Floats]:
        return lambda net, *given: function(net.in_strength if prefix == "in_" else net.out_strength, *given)

    terms: list[tuple[str, str, Callable[..., Floats]]] = [
        ("{}degree", f"ties {which} i", lambda degree: degree),
        ("{}two_star", f"pairs of ties {which} i", lambda degree: _choose(degree, 2)),
        ("{}three_star", f"triples of ties {which} i", lambda degree: _choose(degree, 3)),
        ("gw_{}degree", f"exp(-a * ties {which} i); a defaults to log 2", lambda degree, a: np.exp(-a * degree)),
    ]
    return [
        Definition(
            name.format(prefix), 1, "directed" if prefix else "undirected", 1, meaning, built_from(function),
            name.format("") if prefix else f"{name.format('out_')} or {name.format('in_')}",
            DECAY if name.startswith("gw") else "", two_mode=not prefix, valued=name == "{}degree", of_count=function,
        )
        for name, meaning, function in terms
    ]  # fmt: skip


def _by_tie(rows: Callable[..., tuple[Ints, Products]]) -> dict[str, Any]:
    def build(net: Network, w: Floats) -> Form | Floats:
        products = rows(net, w, w)[1]
        return net.count(*products.expand()) if products.nodes.shape[1] == 1 else products

    return {"build": build, "by_tie": rows, "valued": True}


def _of_alters(net: Network, _: Floats, w: Floats, mean: bool = False) -> tuple[Ints, Products]:
    return net.arcs, Products(net.arcs[:, :1], w[net.arcs[:, 1]] * (_shares(net) if mean else net.arc_values))


def _of_senders(net: Network, w: Floats, _: Floats, mean: bool = False) -> tuple[Ints, Products]:
    totals = net.in_strength[net.arcs[:, 1]] if mean else 1
    return net.arcs, Products(
        net.arcs[:, 1:], w[net.arcs[:, 0]] * net.arc_values / np.where(totals == 0, np.inf, totals)
    )


def _matching(name: str, same: bool) -> list[Definition]:
    def sent(net: Network, w: Floats, v: Floats, end: int = 0, mutual: bool = False) -> tuple[Ints, Products]:
        values = _alike(net.arcs, w, v, same) * net.arc_values * (net.returned if mutual else 1)
        return net.arcs, Products(net.arcs[:, end, None], values)

    def shared(net: Network, w: Floats, v: Floats) -> tuple[Ints, Products]:
        return net.ties, _on_ties(net, net.ties, _alike(net.ties, w, v, same) * net.tie_values)

    def paths(net: Network, w: Floats) -> tuple[TwoPaths, ...]:
        return (_indirect(net).within(w),) if same else _unlike_paths(net, w)

    label = "the same w" if same else "another w"
    define = partial(Definition, argument="labels")
    return [
        define(name, 1, "both", 1, f"ties from i to nodes with {label}", **_by_tie(sent)),
        define(f"in_{name}", 1, "directed", 1, f"ties to i from nodes with {label}", instead=name,
               **_by_tie(partial(sent, end=1))),
        define(f"reciprocal_{name}", 1, "directed", 1, f"mutual ties of i to nodes with {label}",
               instead=name, **_by_tie(partial(sent, mutual=True))),
        define(f"{name}_indirect_ties", 1, "both", 2, f"paths i->k->j where j has {label}",
               lambda net, w: np.sum([part.from_each() for part in paths(net, w)], axis=0), two_mode=True),
        define(f"{name}_contagion", 2, "both", 1, f"ties i->j where j has {label}", **_by_tie(shared)),
        define(f"{name}_indirect_contagion", 2, "both", 2, f"paths i->k->j where j has {label}",
               lambda net, w: Sum(paths(net, w)), two_mode=True),
    ]  # fmt: skip


def _of_count(name: str, meaning: str, function: Callable[..., Floats], argument: Number | None = None) -> Definition:
    """`function` takes the count n, the number d of contacts, and the argument if there is one."""

    def build(net: Network, *given: float) -> Form:
        sides = (net.arcs, net.reversed_arcs) if name.startswith("two_way") else (net.arcs,)
        wanted = not name.endswith("exposure")
        return Sum(tuple(Counted.of(lambda n, d: function(n, d, *given), net.rows(arcs), wanted) for arcs in sides))

    def of_count(n: Floats, *given: float) -> Floats:
        return function(n, np.nan, *given)

    definition = Definition(name, "count", "both", 2, meaning, build, argument=argument or "")
    return definition if argument is SHARE else replace(definition, of_count=of_count)


def _saturating(name: str, meaning: str, function: Callable[..., Floats], argument: Number | None) -> list[Definition]:
    definition = _of_count(name, meaning, function, argument)
    both = _of_count(f"two_way_{name}", f"`{name}`, and the same over ties to i", function, argument)
    return [definition, replace(both, networks="directed", instead=name)]


def _mean_over_contacts(net: Network, w: Floats) -> Floats:
    return net.over_contacts(w) / np.maximum(net.over_contacts(np.ones(net.size)), 1)


def _has_no_contacts(net: Network) -> Floats:
    return 1.0 * (net.over_contacts(np.ones(net.size)) == 0)


def _at_least(n: Floats, d: Floats, k: float) -> Floats:
    return 1.0 * (n >= k)


def _share_at_least(n: Floats, d: Floats, q: float) -> Floats:
    return 1.0 * ((d > 0) & (n >= q * d - _ROUNDING))


# fmt: off
_DEFINITIONS = [
    Definition("intercept", 1, "both", 0, "1; always in the model", lambda net: np.ones(net.size), two_mode=True),
    *_by_degree("", "of"),
    *_by_degree("out_", "from"),
    *_by_degree("in_", "to"),
    Definition("no_contacts", 1, "both", 1, "1 if i names nobody; in a two-mode network, if i shares no event",
               _has_no_contacts, two_mode=True),
    Definition("reciprocal_degree", 1, "directed", 1, "mutual ties of i",
               lambda net: net.count(net.arcs[:, 0], net.returned * net.arc_values), "degree", valued=True),
    Definition("brokerage", 1, "directed", 1, "paths j->i->k",
               lambda net: net.in_degree * net.out_degree - net.reciprocal_degree, "two_star"),
    Definition("indirect_ties", 1, "both", 2, "paths i->j->k", lambda net: _indirect(net).from_each(), two_mode=True),
    Definition("in_indirect_ties", 1, "directed", 2, "paths k->j->i",
               lambda net: _paths(net, net.arcs, net.reversed_arcs).from_each(), "indirect_ties"),
    Definition("indirect_ties_via", 1, "both", 2, "paths i->k->j, each with the w of k",
               lambda net, w: _indirect(net).by(w).from_each(), argument="alters", two_mode=True),
    Definition("indirect_reach", 1, "both", 2, "nodes at distance exactly 2 from i", Network.second_neighbours,
               two_mode=True),
    Definition("triangles", 1, "undirected", 2, "triangles at i (the paper's cohesion)",
               lambda net: net.count(net.triangles),
               "out_triangles, transitive_triangles, in_triangles or cyclic_triangles"),
    Definition("out_triangles", 1, "directed", 2, "triples i->j->k with i->k",
               lambda net: net.count(net.transitive_triples[:, 0]), "triangles"),
    Definition("transitive_triangles", 1, "directed", 2, "triples j->i->k with j->k",
               lambda net: net.count(net.transitive_triples[:, 1]), "triangles"),
    Definition("in_triangles", 1, "directed", 2, "triples j->k->i with j->i",
               lambda net: net.count(net.transitive_triples[:, 2]), "triangles"),
    Definition("cyclic_triangles", 1, "directed", 2, "cycles i->j->k->i", lambda net: net.count(net.cycles),
               "triangles"),
    Definition("four_cycles", 1, "undirected", 2, "cycles i-k-j-l-i", lambda net: _indirect(net).four_cycles_at_each(),
               "cyclic_triangles", two_mode=True),
    Definition("attr", 1, "both", 0, "w_i; plain w does the same unless a built-in has its name", lambda net, w: w,
               argument="numbers", two_mode=True),
    Definition("alter_sum", 1, "both", 1, "the sum of w over those whom i names", Network.over_receivers,
               argument="alters", two_mode=True, valued=True, by_tie=_of_alters),
    Definition("alter_mean", 1, "both", 1, "the mean of w over those whom i names; 0 without ties",
               lambda net, w: net.over_receivers(w) / np.where(net.out_strength == 0, np.inf, net.out_strength),
               argument="alters", two_mode=True, valued=True, by_tie=partial(_of_alters, mean=True)),
    Definition("in_alter_sum", 1, "directed", 1, "the sum of w over those who name i", Network.over_senders,
               "alter_sum", "alters", valued=True, by_tie=_of_senders),
    Definition("in_alter_mean", 1, "directed", 1, "the mean of w over those who name i; 0 if nobody does",
               lambda net, w: net.over_senders(w) / np.where(net.in_strength == 0, np.inf, net.in_strength),
               "alter_mean", "alters", valued=True, by_tie=partial(_of_senders, mean=True)),
    Definition("group_mean", 1, "both", 1, "the mean of w over the other members of i's group; 0 if there are none",
               _mean_over_contacts, argument="numbers", two_mode=True, on_groups=True),

    Definition("contagion", 2, "both", 1, "ties i->j", lambda net: _on_ties(net, net.ties, net.tie_values),
               valued=True),
    Definition("symmetric_contagion", 2, "both", 1,
               "minus half the ties whose ends differ: `contagion`, whichever value is called 1",
               _symmetric_contagion, valued=True),
    Definition("reciprocal_contagion", 2, "directed", 1, "mutual ties, each once",
               lambda net: Products(net.arcs[net.returned], (net.arc_values * net.returned / 2)[net.returned]),
               "contagion", valued=True),
    Definition("indirect_contagion", 2, "both", 2, "paths i->k->j", _indirect, two_mode=True),
    Definition("indirect_contagion_via", 2, "both", 2, "paths i->k->j, each with the w of k",
               lambda net, w: _indirect(net).by(w), argument="alters", two_mode=True),
    Definition("closure_contagion", 2, "both", 2,
               "paths i->k->j with i->j (when undirected, the paper's partner attribute triangle)",
               lambda net: _on_ties(net, net.closed_paths())),
    Definition("partner_activity", 2, "undirected", 2, "paths i-j-k, from either end of the tie i-j",
               lambda net: Products(net.ties, net.out_degree[net.ties].sum(axis=1) - 2), "contagion:out_degree"),
    Definition("shared_source_contagion", 2, "directed", 2, "k->i with k->j, each pair once",
               lambda net: _paths(net, net.arcs, net.arcs), "indirect_contagion"),
    Definition("shared_target_contagion", 2, "directed", 2, "i->k with j->k, each pair once",
               lambda net: _paths(net, net.reversed_arcs, net.reversed_arcs), "indirect_contagion"),
    Definition("four_cycle_contagion", 2, "undirected", 2, "cycles i-k-j-l-i", lambda net: _indirect(net).four_cycles(),
               "shared_target_contagion", two_mode=True),
    *_matching("same", True),
    *_matching("different", False),

    Definition("transitive_contagion", 3, "both", 2,
               "i->j->k with i->k; when undirected, each triangle once (the paper's closure contagion)",
               lambda net: Products(net.transitive_triples)),
    Definition("cyclic_contagion", 3, "directed", 2, "cycles i->j->k->i, each once", lambda net: Products(net.cycles),
               "transitive_contagion"),
    Definition("partner_resource", 3, "undirected", 2, "paths i-j-k, each once (the paper's figure 2g)",
               lambda net: _paths(net, net.arcs, net.arcs, through=True), "transitive_contagion"),

    Definition("mean_contagion", "count", "both", 2, "n / d; halved when undirected",
               lambda net: Products(net.arcs, _shares(net) / (1 if net.directed else 2), sender_first=True),
               valued=True),
    *_saturating("log_contagion", "log(1 + n)", lambda n, d: np.log1p(n), None),
    *_saturating("gw_contagion", "exp(-a n); a defaults to log 2", lambda n, d, a: np.exp(-a * n), DECAY),
    *_saturating("power_contagion", "n^(1/b)", lambda n, d, b: n ** (1 / b), ROOT),
    _of_count("threshold_contagion", "1 where n is at least k", _at_least, THRESHOLD),
    _of_count("fraction_contagion", "1 where i names someone, and n is at least q d", _share_at_least, SHARE),
    Definition("mean_exposure", "count", "both", 2, "n / d, over the nodes without the outcome",
               lambda net: Sum((Products(net.arcs, _shares(net), True, ignored=1),
                                Products(net.arcs, -_shares(net), True))), valued=True),
    _of_count("threshold_exposure", "as `threshold_contagion`, over the nodes without it", _at_least, THRESHOLD),
    _of_count("fraction_exposure", "as `fraction_contagion`, over the nodes without it", _share_at_least, SHARE),
]

CATALOGUE = {definition.name: definition for definition in _DEFINITIONS}

# On a two-mode network these take a column of the events. Given an earlier outcome, they go on to the contacts.
OVER_CONTACTS = {
    "alter_sum": Definition("alter_sum", 1, "both", 2, "", lambda net, w: net.over_contacts(w), argument="numbers"),
    "alter_mean": Definition("alter_mean", 1, "both", 2, "", _mean_over_contacts, argument="numbers"),
}

# These take precedence over a column of the same name. A later term must not, or a config would change its meaning.
RESERVED = frozenset({
    *(name.format(prefix) for prefix in ("", "out_", "in_")
      for name in ("{}degree", "{}two_star", "{}three_star", "gw_{}degree")),
    "intercept", "reciprocal_degree", "brokerage", "indirect_ties", "in_indirect_ties", "indirect_reach", "triangles",
    "out_triangles", "transitive_triangles", "in_triangles", "cyclic_triangles", "attr", "alter_sum", "alter_mean",
    "same", "different", "contagion", "reciprocal_contagion", "indirect_contagion", "closure_contagion",
    "partner_activity", "shared_source_contagion", "shared_target_contagion", "same_contagion", "transitive_contagion",
    "cyclic_contagion", "partner_resource",
})

# The rows of the paper's goodness-of-fit table, and their counterparts on other kinds of network.
# symmetric_contagion is added, since it shows a left-out contagion best where the model has no degree terms.
STANDARD_STATISTICS = {
    "directed": (
        "intercept", "contagion", "reciprocal_contagion", "indirect_contagion", "closure_contagion",
        "transitive_contagion", "in_degree", "out_degree", "brokerage", "out_two_star", "in_two_star",
        "out_triangles", "in_triangles", "transitive_triangles", "indirect_ties", "symmetric_contagion",
    ),
    "undirected": (
        "intercept", "contagion", "indirect_contagion", "closure_contagion", "transitive_contagion",
        "partner_activity", "partner_resource", "degree", "two_star", "three_star", "triangles", "indirect_ties",
        "symmetric_contagion",
    ),
    "two-mode": (
        "intercept", "degree", "two_star", "three_star", "indirect_ties", "indirect_contagion", "four_cycles",
        "four_cycle_contagion",
    ),
}
# fmt: on
