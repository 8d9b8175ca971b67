"""The adjusted goodness of fit, on statistics whose residuals are known, and on the tutorial's school."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from alaam_cli.assess.adjusted import adjust
from alaam_cli.assess.next_steps import next_step
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.table import Table
from tests.helpers.reference import small_dataset

IN_MODEL = np.array([True, True, False, False, False])
WEIGHTS = np.array([1, 1, 1, 5, 1.0])
RESIDUAL_SD = 0.1


def statistics(count, generator):
    """Three rise and fall with the model's own two, and have a little noise of their own."""
    own = generator.normal(size=(count, 2))
    return np.column_stack([own, own @ [[1, 2, 1], [1, 0, -1]] + RESIDUAL_SD * generator.normal(size=(count, 3))])


def adjusted(observed, replicated):
    return adjust(np.tile(observed, (len(replicated), 1)), replicated, IN_MODEL, WEIGHTS, np.full(5, 0.5), 1)


def test_a_misfit_that_shared_noise_hides_has_its_true_size():
    found = adjusted([0, 0, 4 * RESIDUAL_SD, 0, 0], statistics(10_000, np.random.default_rng(0)))
    assert np.isnan(found.z_scores[:2]).all()
    np.testing.assert_allclose(found.z_scores[2:], [4, 0, 0], atol=0.4)  # 4.5 errors of an sd from 2,000 replicates
    assert found.family_p_values[2] < 0.01 < found.family_p_values[3]


def test_with_no_misfit_the_worst_statistic_is_faulted_one_time_in_twenty():
    generator, trials = np.random.default_rng(1), 400
    alarms = sum(
        adjusted(statistics(1, generator)[0], statistics(400, generator)).family_p_values.min() < 0.05
        for _ in range(trials)
    )
    assert binom.ppf(1e-4, trials, 0.05) <= alarms <= binom.ppf(1 - 1e-4, trials, 0.05)


@pytest.mark.parametrize(("terms", "fails"), [("[contagion,degree,sport,age]", False), ("[degree,sport,age]", True)])
def test_the_schools_independent_model_fails_and_its_true_one_does_not(alaam, terms, fails):
    alaam("init --example school")
    alaam(f"fit config.yaml --seed 1 --set terms={terms}")
    result = alaam("gof")
    assert any(row["fit"] == "poor" for row in result.rows) == fails == ("Poor fit" in result.err)
    if fails:
        alaam("report")
        assert "Poor fit" in Path("run.report.html").read_text()


def test_a_statistic_that_no_replicate_varies_in_is_left_out_of_the_match():
    replicated = np.random.default_rng(1).normal(size=(400, 4))
    replicated[:, 1] = 0.1
    observed = np.tile([0.3, 2, 0, 0], (400, 1))
    in_model = np.array([True, True, True, False])
    with_it = adjust(observed, replicated, in_model, np.ones(4), np.ones(4), 1)
    without = adjust(observed[:, [0, 2, 3]], replicated[:, [0, 2, 3]], in_model[1:], np.ones(3), np.ones(3), 1)
    assert with_it.z_scores[3] == pytest.approx(without.z_scores[2])


def test_a_poor_fit_names_a_term_that_mends_it(alaam):
    alaam("init --example school")
    alaam("fit config.yaml --seed 1 --set terms=[sport,age,degree] --set attributes.standardise=[]")
    (term,) = re.findall(r"Next: add the term (\w+)", alaam("gof").err)
    terms = f"terms=[sport,age,degree,{term}]"
    alaam(f"fit config.yaml --seed 1 --force --set {terms} --set attributes.standardise=[]")
    said = alaam("gof").err
    assert "No statistic fits poorly" in said and "Next:" not in said


@pytest.mark.parametrize(
    ("selection", "is_degenerate", "words"),
    [(False, False, "add the term triangles"), (False, True, "mend the degeneracy"), (True, False, "robustness")],
)
def test_a_misfit_of_all_statistics_together_has_a_next_step(selection, is_degenerate, words):
    terms = TermReader(small_dataset(directed=False)).read(["degree", "triangles"], ())
    columns = {"statistic": ["intercept", "degree", "triangles"], "in_model": [True, False, False], "fit": ["ok"] * 3}
    table = Table(columns | {"z_adjusted": [np.nan, 1.0, -2.0], "may_be_selection": [False, selection, selection]})
    assert words in next_step(table, terms, is_degenerate, False).text
