"""Further relations, valued ties, coordinates and two modes, against plain loops."""

import io
import math
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import yaml

from alaam_cli import InputError
from alaam_cli.assess.statistics import statistics
from alaam_cli.data.dataset import Column, Events, Relation
from alaam_cli.model.statistics import paths
from alaam_cli.model.terms.aliases import NAMES
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.workers import Workers
from tests.helpers.reference import (
    ALIKE,
    ON_TIES,
    Enumeration,
    Quadrature,
    assert_means,
    lasting_share,
    small_dataset,
    written,
)
from validation.common import make_dataset, make_model, sample

Y, W = np.array([1, 1, 0, 1, 0, 1, 1]), np.array([2.0, 1, 2, 2, 1, 1, 3])
PLACES = np.random.default_rng(1).random((7, 2)).round(3)
APART = np.linalg.norm(PLACES[:, None] - PLACES, axis=2)
X = (np.random.default_rng(2).random((7, 7)) < 0.45) * np.random.default_rng(3).integers(1, 6, (7, 7)) * (1 - np.eye(7))
MEMBERS = np.random.default_rng(4).random((7, 5)) < 0.55


@pytest.fixture
def study(alaam):
    """Gives the observed statistics, for a config's further keys."""
    nodes = pd.DataFrame({"y": Y, "w": W, "east": PLACES[:, 0], "north": PLACES[:, 1]}, range(1, 8))
    nodes.to_csv("nodes.csv", index_label="id")
    Path("ties.csv").write_text("from,to,hours\n" + "".join(f"{i + 1},{j + 1},{X[i, j]}\n" for i, j in np.argwhere(X)))
    np.savetxt("apart.txt", APART)
    Path("members.csv").write_text("who,club\n" + "".join(f"{i + 1},{e + 1}\n" for i, e in np.argwhere(MEMBERS)))

    def observed(*terms, network=None, **relations):
        network = network or {"file": "ties.csv", "directed": True, "weight": "ignore"}
        config = {"network": network, "relations": relations, "attributes": {"file": "nodes.csv", "id": "id"}}
        config |= {"outcome": "y", "terms": terms, "prior": {"type": "normal", "sd": 1}}
        Path("config.yaml").write_text(yaml.safe_dump(config | {"terms": list(terms)}))
        result = alaam("check config.yaml", None)
        if not result.out:
            raise InputError(result.err)
        return list(result.column("observed").values())[1:]

    return observed


def test_each_tie_counts_with_its_value(study):
    mutual, same = X * (X.T > 0), W[:, None] == W
    shares = X / np.maximum(X.sum(axis=1, keepdims=True), 1)
    expected = {
        "contagion": Y @ X @ Y, "out_degree": Y @ X.sum(1), "in_degree": Y @ X.sum(0), "alter_sum(w)": Y @ X @ W,
        "alter_mean(w)": Y @ shares @ W, "reciprocal_degree": Y @ mutual.sum(1), "mean_contagion": Y @ shares @ Y,
        "reciprocal_contagion": Y @ mutual @ Y / 2, "same(w)": Y @ (X * same).sum(1), "contagion:w": Y * W @ X @ Y,
        "in_different(w)": Y @ (X * ~same).sum(0), "same_contagion(w)": Y @ (X * same) @ Y,
    }  # fmt: skip
    network = {"file": "ties.csv", "directed": True}
    assert study(*(f"{term}:tie(hours)" for term in expected), network=network) == pytest.approx(
        list(expected.values())
    )
    both = network | {"symmetrise": "either", "repeats": "sum"}
    assert study("contagion:tie(hours)", "degree:tie(hours)", network=both) == [Y @ X @ Y, Y @ (X + X.T).sum(1)]
    with pytest.raises(InputError, match=r"more than one value.*repeats"):
        study("contagion:tie(hours)", network=both | {"repeats": None})


