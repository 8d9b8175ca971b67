"""The rules for times, codes and layouts, on files other than those that were reported."""

import re
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from alaam_cli import InputError
from alaam_cli.data.times import following
from alaam_cli.inputs.formats.graphs import from_networkx
from tests.helpers.spellings import read_back, write_adoptions, write_panel
from tests.inputs.test_time import NODES, PEOPLE, TIES, WAVES, WIDE_TIME, contents, expected, matrix, read, survey, wide

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STATIC = TIES[["source", "target"]].drop_duplicates()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def warnings_of(dataset):
    return " ".join(note.text for note in dataset.notes if note.is_warning)


@pytest.mark.parametrize("write", [write_panel, write_adoptions])
def test_any_spelling_is_read_rightly_or_refused_with_its_cause(write, tmp_path_factory, monkeypatch):
    results = []
    for seed in range(40):
        monkeypatch.chdir(tmp_path_factory.mktemp("spelling"))
        results.append(read_back(write, seed))
    assert set(results) == {"read", "refused"} and results.count("read") > 20


def adoptions(cells, never="never", **time):
    people = pd.DataFrame({"id": PEOPLE, "when": cells})
    return read(people, STATIC, time=time or None, outcome={"adopted_at": "when", "never": never})


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["2020-03-02", "2020-03-09", "2020-03-23"], ("2020-03-02", "2020-03-09", "2020-03-16", "2020-03-23")),
        (["w1", "w2", "w4"], ("w1", "w2", "w3", "w4")),
        (["202001", "202002", "202003"], ("202001", "202002", "202003")),
        (["0", "6", "18"], ("0", "6", "12", "18")),
        (["-2", "-1", "1"], ("-2", "-1", "0", "1")),
    ],
)
def test_periods_follow_the_datas_own_stride(cells, times):
    assert adoptions([*cells, cells[0], "never"]).panel.times == times


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["-9", "1", "2", "3"], "-9 is far before"),
        (["-1", "1", "2", "3"], "-1 is far before"),
        (["1", "2", "3", "9"], "9 is far beyond"),
        (["1900-01-01", "2020-01-01", "2020-02-01", "2020-03-01"], "1900-01-01 is far before"),
        (["202051", "202052", "202101", "202102"], "nobody adopts in 48"),
        (["1", "2", "3", "Don't know"], "which is no time"),
    ],
)
def test_periods_are_never_invented(cells, cause):
    with pytest.raises(InputError, match=cause):
        adoptions([*cells, "never"])


def test_a_period_that_the_stride_misplaces_does_not_lose_its_ties():
    quarters = [44075, 44166, 44256, 44348]  # as Excel's days. Without the third, they seem to be 91 apart.
    people = pd.DataFrame({"id": PEOPLE, "when": [44075, 44166, 44348, 44348, 0]})
    ties = pd.concat(STATIC.assign(time=day) for day in quarters)
    outcome = {"adopted_at": "when", "never": 0}
    with pytest.raises(InputError, match=r"ties at '44256', which is between.*none at '44257'.*`time.order`"):
        read(people, ties, time=None, outcome=outcome)
    assert len(read(people, ties, time={"order": quarters}, outcome=outcome).ties) == len(ties)
    kept = {"keep": {"time": [44075, 44166, 44348]}}
    assert len(read(people, ties, time=None, outcome=outcome, network=kept).ties) == 3 * len(STATIC)


def test_a_stated_step_takes_the_place_of_the_doubts():
    assert len(adoptions(["1", "2", "3", "40", "never"], step=1).panel.times) == 40
    assert len(adoptions(["2", "4", "6", "6", "never"], step=1).panel.times) == 5
    with pytest.raises(InputError, match="past the limit"):
        adoptions(["1", "2", "3", "4000000000000", "never"], step=1)
    with pytest.raises(InputError, match="not all a multiple of 2 apart"):
        adoptions(["1", "2", "3", "5", "never"], step=2)


def test_a_long_table_that_ends_at_each_adoption_is_warned_of():
    nodes = NODES.assign(when=NODES.id.map(dict(zip(PEOPLE, [1, 2, 2, 3, 0], strict=True))))
    outcome = {"adopted_at": "when", "never": 0}
    assert not warnings_of(read(nodes, STATIC, outcome=outcome))
    assert "adopters leave" in warnings_of(read(nodes.query("when == 0 or wave <= when"), STATIC, outcome=outcome))
    with pytest.raises(InputError, match="several times of adoption for 'ann'"):
        read(nodes.assign(when=nodes.when.mask(nodes.index == 5, 2)), STATIC, outcome=outcome)


