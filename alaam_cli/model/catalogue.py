"""Every built-in term, defined once. `alaam terms` and docs/terms.md are generated from this list."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.model.forms import Form, Products, TwoPaths
from alaam_cli.model.network import Network

DEFAULT_DECAY = math.log(2)


@dataclass(frozen=True)
class Definition:
    """`build` takes the network and the argument, if any. For one outcome it returns u, in the sum of y_i u_i.

    `reach` is how many ties away from a node the term looks, for ties or for outcomes.
    `instead` names the terms that suit the other kind of network.
    """

    name: str
    outcomes: int
    networks: Literal["both", "directed", "undirected"]
    reach: int
    meaning: str
    build: Callable[..., Form | Floats]
    balaam: str = ""
    alaamee: str = ""
    instead: str = ""
    argument: Literal["", "decay", "numbers", "labels"] = ""


def _choose(degree: Floats, count: int) -> Floats:
    return np.prod([degree - k for k in range(count)], axis=0) / math.factorial(count)


def _matching(net: Network, values: Floats) -> Floats:
    return net.count(net.arcs[:, 0], values[net.arcs[:, 0]] == values[net.arcs[:, 1]])


def _on_ties(net: Network, ties: Any) -> Products:
    return Products(ties, sender_first=net.directed)


def _by_degree(prefix: str, which: str, balaam: tuple[str, ...], alaamee: tuple[str, ...]) -> list[Definition]:
    def degree(net: Network) -> Floats:
        return net.in_degree if prefix == "in_" else net.out_degree

    terms: list[tuple[str, str, Callable[..., Floats]]] = [
        ("{}degree", f"ties {which} i", degree),
        ("{}two_star", f"pairs of ties {which} i", lambda net: _choose(degree(net), 2)),
        ("{}three_star", f"triples of ties {which} i", lambda net: _choose(degree(net), 3)),
        ("gw_{}degree", f"exp(-a * ties {which} i); a defaults to log 2", lambda net, a: np.exp(-a * degree(net))),
    ]
    return [
        Definition(
            name.format(prefix), 1, "directed" if prefix else "undirected", 1, meaning, build, in_balaam, in_alaamee,
            name.format("") if prefix else f"{name.format('out_')} or {name.format('in_')}",
            "decay" if name.startswith("gw") else "",
        )
        for (name, meaning, build), in_balaam, in_alaamee in zip(terms, (*balaam, ""), alaamee, strict=True)
    ]  # fmt: skip


# fmt: off
_DEFINITIONS = [
    Definition("intercept", 1, "both", 0, "1; always in the model", lambda net: np.ones(net.size),
               "intercept", "Density"),
    *_by_degree("", "of", ("degree", "twostar", "threestars"), ("Activity", "TwoStar", "ThreeStar", "GWActivity")),
    *_by_degree("out_", "from", ("odegree", "outtwostar", "outthreestar"),
                ("Sender", "EgoOutTwoStar", "EgoOutThreeStar", "GWSender")),
    *_by_degree("in_", "to", ("idegree", "intwostar", "inthreestar"),
                ("Receiver", "EgoInTwoStar", "EgoInThreeStar", "GWReceiver")),
    Definition("reciprocal_degree", 1, "directed", 1, "mutual ties of i", lambda net: net.reciprocal_degree,
               "recipties", "Reciprocity", "degree"),
    Definition("brokerage", 1, "directed", 1, "paths j->i->k",
               lambda net: net.in_degree * net.out_degree - net.reciprocal_degree,
               "twopath", "MixedTwoStar", "two_star"),
    Definition("indirect_ties", 1, "both", 2, "paths i->j->k",
               lambda net: net.over_receivers(net.out_degree) - net.reciprocal_degree,
               "indirect", "PartnerActivityTwoPath, MixedTwoStarSource"),
    Definition("in_indirect_ties", 1, "directed", 2, "paths k->j->i",
               lambda net: net.over_senders(net.in_degree) - net.reciprocal_degree,
               "", "MixedTwoStarSink", "indirect_ties"),
    Definition("indirect_reach", 1, "both", 2, "nodes at distance exactly 2 from i", Network.second_neighbours,
               "excl.indirect"),
    Definition("triangles", 1, "undirected", 2, "triangles at i (the paper's cohesion)",
               lambda net: net.count(net.triangles),
               "", "TriangleT1", "out_triangles, transitive_triangles, in_triangles or cyclic_triangles"),
    Definition("out_triangles", 1, "directed", 2, "triples i->j->k with i->k",
               lambda net: net.count(net.transitive_triples[:, 0]), "transties", "TransitiveTriangleD1", "triangles"),
    Definition("transitive_triangles", 1, "directed", 2, "triples j->i->k with j->k",
               lambda net: net.count(net.transitive_triples[:, 1]), "", "TransitiveTriangleT1", "triangles"),
    Definition("in_triangles", 1, "directed", 2, "triples j->k->i with j->i",
               lambda net: net.count(net.transitive_triples[:, 2]), "", "TransitiveTriangleU1", "triangles"),
    Definition("cyclic_triangles", 1, "directed", 2, "cycles i->j->k->i", lambda net: net.count(net.cycles),
               "cyclic", "CyclicTriangleC1", "triangles"),
    Definition("attr", 1, "both", 0, "w_i; plain w does the same unless a built-in has its name", lambda net, w: w,
               "", "oOb, oOc", argument="numbers"),
    Definition("alter_sum", 1, "both", 1, "the sum of w over those whom i names", Network.over_receivers,
               "", "o_Ob, o_Oc", argument="numbers"),
    Definition("alter_mean", 1, "both", 1, "the mean of w over those whom i names; 0 without ties",
               lambda net, w: net.over_receivers(w) / np.maximum(net.out_degree, 1), argument="numbers"),
    Definition("same", 1, "both", 1, "ties from i to nodes with the same w", _matching,
               "", "oO_Osame, SenderMatch", argument="labels"),
    Definition("different", 1, "both", 1, "ties from i to nodes with another w",
               lambda net, w: net.out_degree - _matching(net, w), "", "oO_Odiff, SenderMismatch", argument="labels"),

    Definition("contagion", 2, "both", 1, "ties i->j", lambda net: _on_ties(net, net.ties), "simple", "Contagion"),
    Definition("reciprocal_contagion", 2, "directed", 1, "mutual ties, each once", lambda net: Products(net.mutual),
               "recip", "ContagionReciprocity", "contagion"),
    Definition("indirect_contagion", 2, "both", 2, "paths i->k->j",
               lambda net: TwoPaths(net, net.reversed_arcs, net.arcs), "indirect", "IndirectPartnerAttribute"),
    Definition("closure_contagion", 2, "both", 2,
               "paths i->k->j with i->j (when undirected, the paper's partner attribute triangle)",
               lambda net: _on_ties(net, net.closed_paths()), "closedind", "TriangleT2"),
    Definition("partner_activity", 2, "undirected", 2, "paths i-j-k, from either end of the tie i-j",
               lambda net: Products(net.ties, net.out_degree[net.ties].sum(axis=1) - 2),
               "", "PartnerAttributeActivity", "contagion:out_degree"),
    Definition("shared_source_contagion", 2, "directed", 2, "k->i with k->j, each pair once",
               lambda net: TwoPaths(net, net.arcs, net.arcs), "", "AlterInTwoStar2", "indirect_contagion"),
    Definition("shared_target_contagion", 2, "directed", 2, "i->k with j->k, each pair once",
               lambda net: TwoPaths(net, net.reversed_arcs, net.reversed_arcs),
               "", "AlterOutTwoStar2", "indirect_contagion"),
    Definition("same_contagion", 2, "both", 1, "ties i->j with the same w",
               lambda net, w: _on_ties(net, net.ties[w[net.ties[:, 0]] == w[net.ties[:, 1]]]),
               "", "oO_OsameContagion", argument="labels"),

    Definition("transitive_contagion", 3, "both", 2,
               "i->j->k with i->k; when undirected, each triangle once (the paper's closure contagion)",
               lambda net: Products(net.transitive_triples), "transitive", "TransitiveTriangleT3, TriangleT3"),
    Definition("cyclic_contagion", 3, "directed", 2, "cycles i->j->k->i, each once", lambda net: Products(net.cycles),
               "", "CyclicTriangleC3", "transitive_contagion"),
    Definition("partner_resource", 3, "undirected", 2, "paths i-j-k, each once (the paper's figure 2g)",
               lambda net: TwoPaths(net, net.arcs, net.arcs, through=True),
               "", "PartnerPartnerAttribute", "transitive_contagion"),
]
# fmt: on

CATALOGUE = {definition.name: definition for definition in _DEFINITIONS}

# Other tools' names that would be mistaken if they were accepted.
FALSE_FRIENDS = {
    "indirect": "balaam uses it for two terms. Write indirect_contagion or indirect_ties",
    "partnerpartnerattribute": "ALAAMEE's value is twice ours. Write partner_resource, whose parameter is twice theirs",
}

ALIASES = {
    alias.casefold(): definition
    for definition in _DEFINITIONS
    for alias in (definition.name, definition.balaam, *definition.alaamee.split(", "))
    if alias and alias.casefold() not in FALSE_FRIENDS
}

# The rows of the paper's goodness-of-fit table, and their counterparts on an undirected network.
STANDARD_STATISTICS = {
    True: (
        "intercept", "contagion", "reciprocal_contagion", "indirect_contagion", "closure_contagion",
        "transitive_contagion", "in_degree", "out_degree", "brokerage", "out_two_star", "in_two_star",
        "out_triangles", "in_triangles", "transitive_triangles", "indirect_ties",
    ),
    False: (
        "intercept", "contagion", "indirect_contagion", "closure_contagion", "transitive_contagion",
        "partner_activity", "partner_resource", "degree", "two_star", "three_star", "triangles", "indirect_ties",
    ),
}  # fmt: skip