def test_distances_from_a_matrix_or_from_coordinates(study):
    matrix, places = {"file": "apart.txt", "directed": False}, {"coordinates": ["east", "north"]}
    near, nearest = (APART <= 0.5) & (APART > 0), APART.argsort(axis=1).argsort(axis=1)
    nearest = (nearest > 0) & (nearest < 3)
    assert study("contagion:tie(value)@far", "contagion:tie(value@far)", far=matrix) == pytest.approx(
        [Y @ APART @ Y / 2, Y @ (APART * (X > 0)) @ Y]
    )
    assert study("contagion:tie(distance@map)", map=places) == pytest.approx([Y @ (APART * (X > 0)) @ Y])
    terms, expected = ("contagion@near", "degree@near:tie(value)"), [Y @ near @ Y / 2, Y @ (APART * near).sum(1)]
    for relation in (places | {"radius": 0.5}, matrix | {"weight": {"at_most": 0.5}}):
        assert study(*terms, near=relation) == pytest.approx(expected)
    assert study("in_degree", network=places | {"nearest": 2}) == [Y @ nearest.sum(0)]
    assert study("degree@k", k=places | {"nearest": 2, "symmetrise": "both"}) == [Y @ (nearest & nearest.T).sum(1)]
    globe = {"coordinates": ["north", "east"], "metric": "great_circle", "radius": 1000}
    assert study("contagion:tie(distance)", network=globe) == pytest.approx([111.195 * Y @ APART @ Y / 2], rel=1e-3)


def test_a_relation_binds_to_its_own_factor_and_a_star_crosses(study):
    other = {"file": "ties.csv", "directed": True, "source": "to", "target": "from", "weight": "ignore"}
    tied = 1 * (X > 0)
    assert study("contagion:out_degree@back", "log_contagion@back", back=other) == pytest.approx(
        [Y * tied.sum(0) @ tied @ Y, Y @ np.log1p(Y @ tied)]
    )
    assert study("w", "contagion*w", "contagion * east") == study(
        "w", "contagion", "contagion:w", "east", "contagion:east"
    )


@pytest.mark.parametrize(
    ("edit", "term", "message"),
    [
        (("7,", "9,"), "contagion@other", r"other.csv, line \d+: no row in nodes.csv for 1 id: '9'. Add a row"),
        (
            (",5.0", ",NA"),
            "contagion:tie(hours)@other",
            r"line \d+: the value of a tie is 'NA'.*relations.other.recode",
        ),
        ((",5.0", ",often"), "contagion:tie(hours@other)", "the value of a tie is 'often'.*Correct it"),
        (("from,to", "to,from"), "contagion:tie(hours@other)", "does not list those pairs.*NA: 0"),
        (("", ""), "contagion@othre", "no relation 'othre'. Did you mean 'other'"),
        (("", ""), "out_triangles:tie(hours)@other", "no term counts single ties"),
        (("", ""), "contagion:tie(days)@other", "no values 'days'"),
        (("", ""), "w@other", "is a column"),
    ],
)
def test_faults_in_a_relation_are_explained(study, edit, term, message):
    Path("other.csv").write_text(Path("ties.csv").read_text().replace(*edit))
    with pytest.raises(InputError, match=message):
        study(term, other={"file": "other.csv", "directed": True, "weight": "ignore"})


def test_a_run_keeps_its_relations_for_every_command(study, alaam):
    clubs = {"file": "members.csv", "two_mode": True}
    study(
        "contagion:tie(hours)",
        "indirect_contagion@clubs",
        "contagion:tie(distance@map)",
        clubs=clubs,
        map={"coordinates": ["east", "north"]},
    )
    alaam("fit config.yaml --seed 1 --set sampler.ess=400")
    assert (
        "relation 'clubs'"
        in alaam("fit config.yaml --set relations.clubs.source=club --set relations.clubs.target=who", 2).err
    )
    for name in ("ties.csv", "members.csv"):
        Path(name).unlink()
    assert alaam("gof --draws 50 --stat degree@clubs").column("observed", "statistic")[
        "degree@clubs"
    ] == Y @ MEMBERS.sum(1)
    for line in ("dic", "evidence", "simulate -n 2 --statistics", "report"):
        alaam(line)


def affiliations(members, outcome=Y, **columns):
    size, count = members.shape
    events = Events([str(k) for k in range(count)], {"w": Column("w", np.arange(count) % 3 / 2)})
    dataset = make_dataset(size, [], False, outcome, w=np.resize(W, size), **columns)
    return replace(dataset, network=Relation(np.argwhere(members).astype(np.int32), False, events=events))


