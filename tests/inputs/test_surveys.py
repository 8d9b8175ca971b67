"""Files as surveys produce them: each part is used, noted as unused, or refused."""

import datetime
import io
import re
import zipfile
from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from alaam_cli import InputError
from alaam_cli.inputs import attributes
from alaam_cli.model.terms.reader import TermReader
from tests.helpers.network_files import PAJEK, SAME_NETWORK
from tests.helpers.paths import ROOT
from tests.helpers.survey_files import GRAPH, GRAPHML, SEVERAL
from tests.helpers.tiny_files import AGES, ARCS, EDGES, NODES, arcs, notes, read, values

R_OBJECTS = (ROOT / "tests/fixtures/r_objects.RData").read_bytes()
SURVEY = "id,y,age,f1,f2\n1,1,20.5,2,0\n2,0,31,1,3\n3,1,42,99999,\n4,0,23,-9,1\n5,1,34,,\n"
CODES = {"na": [0, 99999, -9]}
NAMES = 'id,y\nAnn Lee,1\n"Bo, Jr",0\nCy,1\n'


def workbook(rows, change=lambda sheet: None, **others):
    book = openpyxl.Workbook()
    for name, own in {"Sheet": rows, **others}.items():
        sheet = book[name] if name in book else book.create_sheet(name)
        for row in own:
            sheet.append(row)
    change(book["Sheet"])
    book.save(data := io.BytesIO())
    return data.getvalue()


def rows_of(text):
    frame = pd.read_csv(io.StringIO(text))
    return [list(frame.columns), *map(list, frame.astype(object).where(frame.notna(), None).itertuples(index=False))]


@pytest.mark.parametrize("targets", [["f1", "f2"], "F*", None])
@pytest.mark.parametrize("place", ["the same file", "another file", "no table"])
def test_nominations_with_codes_for_nobody(targets, place):
    keys = CODES | {"targets": targets, "source": "id" if targets else None}
    if place == "another file":
        dataset = read(re.sub(r"(?m)^(\w+),\w+,[\w.]+", r"\1", SURVEY), network=keys)
    elif place == "the same file":
        dataset = read(SURVEY, SURVEY, keys | {"target": None if targets else "f1"}, name="edges.txt")
    else:
        dataset = read(SURVEY, None, keys | {"targets": "f*"})
    assert arcs(dataset) == ARCS and values(dataset) == AGES


def test_names_in_one_cell_and_outside_the_roster():
    survey = 'id,friends\nAnn Lee,"Bo, Jr; Cy"\n"Bo, Jr","cy, Zed Ray"\nCy,Ann Lee\n'
    with pytest.raises(InputError, match=r"line 3: no row .*'Zed Ray'.*network\.na.*network\.outside"):
        read(survey, NAMES)
    dataset = read(survey, NAMES, {"outside": "drop"})
    assert arcs(dataset) == {("Ann Lee", "Bo, Jr"), ("Ann Lee", "Cy"), ("Bo, Jr", "Cy"), ("Cy", "Ann Lee")}
    assert "dropped 1 tie with people who are outside the table: 'Zed Ray'" in notes(dataset)


def test_nominations_by_wave_and_by_rank():
    survey = "id,wave,f1,f2\n1,1,2,3\n2,1,1,\n1,2,5,4\n"
    assert "several rows" in notes(read(survey, network={"targets": "f*"}))
    keys = {"targets": "f*", "keep": {"wave": 1}, "weight": {"column": "rank", "at_most": 1}}
    assert arcs(read(survey, network=keys)) == {("1", "2"), ("2", "1")}


def test_other_columns_of_ids_are_never_dropped_in_silence():
    survey = 'who,best,second\nAnn Lee,Cy,\nCy,Ann Lee,"Bo, Jr"\n'
    with pytest.raises(InputError, match=r"'second' also holds node ids.*network\.targets") as refusal:
        read(survey, NAMES)
    assert "ignore" not in str(refusal.value)
    dataset = read(survey, NAMES, {"target": "best"})
    assert len(dataset.ties) == 2 and "Warning: " in notes(dataset) and "'second' also holds" in notes(dataset)


@pytest.mark.parametrize("text", ["1: 2\n2: 1, 3\n4: 1\n", "1,2,,\n2,1,3,\n4,1,0,0\n"])
def test_adjacency_lists(text):
    assert arcs(read(text, network={"format": "adjlist", "na": 0})) == ARCS


