"""Reading networks."""

import gzip
import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alaam_cli import InputError, limits
from tests.helpers.network_files import MATRIX, PAJEK, SAME_NETWORK, WRITERS, labelled, table
from tests.helpers.tiny_files import ARCS, EDGES, NODES, arcs, notes, read

NO_IDS = "y age\n1 20.5\n0 31\n1 42\n0 23\n1 34\n"
UNDIRECTED = {("1", "2"), ("2", "3"), ("1", "4")}


@pytest.mark.parametrize("form", SAME_NETWORK)
def test_an_ordinary_file_reads_as_a_clean_one(form):
    dataset = read(SAME_NETWORK[form])
    assert arcs(dataset) == ARCS and dataset.size == 5


@pytest.mark.parametrize("text", [MATRIX, PAJEK])
def test_without_ids_row_k_is_node_k(text):
    dataset = read(text, NO_IDS, attributes={"id": None})
    assert arcs(dataset) == ARCS and dataset.outcome.tolist() == [1, 0, 1, 0, 1] and "row k" in notes(dataset)


@pytest.mark.parametrize(
    ("text", "network", "expected", "note"),
    [
        (EDGES + "3,3\n1,2\n1,2\n", {}, ARCS, "dropped 1 self-loop.\nWarning: "),
        (EDGES + "1,2\n1,2\n", {}, ARCS, "dropped 2 repeated ties"),
        (EDGES, {"directed": False}, UNDIRECTED, "1 tie listed in both directions"),
        (MATRIX, {"directed": False, "symmetrise": "either"}, UNDIRECTED, "where either"),
        (EDGES, {"symmetrise": "both"}, {("1", "2")}, "where both"),
        ("a,b,c\n2,x,1\n3,y,2\n", {"source": "C", "target": "a"}, {("1", "2"), ("2", "3")}, "whatever it has in 'b'"),
        (
            "from;to;w\n1;2;2,5\n2;3;1,5\n",
            {"weight": {"column": "w", "at_least": 2}},
            {("1", "2")},
            "1 value did not count",
        ),
        ("from,to,w\n1,2,7\n", {"weight": "ignore"}, {("1", "2")}, ""),
        (MATRIX.replace("0 0 0 0 0", "9 10 0 NA 0"), {"recode": {9: 0, 10: 0, "NA": 0}}, ARCS, ""),
        ("*Vertices 5\n*Edges\n1 2\n", {}, {("1", "2"), ("2", "1")}, "both directions"),
        ("source,target\n", {}, set(), "no ties at all"),
        ("1 2 1\n2 3 1\n4 1 1\n", {}, {("1", "2"), ("2", "3"), ("4", "1")}, ""),
    ],
)
def test_rules_for_ties(text, network, expected, note):
    dataset = read(text, network=network)
    assert arcs(dataset) == expected and note in notes(dataset)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (EDGES + "4,9\n8,1\n", {}, r"edges.txt, line 6: no row in .*nodes.csv for 2 ids: '9', '8'"),
        ("9,8\n1,2\n", {}, "line 1: no row"),
        (EDGES + "#REF!,3\n", {}, "line 6: no row.*'#REF!'"),
        ("source\n1\n2\n", {}, "has one column"),
        (EDGES + ",3\n", {}, "line 6: this tie has no source"),
        (EDGES + "1,3,4\n", {}, "line 6: 3 cells where 2"),
        (EDGES + '"1,3\n', {}, "line 6: a quote opens"),
        ("from,to,closeness\n1,2,1\n2,3,4\n", {}, r"line 3: .*'4'.*network.weight: \{column: closeness"),
        ("1 2 3\n2 3 1\n", {}, "line 1: .*network.weight"),
        ("1 2 {'weight': 3}\n2 3 {'weight': 0}\n", {}, "network.weight"),
        ("from,to,weight\n1,2,1\n2,3,NA\n", {}, "line 3: .*missing ties are not guessed.*network.recode"),
        (MATRIX.replace("1 0 1", "1 0 9"), {}, "line 2: .*SIENA.*network.recode"),
        (MATRIX.replace("1 0 1", "1 0 10"), {"network": {"weight": {"at_least": 1}}}, "SIENA"),
        (MATRIX.replace("1 0 1", "1 0 NA"), {}, "line 2: .*missing ties"),
        (MATRIX.replace("1 0 1", "1 0 2"), {}, "line 2: .*network.weight"),
        (MATRIX, {"network": {"directed": False}}, "asymmetric.*'4' to '1'.*symmetrise"),
        (PAJEK, {"network": {"directed": False}}, "asymmetric"),
        (MATRIX.replace("1 0 1 0 0", "1 0 1 0"), {}, "line 2: the matrix is not square"),
        (labelled("id 1 2 3 4 7"), {}, "same labels.*'5', '7'"),
        (PAJEK + "1 6\n", {}, "line 7: '6' is not a vertex number"),
        (PAJEK + "1 3 2.5\n", {}, "line 7: .*network.weight"),
        ("*Vertices 5 2\n*Edges\n1 3\n", {}, "two-mode"),
        ("*Vertices 99999999999\n*Arcs\n", {}, f"limit of {limits.NODES:,}"),
        (EDGES, {"attributes": {"id": None}}, "never by position"),
        (EDGES, {"network": {"source": "sourse"}}, "Did you mean 'source'"),
        (MATRIX, {"nodes": NO_IDS + "1 50\n", "attributes": {"id": None}}, "5 nodes.*6 rows"),
        (MATRIX, {"nodes": NODES.replace("\n1,", "\n7,")}, "remove `attributes.id`"),
        (
            MATRIX,
            {"nodes": "id,y\n2,1\n1,0\n3,1\n4,0\n5,1\n", "attributes": {"id": None}},
            "another order.*attributes.id: id",
        ),
        (gzip.compress(EDGES.encode(), mtime=0)[:-9], {}, "damaged gzip"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', {}, "entities"),
        ("", {}, "is empty"),
    ],
)
def test_an_ambiguous_file_is_refused_with_its_line_and_key(text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_text_past_the_limit_is_refused_while_it_unpacks(monkeypatch):
    monkeypatch.setattr(limits, "TEXT_BYTES", 2**20)
    with pytest.raises(InputError, match="more than 1,048,576 bytes"):
        read(gzip.compress(b"1,2\n" * 2**23, 1))


LABELS = st.integers(1, 10**22).map(str) | st.from_regex(r"[A-Zé][a-zü,;&' ]{0,6}[0-9]", fullmatch=True)


@pytest.mark.parametrize("form", WRITERS)
@given(st.lists(LABELS, min_size=2, max_size=9, unique=True), st.booleans(), st.integers(0, 999))
def test_every_format_round_trips_whatever_the_row_order(form, labels, directed, seed):
    graph = nx.relabel_nodes(nx.gnp_random_graph(len(labels), 0.4, seed, directed), dict(enumerate(labels)))
    rows = [(labels[k], k % 2) for k in np.random.default_rng(seed).permutation(len(labels))]
    dataset = read(WRITERS[form](graph), table([("id", "y"), *rows]), {"directed": directed})
    shape = tuple if directed else frozenset
    assert set(map(shape, arcs(dataset))) == set(map(shape, graph.edges))
    assert dict(zip(dataset.ids, dataset.outcome, strict=True)) == dict(rows)


@pytest.mark.parametrize("generate", [nx.generate_graphml, nx.generate_gml])
def test_graph_files_bring_their_attributes_and_weights(generate):
    graph = nx.DiGraph()
    graph.add_nodes_from([("Ann", {"y": True, "age": 1.234}), ("Bo", {"y": False, "age": 2.0}), ("Cy", {"age": 3.0})])
    graph.add_weighted_edges_from([("Ann", "Bo", 3), ("Bo", "Cy", 1)])
    text = "\n".join(generate(graph))
    dataset = read(text, None, {"weight": {"at_least": 2}}, {"id": None})
    assert arcs(dataset) == {("Ann", "Bo")} and dataset.outcome.tolist() == [1, 0, -1]
    assert dataset.column("age").values.tolist() == [1.234, 2, 3]
    with pytest.raises(InputError, match=r"network\.weight"):
        read(text, None, {}, {"id": None})


@pytest.mark.parametrize("generate", [nx.generate_graphml, nx.generate_gml])
def test_a_graph_file_joins_a_table_by_its_ids_or_its_names_or_is_the_table(generate):
    graph = nx.DiGraph([(7, 8)])
    graph.add_nodes_from([(7, {"name": "Ann", "age": 30}), (8, {"name": "Bo", "age": 40})])
    text = "\n".join(generate(graph))
    assert arcs(read(text, "id,y\n8,1\n7,0\n")) == {("7", "8")}
    dataset = read(text, "id,y\nBo,1\nAnn,0\n", **{"edges.txt": text})
    assert arcs(dataset) == {("Ann", "Bo")} and dataset.column("age").values.tolist() == [30, 40]
    assert read(text, text, name="edges.txt", outcome={"column": "age", "above": 35}).outcome.tolist() == [0, 1]


def test_an_edge_list_in_a_workbook():
    pd.read_csv(io.StringIO(EDGES)).to_excel(book := io.BytesIO(), index=False)
    assert arcs(read(book.getvalue())) == ARCS


@pytest.mark.parametrize("step", [1, 1.5, 7, 10**9])
@pytest.mark.parametrize("directed", [False, True])
def test_many_numbered_nodes_whether_their_ids_are_dense_or_sparse(step, directed):
    generator = np.random.default_rng(1)
    ids = generator.permutation((step * np.arange(5, 3005)).astype(np.int64))
    ties = generator.choice(ids, (9000, 2)).tolist()
    dataset = read(table(ties), table([("id", "y"), *((label, label % 2) for label in ids)]), {"directed": directed})
    assert arcs(dataset) == {tuple(map(str, tie if directed else sorted(tie))) for tie in ties if tie[0] != tie[1]}
    assert dataset.outcome.tolist() == [int(label) % 2 for label in dataset.ids]


def test_a_column_of_what_the_ends_share_describes_ties_unless_every_pair_is_listed():
    nodes = "id,y\n1,0\n2,1\n3,0\n4,1\n"
    dataset = read("from,to,same_class\n1,2,1\n2,3,0\n3,4,1\n", nodes)
    assert arcs(dataset) == {("1", "2"), ("2", "3"), ("3", "4")}
    assert any("same_class" in note.text for note in dataset.notes)
    every_pair = "".join(f"{a},{b},{(a + b) % 2}\n" for a in range(1, 5) for b in range(1, a))
    with pytest.raises(InputError, match=r"same_class(.|\n)*network\.weight"):
        read("from,to,same_class\n" + every_pair, nodes)
