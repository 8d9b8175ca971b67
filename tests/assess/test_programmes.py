"""`target` at one time, against enumeration; and with groups, gaps, levels and relations."""

from functools import cache
from itertools import combinations, product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import alaam_cli
from alaam_cli.assess.programmes import rules
from alaam_cli.assess.programmes.strategies import STRATEGIES
from alaam_cli.model.statistics.network import Network
from tests.helpers.reference import LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIZE = 11
EVERY = np.array(list(product((0, 1), repeat=SIZE)), float)


class SmallStudy:
    def __init__(self, seed, contagion):
        generator = np.random.default_rng(seed)
        graph = nx.barabasi_albert_graph(SIZE, 2, seed=seed)
        self.ties = nx.to_numpy_array(graph)
        self.club = 1.0 * (generator.random(SIZE) < 0.4)
        self.x = generator.normal(size=SIZE).round(1)
        self.y = 1 * (np.arange(SIZE) % 3 == 0)
        means = {"intercept": -2, "contagion": contagion, "x": 0.6, "club": 1}
        nodes = pd.DataFrame({"y": self.y, "x": self.x, "club": self.club})
        settings = {"prior": {"type": "normal", "mean": means, "sd": 0.1}}
        self.run = alaam_cli.fit_graph(graph, nodes, outcome="y", terms=list(means)[1:], settings=settings, seed=1)
        self.thetas = self.run.draws()[self.run.terms].to_numpy()[::8]

    def chances(self, chosen=(), to=None, share=0):
        """Each person's, if the chosen are held at `to` or else join the club; and a share of contagion is a trait."""
        club = np.where(np.isin(np.arange(SIZE), chosen) & (to is None), 1, self.club)
        states = EVERY[(EVERY[:, list(chosen)] == to).all(axis=1)] if to is not None else EVERY
        pairs = (states @ self.ties * states).sum(axis=1) / 2
        statistics = np.column_stack([states.sum(axis=1), (1 - share) * pairs, states @ self.x, states @ club])
        trait = share * self.thetas[:, 1].mean() * (states @ self.ties @ self.y)
        return softmax(self.thetas @ statistics.T + trait, axis=1).mean(axis=0) @ states

    def chosen(self, strategy):
        return tuple(sorted(map(int, self.run.chosen(strategy)["id"])))


small_study = cache(SmallStudy)


@pytest.mark.parametrize(
    ("seed", "contagion", "to"), [(1, 0.5, 1), (2, 0.9, 1), (3, 0.9, 0), (4, 0.7, None), (5, -0.6, 1)]
)
def test_gains_are_those_of_enumeration_and_model_is_near_the_best(seed, contagion, to):
    study = small_study(seed, contagion)
    found = study.run.target(3, jobs=1, **({"give": {"club": 1}} if to is None else {"to": to})).set_index("strategy")
    assert tuple(found.index) == STRATEGIES and found["mcse"].max() < 0.06
    baseline = study.chances()
    changes = {chosen: study.chances(chosen, to) - baseline for chosen in combinations(range(SIZE), 3)}
    gains = {chosen: change.sum() for chosen, change in changes.items()}

    for strategy in STRATEGIES[2:]:
        chosen, row = study.chosen(strategy), found.loc[strategy]
        error = LIMIT * max(row["mcse"], 0.005)
        assert (
            abs(row["gain"] - gains[chosen]) < error
            and abs(row["direct"] - changes[chosen][list(chosen)].sum()) < error
        )
        halved = study.chances(chosen, to, 0.5) - study.chances(share=0.5)
        assert abs(row["gain_if_half"] - halved.sum()) < 2 * error
    assert abs(found.loc["random", "gain"] - np.mean(list(gains.values()))) < LIMIT * found.loc["random", "mcse"]
    assert abs(gains[study.chosen("model")]) >= 0.98 * max(map(abs, gains.values()))
    np.testing.assert_allclose(found["gain"], found["direct"] + found["spillover"])
    np.testing.assert_allclose(found["vs_model"], found["gain"] - found.loc["model", "gain"], atol=1e-6)


