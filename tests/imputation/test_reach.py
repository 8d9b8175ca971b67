"""Values that are tried at once each get the gain that they would have alone, for every term of the catalogue."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from alaam_cli import InputError
from alaam_cli.imputation.completion import Completion, shares
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.reach import reaches
from alaam_cli.inference.simulation.layout import pack
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.model.terms.reader import TermReader

SIZE, WAVES, GAPS = 60, 3, [0, 1, 12, 25, 26, 44]
NETWORKS = {"directed": {"directed": True}, "undirected": {"directed": False}, "two-mode": {"two_mode": True}}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_study(kind, over_time, generator):
    """On a ring, so that many reaches do not meet."""
    nodes, ties = [], []
    for wave in range(WAVES if over_time else 1):
        values = {"y": generator.integers(2, size=SIZE), "x": generator.integers(3, size=SIZE)}
        own = pd.DataFrame(values, dtype=float).assign(id=range(SIZE), wave=wave, side=np.arange(SIZE) % 2)
        own.loc[GAPS, ["x", "y"] if over_time else ["x"]] = np.nan
        nodes.append(own)
        near = [(i, (i + step) % SIZE) for i in range(SIZE) for step in (-2, -1, 1, 2) if generator.random() < 0.5]
        ties += [(i, f"e{j}" if kind == "two-mode" else j, wave) for i, j in near]
    pd.concat(nodes).to_csv("nodes.csv", index=False)
    pd.DataFrame(ties, columns=["from", "to", "wave"]).to_csv("ties.csv", index=False)


def texts(over_time):
    for definition in CATALOGUE.values():
        takes_a_column = definition.written.endswith("(w)")
        name = definition.written.partition("(")[0]
        if not over_time:
            yield f"{name}(x)" if takes_a_column else f"{name}:x"
        elif takes_a_column:
            yield from (f"{name}(lag(outcome))", f"lag({name}(outcome))", f"lag({name}(x))")
        elif definition.order > 1:
            yield from (name, f"{name}@previous:lag(x)")


def check_gains(model, gaps, generator):
    point = generator.normal(size=model.polynomial.terms)
    before = Completion.of(model, gaps.terms, point, np.zeros(len(model.missing)))
    states = generator.integers(2, size=(16, model.dataset.size))

    def masks(completion):
        is_given = ~model.variables.modelled | (np.arange(16)[:, None] == 0)
        return pack(np.where(is_given, completion.outcome, states))

    for unknown in gaps.unknowns:
        places, each = reaches(model.dataset, gaps.terms, unknown)
        new = (unknown.values_in(model.dataset)[unknown.first_nodes] + 1) % 2
        batch, owners = [], np.full(model.dataset.size, -1)
        for unit in generator.permutation(unknown.count):
            if (owners[each[unit]] < 0).all():
                owners[each[unit]] = len(batch)
                batch.append(unit)
        after = before.changed(unknown.put(model.dataset, np.array(batch), new), places)
        together = shares(after.parts(places, owners), masks(after), len(batch))
        together -= shares(before.parts(places, owners), masks(before), len(batch))
        for unit, gains in zip(batch, together.T, strict=True):
            alone = before.changed(unknown.put(model.dataset, np.array([unit]), new), range(len(gaps.terms)))
            expected = sum(form.values(masks(alone)) for form in alone.forms)
            expected -= sum(form.values(masks(before)) for form in before.forms)
            assert np.ptp(gains - expected) < 1e-8, (model.term_labels, unknown.name)  # a constant cancels in the ratio


@pytest.mark.parametrize("over_time", [False, True])
@pytest.mark.parametrize("kind", NETWORKS)
def test_each_value_of_a_batch_has_its_own_gain(kind, over_time):
    generator, checked = np.random.default_rng(0), 0
    write_study(kind, over_time, generator)
    settings = {
        "network": {"file": "ties.csv"} | NETWORKS[kind],
        "attributes": {"file": "nodes.csv", "id": "id", "impute": "model"},
        "outcome": "y",
        "groups": {"by": "side", "vary": ["intercept"]},
    } | ({"time": {"by": "wave"}} if over_time else {})
    dataset = load_dataset(config_from_mapping(settings | {"terms": []}))
    for text in texts(over_time):
        config = config_from_mapping(settings | {"terms": [text, "lag(outcome)" if over_time else "x"]})
        try:
            model, gaps = model_with_gaps(dataset, config.spec)
        except InputError:  # the term is not for this kind of network
            continue
        check_gains(model, gaps, generator)
        checked += 1
    assert checked >= 10


@pytest.mark.parametrize("kind", NETWORKS)
def test_weighing_a_term_again_keeps_its_own_column(kind):
    """Forecasts and imputations both multiply a term by its parameter in that way."""
    generator, checked = np.random.default_rng(0), 0
    write_study(kind, False, generator)
    settings = {
        "network": {"file": "ties.csv"} | NETWORKS[kind],
        "attributes": {"file": "nodes.csv", "id": "id", "impute": {"x": "mean"}},
    }
    reader = TermReader(load_dataset(config_from_mapping(settings | {"outcome": "y", "terms": []})))
    masks, sides = pack(generator.integers(2, size=(16, SIZE))), np.arange(SIZE, dtype=np.int32) % 2
    for text in texts(over_time=False):
        with suppress(InputError):  # the term is not for this kind of network
            form = reader.read([text], ())[-1].form
            by_side = sum(part.values(masks, 2) for part in form.parts(sides)) + form.at_zero(sides, 2)
            for parameters in np.array([[2.0, 2.0], [2.0, -3.0]]):
                assert form.weighted(parameters[sides]).values(masks) == pytest.approx(by_side @ parameters), text
            checked += 1
    assert checked >= 10