def by_loops(members, y):
    (size, count), totals = members.shape, {}
    w, v, degree = np.resize(W, size), np.arange(count) % 3 / 2, members.sum(axis=1)
    shared, via = members @ (1 * members.T), members * v @ members.T
    ones = {
        "degree": degree,
        "two_star": [math.comb(d, 2) for d in degree],
        "three_star": [math.comb(d, 3) for d in degree],
    }
    ones |= {
        "gw_degree(0.7)": np.exp(-0.7 * degree),
        "attr(w)": w,
        "alter_sum(w)": members @ v,
        "intercept": np.ones(size),
    }
    ones["no_contacts"] = 1 * (shared.sum(axis=1) == np.diag(shared))
    ones["alter_mean(w)"] = members @ v / np.maximum(degree, 1)
    pairs = {
        ("indirect_ties", "indirect_contagion"): shared,
        ("four_cycles", "four_cycle_contagion"): shared * (shared - 1) / 2,
    }
    pairs |= {("indirect_ties_via(w)", "indirect_contagion_via(w)"): via, ("indirect_reach", ""): shared > 0}
    for name, alike in ALIKE.items():
        pairs[f"{name}_indirect_ties(w)", f"{name}_indirect_contagion(w)"] = shared * np.vectorize(alike)(w[:, None], w)
    for (one, two), table in pairs.items():
        ones[one] = table.sum(axis=1) - np.diag(table)
        totals[two] = sum(table[i, j] * y[i] * y[j] for i, j in combinations(range(size), 2))
        totals[f"{two}:w"] = sum(table[i, j] * y[i] * y[j] * (w[i] + w[j]) / 2 for i, j in combinations(range(size), 2))
    return totals | {
        name + by: y @ (np.array(u) * (w if by else 1)) for (name, u), by in product(ones.items(), ("", ":w"))
    }


@pytest.mark.parametrize("shape", [(7, 5), (6, 30), (40, 3)])
@pytest.mark.parametrize("by_counts", [False, True])
def test_every_two_mode_term(shape, by_counts, monkeypatch):
    monkeypatch.setattr(paths, "_LARGEST_PAIRED", 2 if by_counts else 99)
    monkeypatch.setattr(paths, "_PAIRS_A_TIE", 0)
    generator = np.random.default_rng(0)
    members, outcomes = generator.random(shape) < 0.55, generator.integers(0, 2, (3, shape[0]), np.uint8)
    names = [written(term) + by for term in ON_TIES if term.two_mode for by in ("", ":w")]
    model = make_model(affiliations(members, outcomes[0]), names)
    expected = [[by_loops(members, 1 * y.astype(int))[name] for name in model.term_labels] for y in outcomes]
    assert bool(model.polynomial.tallies) == by_counts
    np.testing.assert_allclose([model.polynomial.evaluate(y) for y in outcomes], expected, atol=1e-9)
    np.testing.assert_allclose(
        statistics(TermReader(model.dataset).read(names, ()), outcomes, Workers(1)), expected, atol=1e-9
    )


@pytest.mark.parametrize("engine", ["exact", "tempered", "exchange"])
def test_the_posterior_from_the_events_counts(engine, monkeypatch):
    monkeypatch.setattr(paths, "_LARGEST_PAIRED", 2)
    monkeypatch.setattr(paths, "_PAIRS_A_TIE", 0)
    outcome, terms = np.append(Y[:-1], -1), ["indirect_contagion", "four_cycle_contagion"]
    enumeration = Enumeration(small_dataset(size=7, outcome=outcome), [])
    found = [by_loops(MEMBERS, y) for y in enumeration.outcomes]
    enumeration.statistics = np.array([[row[name] for name in ("intercept", *terms)] for row in found])
    model = make_model(affiliations(MEMBERS, outcome), terms, prior={"type": "normal", "sd": 0.4})
    posterior = sample(model, engine, seed=1, ess=1500).posterior(1)
    truth = Quadrature(enumeration, np.zeros(3), 0.16 * np.eye(3))
    assert model.polynomial.tallies
    assert_means(posterior.draws, truth.mean, lasting_share(posterior))


def test_a_huge_event_forms_no_pairs_unless_it_must():
    members = np.column_stack([np.ones(30_000, bool), np.arange(30_000) < 20_000])
    dataset = affiliations(members, np.arange(30_000) % 2)
    model = make_model(dataset, ["indirect_contagion", "four_cycle_contagion", "four_cycles"])
    assert model.observed[1:].tolist() == [
        math.comb(15_000, 2) + math.comb(10_000, 2),
        math.comb(10_000, 2),
        10_000 * 19_999,
    ]
    with pytest.raises(InputError, match="an event with 30,000 members"):
        make_model(dataset, ["indirect_contagion:w"])


def graph_text(kind, attribute):
    graph = nx.Graph((f"club {e}", i + 1) for i, e in np.argwhere(MEMBERS).tolist())
    graph.add_nodes_from(range(1, 8))
    nx.set_node_attributes(
        graph, {node: int(isinstance(node, str)) for node in graph} if attribute else {}, "bipartite"
    )
    getattr(nx, f"write_{kind}")(graph, text := io.BytesIO())
    return text.getvalue().decode()