@pytest.mark.parametrize("form", SEVERAL)
def test_one_relation_among_several(form):
    with pytest.raises(InputError, match=r"holds 2 .*network\.relation"):
        read(SEVERAL[form])
    assert arcs(read(SEVERAL[form], network={"relation": "friends"})) == ARCS
    assert arcs(read(SEVERAL[form], network={"relation": 2})) == ARCS


def signed(generate):
    graph = GRAPH.copy()
    nx.set_edge_attributes(graph, 1, "sign")
    graph.add_edge("3", "4", sign=-1)
    return "\n".join(generate(graph))


@pytest.mark.parametrize("generate", [nx.generate_graphml, nx.generate_gml, nx.generate_gexf, nx.generate_edgelist])
def test_a_sign_is_never_dropped(generate):
    with pytest.raises(InputError, match=r"'-1'.*network\.weight") as refusal:
        read(signed(generate))
    assert (
        "ignore" not in str(refusal.value) and arcs(read(signed(generate), network={"weight": {"at_least": 1}})) == ARCS
    )


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("ego,alter,is_friend\n1,2,TRUE\n1,3,FALSE\n", {}, r"line 3: .*network\.weight: \{column: is_friend"),
        (",1,2,3,4\n1,,1,,\n2,1,,,\n3,,,,\n4,,,,\n", {}, r"network\.recode: \{NA: 0\}"),
        (GRAPHML.replace("</graph>", "<hyperedge/></graph>"), {}, "'hyperedge'"),
        (SAME_NETWORK["Matrix Market"][:-4], {}, "call for 4 lines"),
        (SAME_NETWORK["DL matrix"][:-4], {}, "more or fewer"),
        ("% bip unweighted\n1 1\n", {}, r"network\.two_mode"),
        (EDGES, {"relation": "advice"}, r"network\.keep"),
        (R_OBJECTS, {"relation": "gappy"}, "missing ties are not guessed"),
        (R_OBJECTS, {"relation": "clubs"}, r"network\.two_mode"),
        (R_OBJECTS, {}, r"objects: 'people'.*network\.relation"),
        (workbook(rows_of(EDGES), people=rows_of(NODES)), {}, r"network\.sheet"),
    ],
    ids=range(11),
)
def test_what_could_be_misread_is_refused(text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, network=keys)


@pytest.mark.parametrize("column", ["type,friend,enemy", "wave,1,2"])
def test_kinds_of_tie_are_not_pooled_in_silence(column):
    name, first, second = column.split(",")
    text = f"from,to,{name}\n1,2,{first}\n2,3,{second}\n"
    assert re.search(rf"Warning: .* were pooled.*network\.keep: \{{{name}", notes(read(text)))
    assert "Warning" not in notes(kept := read(text, network={"keep": {name: first}})) and len(kept.ties) == 1


@pytest.mark.parametrize("name", ["ties", "pairs", "bare", "backwards", "sparse", "waves$2", "graph", "statnet"])
def test_r_objects(name):
    dataset = read(
        R_OBJECTS, R_OBJECTS, {"relation": name}, {"sheet": "people"}, {"column": "smoke", "positive": "Yes"}
    )
    assert arcs(dataset) == ARCS and values(dataset) == AGES and dataset.outcome.tolist() == [1, 0, 1, 0, 1]
    assert list(values(dataset, "room").values()) == ["10", "9", None, "9", "10"]
    assert values(dataset, "born")["2"] == "2001-02-04 00:00:00"


def test_r_objects_with_their_own_attributes():
    for name, keys in (("graph", {}), ("statnet", {}), ("people", {"targets": "friends"})):
        dataset = read(R_OBJECTS, None, {"sheet": name} | keys)
        assert arcs(dataset) == ARCS and dataset.outcome.tolist() == [1, 0, 1, 0, 1]
    assert read(R_OBJECTS, network={"relation": "clubs", "two_mode": True}).ties.tolist() == [
        [0, 0],
        [1, 0],
        [1, 1],
        [3, 1],
    ]


def test_what_igraph_and_others_write_in_graph_files():
    gml = "graph [ node [ id 1 y 1 x 1e-05 ] node [ id 2 y NaN x -2147483648 ] node [ id 3 y 0 x 2e+03 ] ]"
    dataset = read(gml, None)
    assert dataset.outcome.tolist() == [1, -1, 0] and list(values(dataset, "x").values()) == [1e-5, None, 2000]
    key = '<key id="y" for="all" attr.name="y" attr.type="boolean"><default>false</default></key>'
    graphml = f'<graphml>{key}<graph><node id="a"><data key="y"> true </data></node><node id="b"/></graph></graphml>'
    assert read(graphml, None).outcome.tolist() == [1, 0]
    assert read(SAME_NETWORK["pajek project"], None).outcome.tolist() == [1, 0, 1, 0, 1]


