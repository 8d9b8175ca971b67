"""Files from other programs, each kind of which once misled a reader."""

import io
import json
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from alaam_cli import InputError
from alaam_cli.data.dataset import Column
from alaam_cli.inputs.coordinates import from_coordinates
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec
from tests.helpers.paths import FAULTS, ROOT
from tests.helpers.tiny_files import AGES, ARCS, EDGES, NODES, arcs, notes, read, values

BY_POSITION = {"id": None}
MATRIX = "0 1 0 0 0\n1 0 1 0 0\n0 0 0 0 0\n1 0 0 0 0\n0 0 0 0 0\n"


def from_r(name):
    return (ROOT / "tests/fixtures/r_faults" / name).read_bytes()


def test_rs_compact_sequences_and_repeated_names():
    dataset = read(nodes=from_r("sequences.rds"))
    assert [list(values(dataset, name).values()) for name in ("down", "up", "text")] == [
        [-2, -1, 0, 1, 2],
        [5, 4, 3, 2, 1],
        [1, 2, 3, 4, 5],
    ]
    with pytest.raises(InputError, match="two columns 'x'"):
        read(nodes=from_r("repeated.rds")).column("x")


def test_havens_declared_missing_values():
    dataset = read(nodes=from_r("answers.rds"))
    assert {name: list(values(dataset, name).values()) for name in ("coded", "ranged", "worded", "tagged")} == {
        "coded": [1, None, 2, None, 1],
        "ranged": [20, None, 30, None, None],
        "worded": ["a", "b", None, "a", "b"],
        "tagged": [1, None, 2, 1, 2],
    }


def test_a_factor_gives_its_order_unless_r_merely_sorted_it():
    def levels(column):
        return (
            read(nodes=from_r("answers.rds"), outcome={"column": column, "levels": "ordered"}).outcomes.each[0].levels
        )

    assert levels("ordered") == levels("chosen") == ("never", "sometimes", "often")
    with pytest.raises(InputError, match="nothing says what their order is"):
        levels("sorted")


def test_a_roster_from_r_is_read_by_its_labels():
    roster = from_r("roster.rds")
    assert arcs(read(roster, roster)) == {("Ann", "Bo"), ("Bo", "Ann"), ("Di", "Ann"), ("Bo", "Cy")}


UPPER = {("1", "2"), ("2", "3")}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("general", ARCS),
        *((name, UPPER) for name in ("upper", "upper_dense", "upper_logical")),
        *((name, {tie[::-1] for tie in UPPER}) for name in ("lower", "lower_packed")),
        *((name, ARCS | {tie[::-1] for tie in ARCS}) for name in ("symmetric_dense", "symmetric_packed")),
    ],
)
def test_each_class_that_matrix_chooses(name, expected):
    assert arcs(read(from_r("matrices.rds"), network={"relation": name})) == expected


@pytest.mark.parametrize("name", ["workspace.RData", "as_text.RData"])
def test_a_workspaces_other_objects_are_passed_over(name):
    dataset = read(from_r(name))
    assert arcs(dataset) == ARCS and "did not use its other objects" in notes(dataset)


@pytest.mark.parametrize("links", ["links", "edges"])
def test_node_link_json_as_networkx_writes_it(links):
    graph = nx.DiGraph([(int(a), int(b)) for a, b in ARCS])
    graph.add_nodes_from((int(node), {"age": age, "y": int(node) % 2}) for node, age in AGES.items())
    content = nx.node_link_data(graph)
    content[links] = content.pop("links", None) or content.pop("edges")
    dataset = read(json.dumps(content, indent=1), None, attributes=BY_POSITION)
    assert arcs(dataset) == ARCS and values(dataset) == AGES


def test_d3s_links_give_places_and_say_nothing_of_direction():
    content = {
        "nodes": [{"name": name, "y": 1 * (name > "A")} for name in "ABC"],
        "links": [{"source": 2, "target": 0}],
    }
    assert arcs(read(json.dumps(content), None, {"directed": False}, BY_POSITION)) == {("A", "C")}


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_parquet_and_feather(write):
    def saved(frame):
        write(frame, file := io.BytesIO())
        return file.getvalue()

    nodes = pd.read_csv(io.StringIO(NODES)).assign(room=pd.Categorical([7, 9, 7, 9, 7]))
    dataset = read(saved(pd.read_csv(io.StringIO(EDGES))), saved(nodes.set_index("id")))
    assert arcs(dataset) == ARCS and values(dataset) == AGES and dataset.column("room").levels == ("7", "9")


@pytest.mark.parametrize(
    ("content", "name", "kind"),
    [
        (b"%PDF-1.7\n", "n.csv", "a PDF"),
        (b"\x93NUMPY\x01\x00", "n.csv", "a NumPy array"),
        (b"<!DOCTYPE html>\n<html>", "n.csv", "a web page"),
        (b"digraph G { 1 -> 2 }", "n.csv", "Graphviz's DOT"),
        (b"*Node data\nID y\n1 1\n", "n.csv", "NetDraw's VNA"),
        (b"\x00\x01", "n.##h", "UCINET's own binary format"),
        (b'[{"id": 1, "y": 0}]', "n.json", "JSON, of which only the node-link layout is read"),
    ],
)
def test_a_format_that_is_not_read_is_named(content, name, kind):
    with pytest.raises(InputError, match=f"is {kind}"):
        read(nodes=content, name=name)
    if name == "n.csv":
        with pytest.raises(InputError, match=f"is {kind}"):
            read(content)


