"""Terms that vary between groups, against importance sampling from the prior on an enumerated likelihood."""

import shutil
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import alaam_cli
from alaam_cli.inference.diagnostics.convergence import standard_error
from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.posterior.hierarchy.frames import Density
from alaam_cli.inference.posterior.hierarchy.quadratic import Quadratic
from alaam_cli.inference.posterior.hierarchy.spreads import Spreads
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.streams import Stream
from alaam_cli.model.priors import Prior
from alaam_cli.runs.runfile import read_run
from alaam_cli.workers import Workers
from tests.conftest import ROOT
from tests.reference import LIMIT, adjacency, lasting_share, small_dataset
from validation.common import make_dataset, make_model, sample

MEMBER = np.repeat([0, 1, 2], 3)
OUTCOME = np.array([1, 1, 1, 0, 0, 0, 1, 0, 1])
SCALES = np.array([1.5, 0.7])
CASES = {
    "independent": {},
    "correlated, with missing outcomes": {"correlated": True, "missing": [1, 7], "phi": 0.8},
    "undirected, with held nodes": {"directed": False, "held": [2, 3]},
}


def study(correlated=False, missing=(), phi=0.0, directed=True, held=()):
    outcome = np.where(np.isin(np.arange(9), missing), -1, OUTCOME)
    dataset = small_dataset(directed, outcome=outcome, group=MEMBER, held=np.isin(np.arange(9), held))
    groups = {"by": "group", "vary": ["intercept", "contagion"], "correlated": correlated}
    keys = {"groups": groups | {"sd": dict(zip(groups["vary"], SCALES, strict=True))}, "fixed": "held"}
    keys |= {"prior": {"type": "normal", "sd": 0.8}, "missing": {"mechanism": "mnar", "phi": phi}}
    return make_model(dataset, ["contagion", "w"], **keys)


@cache
def reference(case):
    """Weighted draws of the reported parameters, the first group's two, and the deviance."""
    keys, generator, count = CASES[case], np.random.default_rng(1), 120_000
    dataset, held = study(**keys).dataset, list(keys.get("held", ()))
    y = np.array(list(product((0, 1), repeat=9)))
    y = y[(y[:, held] == OUTCOME[held]).all(axis=1)]
    named = y * (y @ adjacency(dataset).T) / (1 if dataset.directed else 2)
    own = np.stack([np.column_stack([y[:, g == MEMBER].sum(1), named[:, g == MEMBER].sum(1)]) for g in range(3)], 1)
    means, sds = generator.normal(0, 0.8, (count, 3)), np.abs(generator.normal(0, SCALES, (count, 2)))
    rho = (2 * generator.beta(2, 2, (count, 1)) - 1) * keys.get("correlated", False)
    first, second = generator.standard_normal((2, count, 3))
    theta = means[:, None, :2] + sds[:, None] * np.stack([first, rho * first + np.sqrt(1 - rho**2) * second], 2)
    fits, tilt = (y == dataset.outcome)[:, dataset.outcome >= 0].all(axis=1), y[:, dataset.outcome < 0].sum(axis=1)
    table = np.column_stack([own.reshape(len(y), -1), y @ dataset.columns["w"].values]).astype(np.float32)
    energy = np.column_stack([theta.reshape(count, -1), means[:, 2]]).astype(np.float32) @ table.T
    given = logsumexp(energy[:, fits] + keys.get("phi", 0) * tilt[fits], axis=1)
    log_likelihood = given - np.concatenate([logsumexp(part, axis=1) for part in np.array_split(energy, 40)])
    values = np.column_stack([means, sds, *[rho] * keys.get("correlated", False), theta[:, 0], -2 * log_likelihood])
    return values, np.exp(log_likelihood - logsumexp(log_likelihood))


def assert_agrees(chains, values, weights, lasting=0.0):
    mean = weights @ values
    theirs = np.linalg.norm(weights * (values - mean))
    assert abs(chains.mean() - mean) < LIMIT * np.linalg.norm([standard_error(chains), theirs, lasting * chains.std()])