def labelled(tmp_path, kind, codes, labels, **more):
    frame = pd.read_csv(io.StringIO(NODES)).assign(y=codes, **more)
    getattr(pyreadstat, f"write_{kind}")(frame, str(tmp_path / "t"), variable_value_labels={"y": labels})
    return {"nodes": (tmp_path / "t").read_bytes(), "name": f"nodes.{kind}"}


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize("categorical", [[], ["y"]])
@pytest.mark.parametrize(("positive", "na"), [("Yes", 9), (2, "refused")])
def test_a_labelled_outcome_goes_by_its_label_or_its_code(tmp_path, kind, categorical, positive, na):
    file = labelled(tmp_path, kind, [2, 1, 2, 9, 2], {1: "No", 2: "Yes", 9: "Refused"})
    dataset = read(
        **file, attributes={"na": na, "categorical": categorical}, outcome={"column": "y", "positive": positive}
    )
    assert dataset.outcome.tolist() == [1, 0, 1, -1, 1]


def test_a_one_that_means_no_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'0 = Yes', '1 = No', so 1 does not mean yes"):
        read(**labelled(tmp_path, "sav", [1, 0, 1, 0, 1], {0: "Yes", 1: "No"}))


def test_a_date_out_of_range_spoils_only_its_column(tmp_path):
    frame = pd.read_csv(io.StringIO(NODES)).assign(seen=[1e13, 1.3e10, 1.3e10, 1.3e10, 1.3e10])
    pyreadstat.write_sav(frame, str(tmp_path / "t"), variable_format={"seen": "DATE11"})
    dataset = read(nodes=(tmp_path / "t").read_bytes())
    assert values(dataset) == AGES
    with pytest.raises(InputError, match="holds dates"):
        dataset.column("seen")


def test_cells_that_are_not_what_they_seem():
    rows = [[*row, *more] for row, more in zip(rows_of(NODES), [
        ["room", "income", "score", "sum", "fault", "when"],
        [7, "1.200", "2,5", "=1+1", "#DIV/0!", datetime.date(2020, 1, 2)],
        *[[None, "950", 1.234, 2, "a", datetime.date(2020, 1, 3)]] * 4,
    ], strict=True)]  # fmt: skip

    def change(sheet):
        sheet.merge_cells("D2:D4")
        sheet.row_dimensions[3].hidden = True
        sheet["XFD1048576"].fill = openpyxl.styles.PatternFill("solid", "FF0000")

    dataset = read(nodes=workbook(rows, change))
    assert list(values(dataset, "room").values()) == [7, 7, 7, None, None] and "'D2:D4'" in notes(dataset)
    assert "1 hidden or filtered row" in notes(dataset) and values(dataset) == AGES
    assert values(dataset, "income")["1"] == 1200 and list(values(dataset, "score").values())[:2] == [2.5, 1.234]
    assert dataset.column("when").levels and "holds dates" in notes(dataset)
    for name, message in (("sum", "G2 holds a formula that was never calculated"), ("fault", "#DIV/0!")):
        with pytest.raises(InputError, match=message):
            dataset.column(name)


def test_a_stray_far_cell_and_cells_merged_across_are_refused():
    with pytest.raises(InputError, match="as far out as XFD1048576"):
        read(nodes=workbook(rows_of(NODES), lambda sheet: sheet.cell(1048576, 16384, "x")))
    with pytest.raises(InputError, match="B3:C3 are merged across"):
        read(nodes=workbook(rows_of(NODES), lambda sheet: sheet.merge_cells("B3:C3"))).column("age")


def test_merged_and_hidden_cells_in_opendocument():
    frame = pd.read_csv(io.StringIO(NODES)).assign(room=["a", None, "b", "c", "c"])
    frame.to_excel(data := io.BytesIO(), engine="odf", index=False)
    with zipfile.ZipFile(data) as original, zipfile.ZipFile(copy := io.BytesIO(), "w") as changed:
        for name in original.namelist():
            content = re.sub(rb"(?=><text:p>a<)", b' table:number-rows-spanned="2"', original.read(name))
            changed.writestr(
                name, content.replace(b"<table:table-row>", b'<table:table-row table:visibility="filter">', 2)
            )
    dataset = read(nodes=copy.getvalue())
    assert list(values(dataset, "room").values()) == list("aabcc") and "2 hidden" in notes(dataset)