FRAME = pd.DataFrame(1 * MEMBERS, range(1, 8), range(1, 6))
TWO_MODE_FILES = {
    "bare matrix": FRAME.to_csv(index=False, header=False, sep=" "),
    "labelled matrix": FRAME.iloc[::-1].to_csv(),
    "named corner": FRAME.add_prefix("club").to_csv(index_label="id"),
    "column labels": FRAME.add_prefix("club").to_csv(index=False),
    "row labels": FRAME.to_csv(header=False),
    "pajek": "*Vertices 12 7\n*Edges\n" + "".join(f"{e + 8} {i + 1}\n" for i, e in np.argwhere(MEMBERS)),
    "pajek matrix": "*Vertices 12 7\n*Matrix\n" + FRAME.to_csv(index=False, header=False, sep=" "),
    "graphml": graph_text("graphml", True),
    "gml without modes": graph_text("gml", False),
}


@pytest.mark.parametrize("name", TWO_MODE_FILES)
def test_two_modes_from_every_format(study, name):
    terms = "degree", "indirect_contagion", "four_cycles"
    Path("file").write_text(TWO_MODE_FILES[name])
    for file in ("file", "members.csv"):
        assert study(*terms, network={"file": file, "two_mode": True}) == [by_loops(MEMBERS, Y)[term] for term in terms]


def test_the_events_own_columns_and_what_needs_one_mode(study, alaam):
    Path("clubs.csv").write_text("club,w\n" + "".join(f"{e + 1},{e % 3 / 2}\n" for e in reversed(range(5))))
    network = {"file": "members.csv", "two_mode": True}
    for term, message in (("contagion", "one-mode.*Use indirect_contagion"), ("alter_sum(w)", "network.events")):
        with pytest.raises(InputError, match=message):
            study(term, network=network)
    terms = "alter_sum(w)", "indirect_contagion_via(w)"
    assert study(*terms, network=network | {"events": {"file": "clubs.csv"}}) == [
        by_loops(MEMBERS, Y)[t] for t in terms
    ]
    alaam("fit config.yaml --seed 1 --set sampler.ess=400")
    assert "four_cycle_contagion" in alaam("gof --draws 50").out and not alaam("report").out
    assert "two-mode" in alaam("fit config.yaml --set model=lnam --set 'terms=[degree]'", 2).err


def test_a_snowball_reaches_over_every_relation_that_the_terms_use():
    chain = make_dataset(6, [(k, k + 1) for k in range(5)], False, wave=range(6), seed=np.arange(6) == 0)
    dataset = replace(chain, relations={"kin": Relation(np.array([[0, 3]], np.int32), False)})
    assert make_model(dataset, ["log_contagion"], snowball={"wave": "wave"}).variables.modelled.sum() == 4
    with pytest.raises(InputError, match="the relation 'kin' has 1"):
        make_model(dataset, ["contagion@kin"], snowball={"wave": "wave"})
    assert make_model(dataset, ["indirect_contagion@kin"], snowball={"seeds": "seed"}).variables.modelled.tolist() == [
        1,
        1,
        0,
        1,
        0,
        0,
    ]
    clubs = affiliations(np.eye(6, 5) + np.eye(6, 5, -1) > 0, None, wave=2 * np.arange(6), seed=np.arange(6) == 0)
    for design in ({"wave": "wave"}, {"seeds": "seed"}):
        assert make_model(clubs, ["four_cycle_contagion", "degree"], snowball=design).variables.modelled.tolist() == [
            1
        ] * 5 + [0]


def test_other_tools_names():
    assert set(NAMES) <= set(CATALOGUE)
    directed, undirected = (TermReader(small_dataset(kind)) for kind in (True, False))

    def meant(reader, text):
        return reader.read([text], ())[-1].uses[0].factor.definition.name

    theirs = "indirties", "SenderAttrA", "DensityA", "w_o<-MatchA", "changeReceiver"
    ours = ["indirect_reach", "out_degree", "intercept", "in_same", "in_degree"]
    assert [meant(directed, name) for name in theirs] == ours
    assert (meant(directed, "LogContagion"), meant(undirected, "LogContagion")) == (
        "two_way_log_contagion",
        "log_contagion",
    )
    for name, message in (
        ("transties", "twice ours. Write triangles"),
        ("ContagionDist", "tie.value@"),
        ("DensityXB", "second mode"),
    ):
        with pytest.raises(InputError, match=message):
            undirected.read([name], ())


def test_a_column_keeps_its_meaning_when_a_later_term_takes_its_name():
    assert make_model(small_dataset(mean_exposure=np.ones(9)), ["mean_exposure"]).observed.tolist() == [4, 4]