@pytest.mark.parametrize("engine", ["exact", "tempered", "exchange"])
@pytest.mark.parametrize("case", CASES)
def test_the_posterior_with_ties_between_groups(case, engine):
    model, (values, weights) = study(**CASES[case]), reference(case)
    state = sample(model, engine, seed=1, ess=1000)
    posterior = state.posterior(len(model.missing))
    draws = np.concatenate([posterior.draws, posterior.draws[..., :2] + posterior.deviations[..., :2]], axis=2)
    assert not state.problems and draws.shape[2] == values.shape[1] - 1
    for chains, column in zip(np.moveaxis(draws, 2, 0), values.T, strict=False):
        for power in (1, 2):
            assert_agrees((chains - 0.1) ** power, (column - 0.1) ** power, weights, lasting_share(posterior))


@pytest.mark.parametrize("block", [3, 6])
def test_the_coordinates_gradient_and_inverse(block):
    generator = np.random.default_rng(block)
    dataset = small_dataset(size=12, group=np.arange(12) % 4)
    spreads = Spreads(make_model(dataset, ["contagion", "w"], groups={"by": "group", "correlated": True}).hierarchy)

    def quadratic():
        roots, count = generator.normal(size=(12 // block, block, block)), 12 // block
        curvatures = (roots @ roots.swapaxes(1, 2)).transpose(1, 2, 0)
        parts = [generator.normal(size=shape) for shape in (3, 3, (block, count), (block, count, 3))]
        return Quadratic(parts[0], parts[1], np.eye(3), parts[2], curvatures, parts[3])

    density, likelihood = Density(Prior(np.zeros(3), np.eye(3)), spreads, quadratic()), quadratic()
    at, steps = generator.normal(size=(1, 21)), 1e-5 * np.eye(21)
    ahead, behind = (density.evaluate(likelihood, *np.hsplit(at + step, [9]))[0] for step in (steps, -steps))
    gradient = np.hstack(density.evaluate(likelihood, *np.hsplit(at, [9]))[1:])
    np.testing.assert_allclose(gradient[0], (ahead - behind) / 2e-5, rtol=1e-5, atol=1e-6)
    frame = density.frame(at[:, :9])
    np.testing.assert_allclose(frame.normal(frame.deviations(at[:, 9:])), at[:, 9:])
    np.testing.assert_allclose(spreads.freed(spreads.reported(at[:, 3:9])), at[:, 3:9])


def test_where_the_data_say_nothing_the_spreads_follow_their_priors():
    """Three correlations, each of which is Beta(2.5, 2.5) on (-1, 1) under LKJ(2)."""
    dataset = small_dataset(group=MEMBER, x=np.arange(9) % 2)
    groups = {"by": "group", "correlated": True, "sd": 1e-4}
    draws = sample(make_model(dataset, ["w", "x"], groups=groups, prior={"type": "normal", "sd": 1}), "exact", 1)
    spreads = np.moveaxis(draws.posterior(0).draws[..., 3:], 2, 0)
    for chains, prior in zip(
        spreads, [stats.halfnorm(scale=1e-4)] * 3 + [stats.beta(2.5, 2.5, -1, 2)] * 3, strict=True
    ):
        for share in (0.1, 0.5, 0.8):
            below = 1.0 * (chains < prior.ppf(share))
            assert abs(below.mean() - share) < LIMIT * standard_error(below)


@pytest.mark.parametrize("sd", [0.0, 3.0])
def test_it_mixes_at_either_extreme_with_groups_that_have_no_ties_or_no_variation(sd):
    generator, member = np.random.default_rng(2), np.repeat(np.arange(40), 12)
    outcome = generator.logistic(size=480) < generator.normal(0, sd, 40)[member]
    outcome[:12] |= sd > 0
    ties = [(node, node + 1) for node in range(24, 479) if member[node] == member[node + 1]]
    groups = {"by": "group", "vary": ["intercept"], "sd": 3}
    state = sample(
        make_model(make_dataset(480, ties, False, outcome, group=member), ["contagion"], groups=groups), "auto", 1
    )
    low, high = np.quantile(state.posterior(0).points[:, -1], [0.001, 0.999])
    assert not state.problems and state.autocorrelation_time < 8 and low - 0.01 < sd < high


@pytest.fixture
def schools(alaam):
    """A few of the example's classes, in config.yaml."""
    data = ROOT / "data/simulated_groups"
    Path("config.yaml").write_text(
        f"network: {{file: '{data}/edges.csv', directed: true}}\n"
        f"attributes: {{file: '{data}/nodes.csv', id: id, keep: {{class: [1, 2, 3, 4, 5, 6]}}}}\n"
        "outcome: smokes_simulated\nterms: [contagion, out_degree, 'contagion:class_size']\n"
        f"groups: {{by: class, vary: [intercept, contagion], file: '{data}/classes.csv'}}\n"
        "prior: {type: normal, sd: 2}\nsampler: {seed: 1, ess: 400}\n"
    )
    return alaam


def test_the_commands_on_a_run_with_groups(schools):
    fit = schools("fit config.yaml --set groups.correlated=true")
    assert list(fit.column("mean"))[-3:] == ["sd(intercept)", "sd(contagion)", "cor(intercept, contagion)"]
    groups, new = pd.read_csv("run.groups.csv"), pd.read_csv("run.new_group.csv", index_col="term")
    assert list(groups)[:7] == ["group", "term", "mean", "sd", "q2.5", "q50", "q97.5"] and len(groups) == 12
    assert schools("summary --groups").out == Path("run.groups.csv").read_text() and "In a new group" in fit.err
    chains = pd.read_csv("run.chains.csv")
    below = stats.norm.cdf(new.loc["contagion", "q2.5"], chains["contagion"], chains["sd(contagion)"]).mean()
    assert below == pytest.approx(0.025)
    overall, by_group = schools("gof --draws 400"), pd.read_csv("run.gof_groups.csv")
    totals = by_group.groupby("statistic")["observed"].sum()
    assert all(
        abs(totals[name] - value) < 0.1 * abs(value) + 1
        for name, value in overall.column("observed", "statistic").items()
    )
    assert "group" in schools("gof --draws 50 --by-group").rows[0] and len(schools("simulate -n 2").rows) > 100
    assert 2 < float(schools("dic").rows[0]["p_d"]) < 14
    assert len(schools("sensitivity --phi 1").rows) == 7
    for line in ("evidence", "mle config.yaml", "gof --average", "dic --method path"):
        assert "vary between groups" in schools(line, 2).err
    schools("report")
    assert (
        "To expect in a new group" in Path("run.report.html").read_text()
        and Path("run.report.figures/groups.png").exists()
    )
    assert alaam_cli.open_run().groups()["mean"].tolist() == pytest.approx(groups["mean"].tolist())


@pytest.mark.parametrize("engine", ["exact", "tempered"])
def test_the_mean_deviance(alaam, engine):
    dataset, (values, weights) = study().dataset, reference("independent")
    pd.DataFrame({"y": OUTCOME, "group": MEMBER, "w": dataset.columns["w"].values}).to_csv(
        "nodes.csv", index_label="id"
    )
    pd.DataFrame(dataset.ties, columns=["source", "target"]).to_csv("edges.csv", index=False)
    config = {"network": {"file": "edges.csv", "directed": True}, "attributes": {"file": "nodes.csv", "id": "id"}}
    config |= {"outcome": "y", "terms": ["contagion", "w"], "prior": {"type": "normal", "sd": 0.8}}
    groups = {"by": "group", "vary": ["intercept", "contagion"], "sd": {"intercept": 1.5, "contagion": 0.7}}
    found = alaam_cli.fit(config | {"groups": groups, "sampler": {"engine": engine}}, seed=1).dic().iloc[0]
    assert abs(found["mean_deviance"] - weights @ values[:, -1]) < LIMIT * found["se"] < 1


def test_gof_names_the_group_that_the_model_misses(alaam):
    """In every group but the last, outcomes are independent. There, along a chain, they alternate."""
    generator, member = np.random.default_rng(0), np.repeat(np.arange(8), 30)
    outcome = np.where(member == 7, np.arange(240) % 2, generator.integers(0, 2, 240))
    pd.DataFrame({"y": outcome, "room": ["abcdefgh"[k] for k in member]}).to_csv("nodes.csv", index_label="id")
    Path("edges.csv").write_text("".join(f"{k},{k + 1}\n" for k in range(239) if member[k] == member[k + 1]))
    Path("config.yaml").write_text(
        "network: {file: edges.csv, directed: false}\nattributes: {file: nodes.csv, id: id}\noutcome: y\nterms: []\n"
        "groups: {by: room}\nsampler: {seed: 1, ess: 400}\n"
    )
    alaam("fit config.yaml")
    assert "The worst first: 'h'" in alaam("gof --draws 1000").err


@pytest.mark.parametrize("engine", ["exact", "tempered", "exchange"])
def test_a_checkpoint_goes_on_to_the_same_draws(tmp_path, engine):
    import h5py

    from alaam_cli.runs.checkpoint import get_state, put_state

    model = study(correlated=True, missing=[1])

    def sampler():
        options = Options.from_settings({"draws": 64, "warmup": 24})
        return Sampler(model, choose_engine(model, ENGINES[engine]), options, Stream(3), Workers(1))

    states = list(sampler().steps())
    for state in (states[2], states[-2]):
        with h5py.File(tmp_path / "state.h5", "w") as file:
            put_state(file, state)
            *_, end = sampler().steps(get_state(file, state.tuning.simulated))
        assert np.array_equal(end.posterior(1).deviations, states[-1].posterior(1).deviations)


def test_shards_and_extension_keep_the_groups_draws(schools):
    for number in (1, 2):
        schools(f"fit config.yaml --shard {number}/2 -o {number}.h5")
    schools("merge 1.h5 2.h5")
    before = read_run(Path("1.h5")).posterior.deviations
    assert read_run(Path("run.h5")).posterior.deviations.shape[::2] == (8, 12)
    schools("fit config.yaml --shard 1/2 -o 1.h5 --set sampler.ess=3000")
    after = read_run(Path("1.h5")).posterior.deviations
    assert after.shape[1] > before.shape[1] and np.array_equal(after[:, : before.shape[1]], before)
    assert "groups" in schools("fit config.yaml --shard 1/2 -o 1.h5 --set groups.sd=2", 2).err


def test_simulated_groups_have_the_sd_that_is_asked_for(schools):
    line = "simulate config.yaml -n 4000 --seed 1 --theta 'intercept=0,sd(intercept)=2'"
    table = pd.DataFrame(schools(line).rows).set_index("id").astype(int)
    points, weights = np.polynomial.hermite_e.hermegauss(60)
    both = weights @ (1 + np.exp(-2 * points)) ** -2.0 / weights.sum()
    for other, expected in (("1|2", both), ("2|1", 0.25)):
        assert abs((table.loc["1|1"] * table.loc[other]).mean() - expected) < LIMIT * np.sqrt(0.25 / 4000)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("groups.vary=[in_degree]", "not a term of the model"),
        ("groups.vary=[contagion:class_size]", "cannot vary between groups"),
        ("groups.sd={out_degree: 1}", "does not vary"),
        ("attributes.keep={class: 1}", "has one group"),
    ],
)
def test_what_cannot_vary_is_refused(schools, setting, words):
    assert words in schools(f"check config.yaml --set '{setting}'", 2).err