def with_times(labels, ordered):
    named = dict(zip(WAVES, labels, strict=True))
    NODES.assign(wave=pd.Categorical(NODES.wave.map(named), labels, ordered)).to_parquet("nodes.parquet")
    return {"attributes": {"file": "nodes.parquet"}, "ties": TIES.assign(wave=TIES.wave.map(named))}


@pytest.mark.parametrize(
    ("labels", "ordered"),
    [(["w1", "w10", "w2"], True), (["w2", "w1", "w3"], False), (["2021-01", "2020-01", "2022-01"], True)],
)
def test_levels_that_may_never_have_been_chosen_do_not_overrule_the_labels(labels, ordered):
    with pytest.raises(InputError, match=r"By their file's levels.*By reading them as"):
        read(**with_times(labels, ordered))


def test_ties_are_not_paired_by_a_number_that_is_out_of_order():
    study = with_times(["Q3", "Q1", "Q2"], ordered=True)
    assert contents(read(**study)) == expected()
    with pytest.raises(InputError, match="the table has no such time"):
        read(**study | {"ties": TIES})


def test_months_written_as_numbers_go_on_as_months():
    assert following(["202011", "202012"], 2) == ["202101", "202102"]


def test_a_worksheet_for_each_time():
    with pd.ExcelWriter("ties.xlsx") as book:
        for wave in (2, 3, 1):
            matrix(wave).to_excel(book, sheet_name=f"wave {wave}")
    assert contents(read(network={"file": "ties.xlsx", "sheet": "wave*"})) == expected()


@pytest.mark.parametrize("classes_first", [False, True])
def test_an_r_list_of_lists_has_each_class_at_each_time(classes_first):
    rdata = pytest.importorskip("rdata")
    ties = {f"t{wave}": matrix(wave).to_numpy(float) for wave in WAVES}
    by_time = {time: {"A": cells, "B": cells.T} for time, cells in ties.items()}
    by_class = {name: {time: lists[name] for time, lists in by_time.items()} for name in "AB"}
    rdata.write_rds("ties.rds", by_class if classes_first else by_time)
    numbers = {name: str(k + 1) for k, name in enumerate(PEOPLE)}
    nodes = pd.concat(NODES.replace(numbers).assign(form=name) for name in "AB")
    found = contents(read(nodes, network={"file": "ties.rds"}, groups={"by": "form"}))[1]
    pairs = TIES.replace(numbers).to_numpy()
    assert found == {(f"A|{a}", f"A|{b}", t) for a, b, t in pairs} | {(f"B|{b}", f"B|{a}", t) for a, b, t in pairs}


def test_an_edge_list_may_have_spells():
    spells = TIES.rename(columns={"wave": "onset"}).assign(terminus=TIES.wave + 1)
    assert contents(read(ties=spells)) == expected()
    with pytest.raises(InputError, match="start at 0 and are over by 3"):
        read(ties=spells.assign(onset=spells.onset - 1, terminus=spells.terminus - 1))


def wide_survey():
    friends = survey().set_index(["id", "wave"]).filter(like="friend").unstack()
    return wide("_w").join(friends.set_axis([f"{name}_w{wave}" for name, wave in friends.columns], axis=1), on="id")


def test_a_wide_survey_has_each_times_nominations(alaam):
    network = {"file": "nodes.csv", "source": "id"}
    columns = {"y": "y_w*", "drinks": "drinks_w*"}
    with pytest.raises(InputError, match=r"would be pooled. Add `contacts: \[friend\*_w1, friend\*_w2, friend\*_w3\]`"):
        read(wide_survey(), network=network | {"targets": "friend*"}, time={"columns": columns})
    columns["contacts"] = [f"friend*_w{wave}" for wave in WAVES]
    assert (
        contents(read(wide_survey(), network=network | {"targets": "contacts"}, time={"columns": columns}))
        == expected()
    )
    alaam("init --from nodes.csv")
    assert f"5 people at 3 times, and {len(TIES)} ties" in Path("config.yaml").read_text()


def test_nominations_at_some_of_the_times_are_not_pooled_either():
    early = wide_survey().filter(regex="^(?!friend.*w3)").iloc[:, ::-1]
    network = {"file": "nodes.csv", "source": "id", "targets": "friend*"}
    with pytest.raises(InputError, match=r"`contacts: \[friend\*_w1, friend\*_w2, NA\]`"):
        read(early, network=network, time={"columns": {"y": "y_w*"}})


def test_a_draft_takes_a_table_and_ties_for_each_time(alaam):
    for wave in WAVES:
        NODES[NODES.wave == wave].drop(columns="wave").to_csv(f"people_w{wave}.csv", index=False)
        TIES[TIES.wave == wave].drop(columns="wave").to_csv(f"ties_w{wave}.csv", index=False)
    said = alaam("init --from " + " ".join(map(str, sorted(Path().glob("*.csv"))))).err
    assert f"5 people at 3 times, and {len(TIES)} ties" in said