def test_so_many_more_people_at_random_do_as_well():
    study = small_study(1, 0.5)
    found = study.run.target(2, jobs=1).set_index("strategy")
    baseline = study.chances().sum()
    sizes = range(1, 6)
    at_random = [np.mean([study.chances(each, 1).sum() for each in combinations(range(SIZE), k)]) for k in sizes]
    needed = np.interp(study.chances(study.chosen("model"), 1).sum(), at_random, sizes)
    assert at_random[0] > baseline and needed > 2.4
    assert found.loc["model", "more_at_random"] == pytest.approx(needed - 2, abs=0.15)
    assert found.loc["random", "more_at_random"] == 0


def test_the_simple_rules_are_as_defined():
    graph = nx.gnp_random_graph(30, 0.15, seed=1, directed=True)
    names = nx.to_numpy_array(graph)
    network = Network(30, np.array(sorted(graph.edges), np.int32), directed=True)
    np.testing.assert_allclose(rules.times_named(network), names.sum(axis=0))
    shares = names / np.maximum(names.sum(axis=1, keepdims=True), 1)
    np.testing.assert_allclose(rules.chance_of_being_the_friend(network), shares.sum(axis=0))
    passing = names / np.linalg.eigvalsh((names + names.T) / 2).max()
    walks = sum(np.linalg.matrix_power(passing, steps) for steps in (1, 2, 3))
    np.testing.assert_allclose(rules.diffusion_centrality(network), walks.sum(axis=0), rtol=1e-4)


def assert_predict_gives_the_gain(alaam, options, file_option, span="", reading=None):
    table = {row["strategy"]: row for row in alaam(f"target {options} {span} --draws 256").rows}
    Path("chosen.csv").write_text(alaam("target --people model").out)
    totals = alaam(f"predict {file_option} chosen.csv {span} --total --draws 512").rows
    change = [row for row in totals if row["total"] == "change" and (reading or {}).items() <= row.items()][-1]
    error = np.hypot(float(change["mcse"]), float(table["model"]["mcse"]))
    assert abs(float(change["mean"]) - float(table["model"]["gain"])) < LIMIT * error
    assert abs(float(table["model"]["gain"])) > abs(float(table["random"]["gain"])) > 0
    return pd.read_csv("chosen.csv")


def test_each_group_gets_its_people(schools):
    schools("fit config.yaml")
    chosen = assert_predict_gives_the_gain(schools, "--count 2 --each-group --to 0", "--hold")
    groups = alaam_cli.open_run()._run.fit.model.groups
    ids = alaam_cli.open_run()._run.fit.dataset.ids
    assert np.bincount([groups.member[ids.index(str(person))] for person in chosen["id"]]).tolist() == [2] * 6


def test_a_column_is_given_in_its_own_units_among_those_allowed(school):
    chosen = assert_predict_gives_the_gain(school, "--count 20 --give age=17 --among sport", "--attributes")
    assert set(chosen["age"]) == {17} and pd.read_csv("nodes.csv", index_col="id").loc[chosen["id"], "sport"].all()
    assert_predict_gives_the_gain(school, "--count 20 --give year=c", "--attributes")


def test_levels_and_several_outcomes_need_to_be_named(alaam):
    alaam("init --example habits")
    alaam("fit both.yaml -o run.h5 --seed 1 --set sampler.ess=400")
    assert "--of" in alaam("target --count 15", 2).err
    first = alaam_cli.open_run()._run.fit.dataset.outcomes.each[0]
    assert first.levels and "--to LEVEL" in alaam(f"target --count 15 --of {first.name}", 2).err
    options = f"--count 15 --of {first.name} --to {first.levels[0]}"
    assert_predict_gives_the_gain(alaam, options, "--hold", reading={"outcome": first.name, "level": first.levels[0]})