def test_by_default_all_terms_vary_but_those_of_whole_groups(schools):
    said = schools("check config.yaml --set groups.vary=null").err
    assert "so are common: 'contagion:class_size'" in said and "out_degree" in said.split("Varying between")[1]
    assert "pooled" in schools("mle config.yaml --set 'groups.vary=[]'").err


def write_forms():
    """One study, as studies keep it. Returns each form's config."""
    data = ROOT / "data/simulated_groups"
    nodes, ties = (pd.read_csv(data / name).query("`class` < 12") for name in ("nodes.csv", "edges.csv"))
    nodes.to_csv("nodes.csv", index=False), ties.to_csv("edges.csv", index=False)
    nodes.assign(id=100 * nodes["class"] + nodes["id"]).to_csv("unique.csv", index=False)
    whole = ties.assign(**{end: 100 * ties["class"] + ties[end] for end in ("source", "target")})
    whole.to_csv("whole.csv", index=False)
    for folder in ("people", "ties", "matrices", "numbered"):
        Path(folder).mkdir()
    for label, own in nodes.groupby("class"):
        own.drop(columns="class").iloc[:, :: (-1) ** label].to_csv(f"people/{label}.csv", index=False)
        some, matrix = ties[ties["class"] == label], np.zeros((len(own), len(own)), int)
        some.drop(columns="class").to_csv(f"ties/room{label:02}.csv", index=False)
        whole[whole["class"] == label].drop(columns="class").to_csv(f"numbered/{label}.csv", index=False)
        matrix[some["source"] - 1, some["target"] - 1] = 1
        np.savetxt(f"matrices/{label}.txt", matrix, "%d")
    forms = [
        ("edges.csv", "nodes.csv", "id"), ("whole.csv", "unique.csv", "id"), ("ties/*.csv", "people/*.csv", "id"),
        ("ties/room*.csv", "nodes.csv", "id"), ("edges.csv", "people/*.csv", "id"),
        ("numbered/*.csv", "unique.csv", "id"), ("matrices/*.txt", "people/*.csv", None),
        ("matrices/*.txt", "unique.csv", None), ("matrices/*", "nodes.csv", "id"),
    ]  # fmt: skip
    common = {
        "outcome": "smokes_simulated",
        "terms": ["contagion", "in_degree:female", "class"],
        "groups": {"by": "class"},
    }
    return [
        common
        | {
            "network": {"file": network, "directed": True},
            "attributes": {"file": table, "id": name, "categorical": None},
        }
        for network, table, name in forms
    ]