def test_no_advice_ties_everyone_to_everyone():
    (2 - matrix(1)).to_csv("m.csv")
    with pytest.raises(InputError, match=r"Every pair has a value.*`network.recode: {2: 0}`") as refusal:
        read(network={"file": "m.csv"})
    assert "at_least" not in str(refusal.value) and "ignore" not in str(refusal.value)
    assert len(read(network={"file": "m.csv", "recode": {"2": 0}}).ties) == 3 * matrix(1).to_numpy().sum()
    assert "every pair counts as a tie" in warnings_of(read(network={"file": "m.csv", "weight": {"at_least": 1}}))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"network": {"recode": {"9": "unknown"}}}, "`network.recode` has no effect"),
        ({"attributes": {"na": [-99]}}, "`attributes.na` has no effect"),
        ({"time": {"by": "wave", "order": [1, 2, 3, 4]}}, "`time.order` has '4', and no row"),
        ({"nodes": wide(), "time": {"columns": {"y": ["y2", "y1", "y3"]}}}, "Their names suggest 'y1', 'y2', 'y3'"),
        ({"nodes": wide().assign(drinks_mother=1), "time": WIDE_TIME}, "also matches 'drinks_mother'"),
        (
            {"nodes": NODES.assign(y=[1, 2, 3, 2, 9] * 3), "outcome": {"column": "y", "above": 1}},
            "has '9', which would count",
        ),
    ],
)
def test_what_may_be_a_slip_is_warned_of(keys, said):
    assert said in warnings_of(read(**keys))
    assert not warnings_of(read())


@pytest.mark.parametrize(
    "cells", [["(1.75)", "2", "0.5"], ["1.75-", "2", "0.5"], ["(1,75)", "2", "0,5"], ["(1.75)", "(2)", "(0.5)"]]
)
def test_negatives_may_be_written_as_accounts_write_them(cells):
    column = read(NODES.assign(x=cells * 5)).columns["x"]
    assert np.abs(column.values[:3]).tolist() == [1.75, 2, 0.5] and "was read as -1.75" in column.caution
    assert (column.values[:3] < 0).tolist() == [not cell[-1].isdigit() for cell in cells]


def test_a_typed_column_keeps_its_meaning():
    typed = {
        "single": pd.array([0.1, None, 0.3] * 5, "Float32"),
        "decimal": [Decimal("1.234")] * 15,
        "wave": pd.to_datetime(NODES.wave.map("202{}-01-01".format)).dt.tz_localize("Asia/Tokyo"),
    }
    NODES.assign(**typed).to_parquet("nodes.parquet")
    dataset = read(ties=TIES.assign(wave=TIES.wave.map("202{}-01".format)), attributes={"file": "nodes.parquet"})
    assert contents(dataset) == expected()
    assert dataset.columns["single"].values[0] == 0.1 and dataset.columns["decimal"].values[0] == 1.234


def test_a_multigraphs_keys_are_kept_if_they_are_kinds():
    assert from_networkx(nx.MultiGraph([(1, 2, "advice", {}), (1, 2, "trust", {})]), "").ties == {
        "key": ["advice", "trust"]
    }
    assert not from_networkx(nx.MultiGraph([(1, 2), (1, 2)]), "").ties


def test_check_counts_each_time(alaam):
    nodes = NODES.assign(y=NODES.y.mask(NODES.index == 6))
    ties = TIES[(TIES.source != "bo") | (TIES.wave != 2)]
    read(nodes, ties)
    Path("config.yaml").write_text(
        "{network: {file: ties.csv, directed: true}, attributes: {file: nodes.csv, id: id}, time: {by: wave},"
        " outcome: y, terms: [], prior: {type: weak}}"
    )
    rows = [row.split() for row in re.findall(r"(?m)^- +2 (.*)", alaam("check config.yaml").err)]
    before, now = (set(zip(own.source, own.target, strict=True)) for own in (ties[ties.wave == k] for k in (1, 2)))
    returned = sum((b, a) in now for a, b in now) / len(now)
    kept = len(before & now) / len(before)
    assert rows[0] == ["5", "1", str(len(now)), f"{len(now) / 5:.1f}", f"{returned:.0%}", f"{kept:.0%}"]
    first, second = (nodes.y[nodes.wave == wave].to_numpy() for wave in (1, 2))
    counts = second == 1, second == 0, np.isnan(second), second > first, second < first
    assert rows[1] == [str(marked.sum()) for marked in counts]