def test_pajeks_and_ucinets_attribute_files_are_tables():
    more = {"age.vec": "*Vertices 5\n20.5\n31\n42\n23\n34\n", "room.clu": "% rooms\n*Vertices 5\n1\n2\n9999998\n1\n2\n"}
    for attributes in (BY_POSITION, {}):
        dataset = read(MATRIX, "*Vertices 5\n1\n0\n1\n0\n1\n", attributes=attributes, name="y.clu", **more)
        assert values(dataset) == AGES and values(dataset, "room")["3"] is None
    table = "DL NR=5 NC=2\nROW LABELS:\n5 4 3 2 1\nCOLUMN LABELS:\ny age\nDATA:\n1 34\n0 23\n1 1E38\n0 31\n1 20.5\n"
    assert values(read(nodes=table)) == AGES | {"3": None}


def test_statistics_after_a_pajek_network_are_skipped_but_never_a_tie():
    network = "*vertices 5\n*matrix\n" + MATRIX
    assert arcs(read(network + "\n***This graph contains:****\nvertices\t5\n2-star\t3\n")) == ARCS
    assert arcs(read("*vertices 5\n*arcs\n1 2\n2 1\n\n2 3\n\n*arcs\n4 1\n\nDensity 0.2\n")) == ARCS
    with pytest.raises(InputError, match="'Density' is not a vertex number"):
        read("*vertices 5\n*arcs\n1 2\n\nDensity 0.2\n2 1\n")


def test_a_tie_that_konect_removes_may_come_back():
    events = "% asym dynamic\n1 2 +1 5\n1 2 -1 3\n1 2 +1 1\n2 1 +1 1\n2 3 +1 1\n4 1 +1 1\n5 1 +1 1\n5 1 -1 2\n"
    assert arcs(read(events)) == ARCS


def test_a_zero_under_at_most_is_a_tie_only_among_distances():
    rule = {"weight": {"at_most": 1}}
    assert arcs(read(MATRIX.replace("1 0 1", "1 0 2"), network=rule)) == ARCS - {("2", "3")}
    places = np.array([0, 0, 0, 0, 7])
    distances = "".join(" ".join(map(str, row)) + "\n" for row in abs(places - places[:, None]))
    dataset = read(distances, network=rule)
    assert len(dataset.ties) == 12 and "12 values of 0 counted as ties" in notes(dataset)


def test_kinds_of_tie_draw_a_warning_and_a_senders_attribute_does_not():
    ties = "from,to,how,sex\n1,2,close,f\n2,1,close,m\n2,3,far,m\n4,1,far,f\n1,3,far,f\n3,1,close,m\n"
    assert [
        note for note in read(ties).notes.as_strings() if "pooled" in note and "'how'" in note and "'sex'" not in note
    ]
    assert notes(read(ties)).count("pooled") == 1


def test_the_second_data_set_of_a_transport_file_can_be_chosen():
    content = (FAULTS / "reading/xpt-two-datasets/n.xpt").read_bytes()
    with pytest.raises(InputError, match="Its columns are 'z'"):
        read(nodes=content, attributes={"sheet": "B"})


def test_an_error_is_found_where_rows_have_no_address_either():
    changed = io.BytesIO()
    with (
        zipfile.ZipFile(FAULTS / "reading/xlsx-error-without-address/n.xlsx") as given,
        zipfile.ZipFile(changed, "w") as book,
    ):
        for name in given.namelist():
            book.writestr(name, given.read(name).replace(b'<row r="3"', b"<row"))
    with pytest.raises(InputError, match=r"line 3.*#DIV/0!"):
        read(nodes=changed.getvalue())


def near(columns, **settings):
    told, names = Notes(), list(columns)
    made = {name: Column(name, np.array(own, float)) for name, own in columns.items()}
    ids = list(map(str, range(len(columns[names[0]]))))
    return from_coordinates(
        made, ids, NetworkSpec(coordinates=names, **settings), told
    ).ties.tolist(), told.as_strings()


@pytest.mark.parametrize("names", [("lat", "lng"), ("home_latitude", "x"), ("y", "LONG"), ("Lat_1", "Lon_1")])
def test_coordinates_come_in_either_order(names):
    # At 60 degrees north, a degree east is half as far as a degree north.
    columns = dict(zip(names, ([60, 61, 60], [10, 10, 11]), strict=True))
    for given in (columns, dict(reversed(columns.items()))):
        assert near(given, metric="great_circle", radius=80) == ([[0, 2]], [])


def test_coordinates_without_such_names_go_by_their_range_or_draw_a_warning():
    assert near({"a": [110, 110, 111], "b": [60, 61, 60]}, metric="great_circle", radius=80) == ([[0, 2]], [])
    assert "'a' was taken for the latitude" in near({"a": [60, 61], "b": [9, 9]}, metric="great_circle", radius=8)[1][0]


@pytest.mark.parametrize("origin", [0, 5.4e6, -3e9])
def test_ties_by_distance_do_not_depend_on_the_origin(origin):
    line = {"x": origin + 2.1 * np.arange(30)}
    assert len(near(line, radius=2.1)[0]) == 29 and len(near(line, nearest=1)[0]) == 58
    assert not near(line, radius=2.099)[0]


@pytest.mark.parametrize(
    ("term", "hint"),
    [
        ("factor(age)", r"attributes.categorical: \[age\]"),
        ("contagion:C(age)", r"attributes.categorical: \[age\]"),
        ("age^2", "write age:age"),
        ("I(age^3)", "write age:age:age"),
        ("age**2", "write age:age"),
        ("poly(age, 2)", "age, age:age"),
        ("sqrt(age)", "make a column"),
    ],
)
def test_a_formulas_spelling_gets_a_hint(term, hint):
    with pytest.raises(InputError, match=hint):
        TermReader(read()).read([term], ())


def test_the_hint_for_a_square_works():
    assert TermReader(read()).read(["age", "age:age"], ())[2].label == "age:age"