def test_nodexl_and_sheets_by_name_or_number():
    edges = [
        [None, None, "Visual Properties"],
        ["Vertex 1", "Vertex 2", "Width", "ID"],
        *([*row, 2.5, 9] for row in rows_of(EDGES)[1:]),
    ]
    book = workbook([["about"]], Edges=edges, Vertices=rows_of(NODES))
    for network, table in (({}, {}), ({"sheet": 2}, {"sheet": "vertices"})):
        assert arcs(dataset := read(book, book, network, table, name="edges.txt")) == ARCS and values(dataset) == AGES


def test_percentages_and_units():
    dataset = read(nodes="id,y,share,pay\n1,1,10%,$5\n2,0,12.5 %,$6\n3,1,NA,$5\n4,0,5%,$7\n")
    assert list(values(dataset, "share").values()) == [0.1, 0.125, None, 0.05]
    assert dataset.column("pay").levels and "numbers with units" in notes(dataset)


def test_messages_name_the_right_file():
    with pytest.raises(InputError, match="more, line 3"):
        read(nodes="id,age\n1,1\n2,2\n3,3\n4,4\n", more="id,y\n1,1\n2,2\n3,0\n4,0\n")
    with pytest.raises(InputError, match=r"'town' of .*nodes.csv is missing"):
        TermReader(read(nodes="id,y,town\n1,1,a\n2,0,\n3,1,b\n4,0,b\n")).read(["town"], ())


@pytest.mark.parametrize("form", SAME_NETWORK)
def test_every_reader_gives_an_account(form):
    account = read(SAME_NETWORK[form]).account["Files"]
    assert sum("edges.txt" in line for line in account) >= 2 and any("5 rows of 3 columns" in line for line in account)


def test_check_shows_the_account(alaam):
    Path("survey.csv").write_text("# made up\n" + SURVEY)
    Path("c.yaml").write_text(
        "network: {file: survey.csv, directed: true, source: id, targets: f*, na: [0, 99999, -9]}\noutcome: y\n"
        "terms: [contagion]\nprior: {type: normal, sd: 1}\n"
    )
    shown = alaam("check c.yaml").err
    assert all(
        part in shown
        for part in ("1 comment line", "nominations by 'id'", "4 listed ties", "not used by the model: 'age'")
    )


@pytest.mark.parametrize(
    "files",
    [
        {"people.csv": NODES, "ties.txt": EDGES},
        {"survey.csv": SURVEY.replace("99999", "").replace("-9", "").replace("2,0\n", "2,\n")},
        {"book.xlsx": workbook(rows_of(NODES), ties=rows_of(EDGES))},
        {"ties.net": PAJEK, "no ids.txt": "y age\n1 20\n0 20\n1 42\n0 23\n1 34\n"},
        {"whole.paj": SAME_NETWORK["pajek project"]},
    ],
    ids=" ".join,
)
def test_a_drafted_config_runs_once_it_is_filled_in(alaam, files):
    for name, content in files.items():
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    alaam(f"init study --from {' '.join(map(repr, files))}")
    assert "`network.directed` is required" in alaam("check study/config.yaml --set outcome=y", 2).err
    assert "`outcome` is required" in alaam("check study/config.yaml --set network.directed=true", 2).err
    assert "y (0 or 1)" in Path("study/config.yaml").read_text()
    filled = "--set outcome=y --set network.directed=true --set 'prior={type: normal, sd: 1}'"
    assert "4 directed ties. Outcome 'y': 3 with" in alaam(f"check study/config.yaml {filled}").err


def test_a_wide_survey_makes_only_the_columns_that_are_used(monkeypatch):
    frame = pd.DataFrame({f"q{k}": [1.234 + row if row else None for row in range(300)] for k in range(201)})
    text = frame.assign(id=range(300), y=1, remark=[f"remark {row}" for row in range(300)]).to_csv(index=False)
    made, interpret = [], attributes.interpret
    monkeypatch.setattr(
        attributes, "interpret", lambda cells, *rest: made.append(cells.name) or interpret(cells, *rest)
    )
    dataset = read(nodes=text)
    assert made == ["y"] and values(dataset, "q200")["1"] == pytest.approx(2.234)
    with pytest.raises(InputError, match="free text"):
        dataset.column("remark")
    assert len(read(nodes=text, attributes={"categorical": "remark"}).column("remark").levels) == 300
