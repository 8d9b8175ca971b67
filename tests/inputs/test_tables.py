"""Reading attribute tables."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alaam_cli import InputError
from alaam_cli.inputs.formats import typed
from tests.helpers.table_files import SAME_TABLE
from tests.helpers.tiny_files import AGES, ARCS, NODES, arcs, notes, read, values


def assert_is_the_study(dataset):
    assert values(dataset) == AGES and arcs(dataset) == ARCS and dataset.outcome.tolist() == [1, 0, 1, 0, 1]


@pytest.mark.parametrize("form", SAME_TABLE)
def test_an_ordinary_table_reads_as_a_clean_one(form):
    assert_is_the_study(read(nodes=SAME_TABLE[form]))


def saved(frame, kind, path):
    if kind == "sav":
        pyreadstat.write_sav(frame, str(path))
    elif kind == "dta":
        frame.to_stata(path, write_index=False)
    else:
        frame.to_excel(path, index=False, startrow=2, engine="openpyxl")
    return path.read_bytes()


@pytest.mark.parametrize("kind", ["xlsx", "dta", "sav"])
def test_binary_tables_round_trip(kind, tmp_path_factory):
    path = tmp_path_factory.mktemp(kind) / f"table.{kind}"

    @given(st.lists(st.none() | st.integers(-(10**9), 10**9).map(lambda k: k / 1000), min_size=5, max_size=5))
    def round_trip(ages):
        frame = pd.read_csv(io.StringIO(NODES)).astype(float).assign(age=np.array(ages, float), town=list("ababc"))
        dataset = read(nodes=saved(frame, kind, path), name=path.name)
        assert list(values(dataset).values()) == ages and list(values(dataset, "town").values()) == list("ababc")
        assert arcs(dataset) == ARCS

    round_trip()
    with pytest.raises(InputError, match="cannot be read"):
        read(nodes=path.read_bytes()[:300], name=path.name)


def test_value_labels_are_used_for_categorical_columns(tmp_path):
    frame = pd.read_csv(io.StringIO(NODES)).assign(town=[1, 2, 2, 1, 3])
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), variable_value_labels={"town": {1: "Ely", 2: "Rye"}})
    data = (tmp_path / "t.sav").read_bytes()
    assert "'town' have value labels" in notes(read(nodes=data))
    labelled = read(nodes=data, attributes={"categorical": ["town"]})
    assert list(values(labelled, "town").values()) == ["Ely", "Rye", "Rye", "Ely", "3"]


def test_a_workbook_with_several_sheets_needs_a_choice():
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        pd.DataFrame({"about": ["a codebook"]}).to_excel(writer, sheet_name="About")
        pd.read_csv(io.StringIO(NODES)).to_excel(writer, sheet_name="Pupils", index=False)
    with pytest.raises(InputError, match=r"attributes\.sheet"):
        read(nodes=book.getvalue())
    assert_is_the_study(read(nodes=book.getvalue(), attributes={"sheet": "Pupils"}))


def test_several_tables_by_position_or_by_id():
    pajek = "*Vertices 5\n*Arcs\n1 2\n2 1\n2 3\n4 1\n"
    assert_is_the_study(
        read(pajek, "y\n1\n0\n1\n0\n1\n", attributes={"id": None}, more="age\tk\n20.5 1\n31 1\n42 1\n23 1\n34 1\n")
    )
    assert_is_the_study(read(nodes="id,y\n5,1\n4,0\n3,1\n2,0\n1,1\n", more=NODES))
    with pytest.raises(InputError, match="differs from its namesake"):
        read(more=NODES.replace("31", "32")).column("age")
    with pytest.raises(InputError, match="no row for '5'"):
        read(more=NODES[: NODES.index("5,1,34")])
    with pytest.raises(InputError, match="line 3 is empty"):
        read(pajek, "y\n1\n\n1\n0\n1\n0\n", attributes={"id": None})


@pytest.mark.parametrize(
    ("row", "tie", "noted"),
    [
        ("100000", "1e+05", False),
        ("1.0", "1", False),
        ("Jos\u00e9", "Jose\u0301", False),
        ("12345678901234567891", "12345678901234567891.0", False),
        ("#7", "#7", False),
        ("007", "7", True),
        ("Ann", "ann", True),
    ],
)
def test_ids_that_match(row, tie, noted):
    dataset = read(f"source,target\n{tie},b\n", f"id,y\n{row},1\nb,0\n12345678901234567890,0\n")
    assert dataset.outcome[dataset.ties].tolist() == [[1, 0]] and ("only when case" in notes(dataset)) == noted


def test_ids_that_differ_stay_apart():
    nodes = "id,y\n007,1\n7,0\nAnn,1\nann,0\n1.1,1\n1.10,0\n"
    assert arcs(read("007,7\nann,Ann\n1.10,1.1\n", nodes)) == {("007", "7"), ("ann", "Ann"), ("1.10", "1.1")}
    for unclear in ("07", "ANN"):
        with pytest.raises(InputError, match=f"line 1: the id '{unclear}' could be any of"):
            read(f"{unclear},7\n", nodes)


def test_windows_1252_is_read_with_a_note_and_other_code_pages_by_name():
    dataset = read("Zoë,Bo\n", "id,y\nZoë,1\nBo,0\n".encode("cp1252"))
    assert arcs(dataset) == {("Zoë", "Bo")} and "Windows-1252" in notes(dataset)
    assert arcs(read("Łoś,Bo\n", "id,y\nŁoś,1\nBo,0\n".encode("cp1250"), attributes={"encoding": "cp1250"})) == {
        ("Łoś", "Bo")
    }


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NaN", ".", "NULL", "#N/A", "None", "?", "-", "-2147483648"])
def test_spellings_of_missing(word):
    dataset = read(nodes=NODES.replace("2,0,31", f"2,{word},{word}"))
    assert values(dataset) == AGES | {"2": None} and dataset.outcome[1] == -1


@pytest.mark.parametrize("code", ["-99", "999", "-9"])
def test_a_far_code_is_warned_of_until_it_is_declared(code):
    nodes = NODES.replace("31", code)
    dataset = read(nodes=nodes)
    assert values(dataset)["2"] == float(code) and f"line 3: column 'age' has {code}" in notes(dataset)
    dataset = read(nodes=nodes, attributes={"na": [code]})
    assert values(dataset)["2"] is None and not dataset.notes


@pytest.mark.parametrize(
    ("nodes", "keys", "message"),
    [
        (NODES.replace("42", "forty"), {}, "nodes.csv, line 4: column 'age' holds numbers.*'forty'.*attributes.na"),
        (NODES.replace("42", "inf"), {}, "line 4: .*'inf'"),
        (NODES.replace("20.5", '"1,234"'), {}, "line 2: '1,234'.*attributes.decimal"),
        (NODES + "2.0,1,50\n", {}, r"line 7: the id '2' is repeated \(first on line 3\)"),
        (NODES + ",1,50\n", {}, "line 7: this row has no id"),
        (NODES + "Total,3,150.5\n", {}, "line 7: the row 'Total' looks like a summary"),
        ((NODES + "Zoë,1,2\nÅsa,1,2\n").encode() + b"\xe9,0,3\n", {}, "line 9: this is not UTF-8.*attributes.encoding"),
        (NODES.replace("4,0,23", "Subtotal,2,93.5\n4,0,23"), {}, "line 5: the row 'Subtotal' looks like a summary"),
        (NODES.replace("\n", "\nYour number,Smoker?,How old?\n", 1), {}, "line 2: this looks like a second header"),
        (NODES + "id,y,age\n6,1,20\n", {}, "line 7: this repeats the header"),
        (NODES.replace("42", "#DIV/0!"), {}, "line 4: column 'age' has a spreadsheet's error"),
        (NODES.replace(",0,", ",2,"), {"outcome": {"column": "y", "positive": ["yes"]}}, "no value 'yes'"),
        (NODES + "6,1\n", {}, "line 7: 2 cells where the header has 3"),
        (NODES.replace("20.5", "20,5"), {}, "line 2: 4 cells"),
        (NODES.replace("id,y,age\n", ""), {}, "line 1: this is data"),
        (NODES.replace("id,", "ident,"), {}, "id column 'id'.*'ident'"),
        (NODES.replace("4,0", "4,2"), {}, "not binary.*line 5.*positive"),
        ("id,y,age,age\n1,1,1,2\n2,0,1,2\n3,0,1,2\n4,0,1,2\n", {}, "two columns 'age'"),
        (NODES, {"outcome": "z"}, "no column 'z'"),
        (NODES, {"outcome": {"column": "age", "positive": [7]}}, "no value '7'"),
        (NODES, {"attributes": {"impute": {"y": "mean"}}}, "Take the outcome out"),
        (NODES, {"attributes": {"categorical": ["age"], "standardise": ["age"]}}, "needs numbers"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), {}, "cannot be read as a workbook"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(nodes, keys, message):
    with pytest.raises(InputError, match=message):
        read(nodes=nodes, **keys).column("age")


@pytest.mark.parametrize(("decimal", "value"), [("point", 1234), ("comma", 1.234)])
def test_the_decimal_key_settles_a_doubt(decimal, value):
    assert values(read(nodes=NODES.replace("20.5", '"1,234"'), attributes={"decimal": decimal}))["1"] == value


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"above": "mean"}, [0, 1, 1, 0, 1]),
        ({"above": "median"}, [0, 0, 1, 0, 1]),
        ({"above": 34}, [0, 0, 1, 0, 0]),
        ({"positive": [31, 20.5]}, [1, 1, 0, 0, 0]),
    ],
)
def test_outcome_rules(rule, expected):
    assert read(outcome={"column": "age", **rule}).outcome.tolist() == expected


def test_keep_then_impute_then_standardise():
    nodes = "id,y,age,town,size,room\n1,1,10,b,1,10\n2,0,,None,,9\n3,1,30,b,1,9\n4,0,99,a,5,9\n5,1,20,,7,10\n"
    keys = {
        "keep": {"room": [9], "y": ["yes", "no"]},
        "impute": {"age": "mean", "size": "median"},
        "standardise": "size",
    }
    dataset = read(nodes=nodes, attributes=keys)
    assert values(dataset) == {"2": 64.5, "3": 30, "4": 99} and values(dataset, "size") == {"2": 0, "3": -1, "4": 1}
    assert arcs(dataset) == {("2", "3")} and "left out 2 nodes and 3 ties" in notes(dataset)
    dataset = read(nodes=nodes, attributes={"impute": {"town": "mode"}, "categorical": ["room"]})
    assert list(values(dataset, "town").values()) == ["b", "None", "b", "a", "b"] and dataset.column("room").levels == (
        "9",
        "10",
    )


@pytest.mark.parametrize(("fault", "words"), [(ModuleNotFoundError, "pyarrow. Install"), (ImportError, "no DLL")])
def test_a_reader_that_is_lacking_or_broken_is_named_with_its_extra(fault, words, monkeypatch):
    def refuse(name):
        raise fault("no DLL")

    monkeypatch.setattr(typed.importlib, "import_module", refuse)
    with pytest.raises(InputError, match=rf"{words}.*\.\[parquet\]"):
        typed.library("pyarrow.parquet", "nodes.parquet")


def test_listed_levels_give_the_reference_and_are_never_missing(alaam):
    Path("nodes.csv").write_text("id,y,land\n1,0,NA\n2,1,ZA\n3,1,BW\n4,0,ZA\n5,1,NA\n6,0,BW\n7,1,NA\n")
    Path("edges.csv").write_text("from,to\n1,2\n")
    config = "network: {file: edges.csv, directed: false}\noutcome: y\nterms: [land]\n"
    Path("config.yaml").write_text(config + "attributes: {file: nodes.csv, id: id, levels: {land: [ZA, NA, BW]}}")
    assert alaam("check config.yaml").column("observed") == {"intercept": 4, "land[NA]": 2, "land[BW]": 1}
    assert "also has 'BW'" in alaam("check config.yaml --set attributes.levels.land=[ZA,NA]", 2).err