def test_every_form_of_a_study_gives_the_same_statistics(alaam):
    first, *others = (alaam_cli.check(config | {"terms": config["terms"][:2]}) for config in write_forms())
    assert first["observed"].min() > 0 and "11 groups" in " ".join(first.attrs["notes"])
    for other in others:
        assert other["observed"].tolist() == first["observed"].tolist()


def test_ids_that_start_again_are_never_mistaken(alaam):
    base = write_forms()[0] | {"terms": ["contagion"]}

    def refusal(network="edges.csv", table="nodes.csv", **keys):
        config = base | {"network": {"file": network, "directed": True}} | keys
        with pytest.raises(alaam_cli.InputError) as caught:
            alaam_cli.check(config | {"attributes": {"file": table, "id": "id"} | keys.get("attributes", {})})
        return str(caught.value)

    assert "groups.by" in refusal(groups=None)
    assert "network.keep" in refusal(groups=None, attributes={"keep": {"class": 1}})
    assert "does not say which group a tie is in" in refusal("ties/room01.csv")
    pd.read_csv("nodes.csv").drop(columns="id").rename(lambda k: k + 1).to_csv("running.csv", index_label="id")
    assert "the table's must too" in refusal(table="running.csv")
    assert "No file matches" in refusal("none/*.csv")
    shutil.copy("ties/room01.csv", "ties/room99.csv")
    assert "no such group" in refusal("ties/room*.csv")
    Path("people/3.csv").write_text(Path("people/3.csv").read_text().replace("smokes_simulated", "other"))
    assert "3.csv has no column 'smokes_simulated'" in refusal(table="people/*.csv")
