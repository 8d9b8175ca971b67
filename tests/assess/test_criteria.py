"""DIC and evidence, against enumeration and quadrature."""

import pytest

from alaam_cli.assess import deviance, evidence
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers
from tests.helpers.posteriors import fitted, scenario
from tests.helpers.reference import LIMIT


@pytest.mark.parametrize("method", ["exact", "tempered", "bridge", "chib"])
@pytest.mark.parametrize("name", ["triples", "mar", "logistic", "held_mnar", "scaled"])
def test_evidence(name, method):
    model, truth = scenario(name)
    table = evidence.evidence(fitted(name, "exact"), {1.0: model.term_prior}, method, Stream(1), Workers(1))
    (row,) = table.rows()
    assert abs(row["log_evidence"] - truth.log_evidence) < LIMIT * row["se"] < 0.2
    assert row["method"] == method and not table.problems


@pytest.mark.parametrize("method", ["exact", "tempered", "path"])
@pytest.mark.parametrize("name", ["triples", "mar", "logistic", "held_mnar"])
def test_dic(name, method):
    truth = scenario(name)[1]
    result = deviance.deviance(fitted(name, "exchange"), method, Stream(1), Workers(1))
    (row,) = result.table.rows()
    assert abs(row["dic_pd"] - truth.dic_pd) < LIMIT * row["se"] < 0.4
    assert abs(row["dic_pv"] - truth.dic_pv) < LIMIT * row["se_pv"] < 0.6
    assert result.arrays["deviance"][1].var() / 2 == pytest.approx(row["p_v"], rel=0.15)
