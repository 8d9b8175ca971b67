"""Reading studies over time: every layout gives the same dataset, and each fault its cause and the way out."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from alaam_cli import InputError, fit_graph
from alaam_cli.data.dataset import Column
from alaam_cli.data.times import following
from alaam_cli.inputs.config.loading import config_from_mapping, load_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.inputs.time.order import column_in_order
from alaam_cli.notes import Notes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PEOPLE, WAVES = ["ann", "bo", "cy", "di", "ed"], [1, 2, 3]
_GENERATOR = np.random.default_rng(0)
NODES = pd.DataFrame(
    [(who, wave, _GENERATOR.integers(2), _GENERATOR.integers(9), len(who)) for wave in WAVES for who in PEOPLE],
    columns=["id", "wave", "y", "drinks", "age"],
)
TIES = pd.DataFrame(
    [(a, b, wave) for wave in WAVES for a in PEOPLE for b in PEOPLE if a != b and _GENERATOR.random() < 0.35],
    columns=["source", "target", "wave"],
)
WIDE_TIME = {"columns": {"y": ["y1", "y2", "y3"], "drinks": "drinks*"}}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wide(separator=""):
    table = NODES.pivot(index=["id", "age"], columns="wave", values=["y", "drinks"])
    return table.set_axis([f"{name}{separator}{wave}" for name, wave in table.columns], axis=1).reset_index()


def matrix(wave):
    graph = nx.from_pandas_edgelist(TIES[TIES.wave == wave], create_using=nx.DiGraph)
    graph.add_nodes_from(PEOPLE)
    return nx.to_pandas_adjacency(graph, PEOPLE, dtype=int)


def read(nodes=NODES, ties=TIES, network=None, attributes=None, **keys):
    nodes.to_csv("nodes.csv", index=False)
    ties.to_csv("ties.csv", index=False)
    settings = {
        "network": {"file": "ties.csv", "directed": True} | (network or {}),
        "attributes": {"file": "nodes.csv", "id": "id"} | (attributes or {}),
        "time": {"by": "wave"},
        "outcome": "y",
        "terms": ["contagion"],
    }
    present = {key: value for key, value in (settings | keys).items() if value is not None}
    present["attributes"] = {key: value for key, value in present["attributes"].items() if value}
    return load_dataset(config_from_mapping(present))


def contents(dataset):
    """Its rows and its ties, with times counted from 1."""
    panel = dataset.panel
    who, when = np.array(panel.people)[panel.person], panel.time + 1
    columns = (dataset.columns[name].values for name in ("drinks", "age"))
    assert (when[dataset.ties[:, 0]] == when[dataset.ties[:, 1]]).all()
    return set(zip(who, when, panel.recorded, *columns, strict=True)), {
        (who[a], who[b], when[a]) for a, b in dataset.ties
    }


def expected(nodes=NODES, ties=TIES):
    return set(nodes.itertuples(index=False, name=None)), set(ties.itertuples(index=False, name=None))


def files_by_time(table, name):
    for wave in WAVES:
        table[table.wave == wave].drop(columns="wave").to_csv(name.replace("*", str(wave)), index=False)
    return name


def matrices(labelled):
    for wave in WAVES:
        matrix(wave).to_csv(f"m{wave}.csv", index=labelled, header=labelled)
    return [f"m{wave}.csv" for wave in WAVES]


def survey():
    named = TIES.assign(place=lambda ties: ties.groupby(["source", "wave"]).cumcount() + 1)
    friends = named.pivot(index=["source", "wave"], columns="place", values="target").add_prefix("friend")
    return NODES.join(friends, on=["id", "wave"])


def in_two_tables():
    NODES[["id", "age"]].drop_duplicates()[::-1].to_csv("people.csv", index=False)
    NODES[["wave", "id", "drinks"]][::-1].to_csv("drinks.csv", index=False)
    return read(NODES[["id", "wave", "y"]], attributes={"file": ["people.csv", "nodes.csv", "drinks.csv"]})


LAYOUTS = {
    "long, in any order": lambda: read(NODES.sample(frac=1, random_state=1), TIES.sample(frac=1, random_state=1)),
    "the time first": lambda: read(ties=TIES[["wave", "source", "target"]].set_axis(["wave", "a", "b"], axis=1)),
    "the ties' time named": lambda: read(ties=TIES.rename(columns={"wave": "t"}), network={"time": "t"}),
    "the ties' times spelled otherwise": lambda: read(ties=TIES.assign(wave="W" + TIES.wave.astype(str))),
    "a pattern of ties": lambda: read(network={"file": files_by_time(TIES, "ties_w*.csv")}),
    "a pattern of tables": lambda: read(attributes={"file": files_by_time(NODES, "table*.csv")}),
    "a list of matrices": lambda: read(network={"file": matrices(True)}),
    "several tables": in_two_tables,
    "nominations": lambda: read(survey(), network={"file": "nodes.csv", "targets": "friend*", "source": "id"}),
    "wide": lambda: read(wide(), time=WIDE_TIME),
    "wide, by patterns": lambda: read(
        wide("_w").assign(y_mother=1), time={"columns": {"y": "y_*", "drinks": "drinks_w*"}}
    ),
    "wide, with matrices": lambda: read(wide(), network={"file": matrices(True)}, time=WIDE_TIME),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_study(layout):
    assert contents(LAYOUTS[layout]()) == expected()


@pytest.mark.parametrize("files", [["m1.csv", "m2.csv", "m3.csv"], "m*.csv"])
def test_a_wide_table_without_ids_follows_the_matrices(files):
    matrices(False)
    dataset = read(wide().drop(columns="id"), network={"file": files}, attributes={"id": None}, time=WIDE_TIME)
    numbers = {name: str(k + 1) for k, name in enumerate(PEOPLE)}
    assert contents(dataset) == expected(NODES.replace(numbers), TIES.replace(numbers))


@pytest.mark.parametrize("as_array", [True, False])
def test_an_r_array_or_list_has_a_network_for_each_time(as_array):
    rdata = pytest.importorskip("rdata")
    each = [matrix(wave).to_numpy(float) for wave in WAVES]
    rdata.write_rda("waves.RData", {"friends": np.stack(each, axis=2) if as_array else each, "note": "x"})
    dataset = read(wide().drop(columns="id"), network={"file": "waves.RData"}, attributes={"id": None}, time=WIDE_TIME)
    assert len(dataset.ties) == len(TIES) and np.bincount(dataset.panel.time[dataset.ties[:, 0]]).tolist() == [
        own.sum() for own in each
    ]


@pytest.mark.parametrize("by_time", [list, dict])
def test_from_python_each_time_has_a_graph(by_time):
    graphs = [nx.from_pandas_adjacency(matrix(wave), nx.DiGraph) for wave in WAVES]
    graphs = graphs if by_time is list else dict(zip(WAVES, graphs, strict=True))
    settings = {"time": {"by": "wave"}, "prior": {"type": "weak"}, "sampler": {"ess": 400}}
    run = fit_graph(
        graphs, NODES.set_index(["id", "wave"]), outcome="y", terms=["lag(outcome)"], settings=settings, seed=1
    )
    assert contents(run._run.fit.dataset) == expected()


def test_ties_without_times_hold_among_those_who_are_there():
    nodes, first = NODES.drop(index=[1, 7]), TIES[TIES.wave == 1].drop(columns="wave")
    there = set(zip(nodes.id, nodes.wave, strict=True))
    ties = {(a, b, t) for a, b in first.to_numpy() for t in WAVES if (a, t) in there and (b, t) in there}
    assert contents(read(nodes, first)) == (expected(nodes)[0], ties)
    assert contents(read(nodes, network={"keep": {"wave": 1}}))[1] == ties


def test_keep_leaves_out_rows_and_times_with_their_ties():
    nodes = NODES.assign(there=1 * ((NODES.id != "bo") | (NODES.wave != 2)))
    dataset = read(nodes, attributes={"keep": {"there": 1, "wave": [1, 2]}})
    gone = (TIES.wave == 3) | ((TIES.wave == 2) & ((TIES.source == "bo") | (TIES.target == "bo")))
    assert contents(dataset) == expected(NODES[(nodes.there == 1) & (NODES.wave < 3)], TIES[~gone])


@pytest.mark.parametrize("file_a_group", [False, True])
def test_ids_may_start_again_in_each_group(file_a_group):
    nodes, ties = (pd.concat(table.assign(school=name) for name in "AB") for table in (NODES, TIES))
    for name in "AB":
        TIES.to_csv(f"school{name}.csv", index=False)
    dataset = read(nodes, ties, {"file": "school*.csv"} if file_a_group else {}, groups={"by": "school"})
    assert contents(dataset)[1] == {(f"{s}|{a}", f"{s}|{b}", t) for s in "AB" for a, b, t in TIES.to_numpy()}


def test_ties_from_coordinates_join_those_who_are_near_at_one_time():
    NODES.to_csv("nodes.csv", index=False)
    settings = {"attributes": {"file": "nodes.csv", "id": "id"}, "time": {"by": "wave"}, "outcome": "y", "terms": []}
    dataset = load_dataset(config_from_mapping(settings | {"network": {"coordinates": "drinks", "radius": 1}}))
    pairs = NODES.merge(NODES, on="wave").query("id_x < id_y and abs(drinks_x - drinks_y) <= 1")
    assert contents(dataset)[1] == set(zip(pairs.id_x, pairs.id_y, pairs.wave, strict=True))


@pytest.mark.parametrize(
    ("labels", "uneven"),
    [
        (["9", "10", "11"], False),
        (["2004", "2005", "2009"], True),
        (["-1", "0.5", "2"], False),
        (["wave2", "wave10", "wave18"], False),
        (["2019-11-30", "2019-12-31", "2020-01-31"], False),
        (["2019-12", "2020-01", "2020-06"], True),
        (["13/10/2019", "02/03/2020", "01/04/2020"], True),
        (["10/13/2019", "03/02/2020", "04/01/2020"], True),
        (["Sep 2019", "March 2020", "September 2020"], False),
        (["2019Q4", "2020Q1", "2020Q2"], False),
    ],
)
def test_times_are_put_in_their_true_order(labels, uneven):
    named = dict(zip(WAVES, labels, strict=True))
    dataset = read(NODES.assign(wave=NODES.wave.map(named))[::-1], TIES.assign(wave=TIES.wave.map(named)))
    assert dataset.panel.times == tuple(labels) and contents(dataset) == expected()
    assert any("uneven" in note.text for note in dataset.notes) == uneven


@pytest.mark.parametrize(
    "labels", [["pre", "post", "later"], ["01/02/2020", "02/01/2020", "03/01/2020"], ["Sep", "Dec", "Mar"]]
)
def test_an_order_that_would_be_a_guess_is_asked_for(labels):
    named = dict(zip(WAVES, labels, strict=True))
    tables = NODES.assign(wave=NODES.wave.map(named)), TIES.assign(wave=TIES.wave.map(named))
    with pytest.raises(InputError, match=r"cannot be told.*`time.order: "):
        read(*tables)
    assert contents(read(*tables, time={"by": "wave", "order": labels})) == expected()
    coded = Column("wave", np.arange(3.0), codes=dict(enumerate(labels)))
    assert column_in_order(coded, [2.0, 0.0, 1.0], (), Notes()) == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("labels", "later"),
    [
        (["1", "2"], ["3", "4"]),
        (["2010", "2015"], ["2020", "2025"]),
        (["2020-08", "2020-11"], ["2021-02", "2021-05"]),
        (["2020-02-20", "2020-02-27"], ["2020-03-05", "2020-03-12"]),
        (["pre", "post"], ["post+1", "post+2"]),
    ],
)
def test_later_times_go_on_by_the_last_gap(labels, later):
    assert following(labels, 2) == later


@pytest.mark.parametrize(
    ("cells", "never", "times"),
    [
        (["3", "5", "never", "3", "6"], "never", ("3", "4", "5", "6")),
        (["3", "5", "0", "3", "6"], 0, ("3", "4", "5", "6")),
        (["3", "5", None, "3", "6"], "NA", ("3", "4", "5", "6")),
        (["2019-11", "2020-01", "-", "2019-11", "2020-02"], "-", ("2019-11", "2019-12", "2020-01", "2020-02")),
    ],
)
def test_a_column_of_adoption_times(cells, never, times):
    people, ties = pd.DataFrame({"id": PEOPLE, "when": cells}), TIES.drop(columns="wave").drop_duplicates()
    panel = read(people, ties, time=None, outcome={"adopted_at": "when", "never": never}).panel
    assert panel.times == times and panel.from_start
    assert panel.recorded.reshape(4, 5).T.tolist() == [[1, 1, 1, 1], [0, 0, 1, 1], [0] * 4, [1] * 4, [0, 0, 0, 1]]
    assert panel.outcome.sum() == 4 and panel.modelled.sum() == 1 + 3 + 4 + 1 + 4


def test_an_irreversible_outcome_fills_the_gaps_that_it_decides():
    outcomes = [None, 1, 0, 0, 0, 0, None, 0, 0, 1, 1, 1, None, 0, None]
    panel = read(NODES.assign(y=outcomes), time={"by": "wave", "irreversible": True}).panel
    assert panel.recorded.tolist() == [0, 1, 0, 0, 0, 0, 1, 0, 0, 1, 1, 1, -1, 0, 1]


ADOPTIONS = {"time": None, "ties": TIES[["source", "target"]], "outcome": {"adopted_at": "when"}}


def adopted_at(*times):
    return ADOPTIONS | {"nodes": pd.DataFrame({"id": PEOPLE, "when": times})}


FAULTS = {
    r"line 17: 'bo' has a second row for wave 1 \(first on line 3\).*`attributes.keep`": {
        "nodes": pd.concat([NODES, NODES[1:2]])
    },
    r"at wave 2 with people who have no row then: 'cy'.*`network.outside: drop`": {"nodes": NODES.drop(index=7)},
    r"'ann' has it at wave 1 and not at 3.*remove `time.irreversible`": {
        "nodes": NODES.assign(y=[1, 0, 0, 0, 0] * 2 + [0] * 5),
        "time": {"by": "wave", "irreversible": True},
    },
    r"line 2: this row has no 'wave'": {"nodes": NODES.assign(wave=NODES.wave.mask(NODES.index == 0))},
    r"this tie has no 'wave'": {"ties": TIES.assign(wave=TIES.wave.mask(TIES.index == 0))},
    r"has ties at '4', and the table has no such time": {"ties": TIES.assign(wave=TIES.wave + 1)},
    r"no column 'waves' for the times. Did you mean 'wave'": {"time": {"by": "waves"}, "nodes": NODES[:5]},
    r"the id 'ann' is repeated.*`time.by`": {"time": None},
    r"only one time": {"attributes": {"keep": {"wave": 2}}},
    r"Name that column in `attributes.id`": {"attributes": {"id": None}},
    r"gives 2 networks, and the table has 3 times": {"network": {"file": ["ties.csv", "ties.csv"]}},
    r"ties for several times, and the config has no `time`": {"network": {"file": ["a", "b"]}, "time": None},
    r"`time` needs `by`": {"time": {"irreversible": True}},
    r"'y' has 2 columns, and there are 3 times": {
        "nodes": wide(),
        "time": {"columns": {"y": ["y1", "y2"], "d": "drinks*"}},
    },
    r"'z\*' matches 0 columns": {"nodes": wide(), "time": {"columns": {"y": "z*"}}},
    r"99 is far beyond.*`outcome.never: 99`": adopted_at(1, 2, 3, 4, 99),
    r"is empty for 1 node: 'ed'.*add NA": adopted_at(1, 2, 3, 4, None),
    r"not whole periods": adopted_at(1.5, 2, 3, 4, 4),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_gets_its_cause_and_the_way_out(message):
    with pytest.raises(InputError, match=message):
        read(**FAULTS[message])


def test_ties_to_the_absent_can_be_dropped_with_a_warning():
    dataset = read(NODES.drop(index=7), network={"outside": "drop"})
    assert ("cy", 2) not in {(end, wave) for *ends, wave in contents(dataset)[1] for end in ends}
    assert any(note.is_warning and "'cy'" in note.text for note in dataset.notes)


def saved(**tables):
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    return [f"{name}.csv" for name in tables]


DRAFTS = {
    "long": lambda: saved(nodes=NODES.assign(row=range(len(NODES))), ties=TIES),
    "long, with a file a time": lambda: [*saved(nodes=NODES), *matrices(True)[::-1]],
    "long, with nominations": lambda: saved(survey=survey()),
    "wide": lambda: saved(nodes=wide(), ties=TIES),
    "wide, with a file a time": lambda: [*saved(nodes=wide("_t")), *matrices(True)],
}


@pytest.mark.parametrize("layout", DRAFTS)
def test_a_draft_recognises_a_panel(layout, alaam):
    alaam(f"init --from {' '.join(DRAFTS[layout]())}")
    assert "Not used" not in (text := Path("config.yaml").read_text()) and "TO SETTLE" not in text
    config = load_config(Path("config.yaml"), ["network.directed=true", "outcome=y"])
    assert contents(load_dataset(config)) == expected() and "lag(outcome)" in config.spec.terms


def test_a_draft_only_suggests_numbered_columns_that_could_be_items_of_a_scale(alaam):
    alaam(f"init --from {' '.join(saved(nodes=wide(), ties=TIES[['source', 'target']].drop_duplicates()))}")
    assert "#     y: [y1, y2, y3]" in Path("config.yaml").read_text()
    assert not load_config(Path("config.yaml"), ["network.directed=true", "outcome=y1"]).spec.is_over_time
