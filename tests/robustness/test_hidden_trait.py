"""--hidden-trait, against sums over the ties by plain NumPy."""

import numpy as np
import pytest

import alaam_cli as alaam
from validation.diffusion import VILLAGERS, Villages
from validation.schools import Survey, survey

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table_of(config):
    run = alaam.fit(config | {"sampler": {"ess": 400}}, seed=1, jobs=1)
    return run.summary().set_index("term"), run.robustness(hidden_trait=True)


def test_a_snapshot_needs_about_the_lower_limit_of_the_residuals_covariance(tmp_path):
    villages = Villages.simulated(12, 2.2, 1)
    outcome = villages.snapshot(1.5, 1)
    config = villages.config(tmp_path, outcome) | {"outcome": "answer", "terms": ["contagion", "measured", "in_degree"]}
    summary, table = table_of(config)
    assert list(table.columns) == ["source", "likeness", "strength", "product"]
    assert list(table["source"]) == ["needed", "measured", "village"]
    rows = table.set_index("source")

    pairs = np.unique(np.vstack([villages.ties, villages.ties[:, ::-1]]), axis=0)
    measured = villages.measured.round(3)
    assert rows["likeness"]["measured"] == pytest.approx(np.corrcoef(measured[pairs.T])[0, 1])
    assert rows["strength"]["measured"] == pytest.approx(np.corrcoef(measured, outcome)[0, 1] ** 2)
    within = outcome.reshape(-1, VILLAGERS).var(axis=1, ddof=1).mean()
    assert rows["strength"]["village"] == pytest.approx(max(1 - within / outcome.var(ddof=1), 0))
    assert rows["likeness"]["village"] == pytest.approx(1)

    design = np.column_stack(
        [np.ones(len(outcome)), measured, np.bincount(villages.ties[:, 1], minlength=len(outcome))]
    )
    residuals = outcome - design @ np.linalg.lstsq(design, outcome)[0]
    covariance = np.cov(residuals[pairs.T], ddof=0) / outcome.var()
    by_its_error = covariance[0, 1] - 1.96 * covariance[0, 0] / np.sqrt(len(pairs) / 2)
    by_the_interval = covariance[0, 1] * summary["q2.5"]["contagion"] / summary["mean"]["contagion"]
    assert rows["product"]["needed"] == pytest.approx(min(by_its_error, by_the_interval))
    assert 0.4 < rows["product"]["needed"] / villages.product(outcome) < 1.1


def test_an_estimate_that_is_not_clear_of_zero_needs_nothing(tmp_path):
    villages = Villages.simulated(4, 0, 1)
    config = villages.config(tmp_path, villages.snapshot(0, 1))
    prior = {"type": "normal", "sd": {"contagion": 0.02, "default": 2}}  # which holds the interval around 0
    summary, table = table_of(config | {"outcome": "answer", "terms": ["contagion", "in_degree"], "prior": prior})
    assert summary["q2.5"]["contagion"] < 0 < summary["q97.5"]["contagion"]
    assert table["product"][0] == 0 and "faint" in table.attrs["notes"][0]


def test_over_time_a_column_like_the_hidden_trait_is_said_to_be_enough(tmp_path):
    study = survey("trait_homophily", 1, classes=24)
    later = study.pupils.query("wave == 4").groupby("id")["answer"].mean().rename("proxy").reset_index()
    pupils = study.pupils.query("wave <= 2").merge(later)
    config = Survey(study.world, pupils, study.ties.query("wave <= 2")).config(tmp_path)
    _, table = table_of(config | {"terms": [*config["terms"], "proxy"]})
    rows = table.set_index("source")["product"]
    assert rows["class"] < rows["needed"] < rows["proxy"] and "'proxy' alone has" in table.attrs["notes"][0]