def test_a_study_with_gaps_and_another_relation(alaam):
    alaam("init --example waves")
    pupils = pd.read_csv("pupils.csv").query("school == 'A'")
    pupils = pupils[pupils["id"] < pupils["id"].min() + 100]
    pupils.assign(y=pupils["smokes_simulated"].mask(np.arange(len(pupils)) % 13 == 0)).to_csv("some.csv", index=False)
    Path("gaps.yaml").write_text(
        "network: {file: friends.csv, directed: false, outside: drop}\n"
        "relations: {named: {file: friends.csv, directed: true, outside: drop}}\n"
        "attributes: {file: some.csv, id: id}\ntime: {by: wave}\noutcome: y\nprior: {type: weak}\n"
        "terms: [lag(outcome), lag(alter_mean(outcome)@named)]\nsampler: {seed: 1, ess: 400}\n"
    )
    alaam("fit gaps.yaml")
    assert_predict_gives_the_gain(alaam, "--count 15", "--hold", "--from 3 --steps 1")
    assert "The simple rules use the ties of 'named'" in " ".join(
        alaam_cli.open_run()._run.fit.results["target"].table.notes.as_strings()
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "Say how many"),
        ("--people model", "No people have been chosen"),
        ("--count 2 --people best", "There is no strategy 'best'"),
        ("--count 9999", "no more than 400 people"),
        ("--count 2 --each-group", "needs groups"),
        ("--count 2 --among age", "needs a column of 0 and 1"),
        ("--count 2 --give sprot=1", "Did you mean"),
        ("--count 2 --give sport=2", "in the fit it is 0 or 1"),
        ("--count 2 --give sport=yes", "holds numbers"),
        ("--count 2 --give year=z", "has no parameter"),
        ("--count 2 --give sport=1 --to 0", "two treatments"),
        ("--count 2 --to 2", "the levels of"),
        ("--count 2 --from 1", "needs a study over time"),
    ],
)
def test_what_cannot_be_done_is_refused(school, options, cause):
    assert cause in school(f"target {options}", 2).err


def test_the_results_do_not_depend_on_the_cores(school):
    assert school("target --count 15 --draws 256 -j 1").out == school("target --count 15 --draws 256 -j 2").out


def test_a_run_keeps_scenarios_by_name_and_the_report_shows_them(alaam):
    alaam("init --example villages")
    alaam("fit config.yaml --seed 1 --set attributes.keep.village=[1,2,3] --set network.outside=drop")
    assert "keeps no scenario yet" in alaam("scenarios", 2).err
    alaam("predict --from 2011 --hold demonstrators.csv --draws 128")
    alaam("predict --from 2011 --attributes training.csv --name '<b>later' --draws 128")
    later = alaam("predict --from 2015 --steps 1 --hold demonstrators.csv --name '<b>later' --total --draws 128").rows
    kept = alaam("scenarios").rows
    assert list(dict.fromkeys(row["scenario"] for row in kept)) == ["demonstrators", "<b>later"]
    assert [row["mean"] for row in kept if row["scenario"] == "<b>later"] == [row["mean"] for row in later]

    assert "has not been checked" in alaam("target --count 15 --draws 128").err
    alaam("robustness")
    assert "From `robustness`: The verdict" in alaam("target --count 15 --draws 128").err
    alaam("report")
    page = Path("run.report.html").read_text()
    assert "&lt;b&gt;later" in page and "<b>later" not in page and "Whom to reach" in page
    assert {"scenarios.png", "target.png", "target-times.png", "target-people.png"} <= {
        path.name for path in Path("run.report.figures").iterdir()
    }

    assert "keeps no scenario 'early'" in alaam("scenarios --forget early", 2).err
    assert {row["scenario"] for row in alaam("scenarios --forget '<b>later'").rows} == {"demonstrators"}
    assert not alaam("scenarios --forget demonstrators").rows
    alaam("report")
