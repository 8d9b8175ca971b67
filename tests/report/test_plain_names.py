"""Terms in words."""

from types import SimpleNamespace

import pytest

from alaam_cli.data.outcomes import Outcomes
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.report.plain_names import in_words


def words(*names, labels=None):
    dataset = SimpleNamespace(columns={"age", "my_score", "a:b", "club"}, outcomes=Outcomes.yes_or_no("smokes"))
    return list(in_words(SimpleNamespace(own_labels=labels or {}, dataset=dataset), names).values())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("symmetric_contagion", "symmetric contagion"),
        ("out_two_star", "out-two-star"),
        ("gw_in_degree(0.5)", "geometrically weighted in-degree (0.5)"),
        ("lag(alter_mean(outcome))", "share of contacts with the outcome at the time before"),
        ("lag(age, 2)", "age 2 times before"),
        ("alter_mean(lag(age))", "present contacts' mean age at the time before"),
        ("contagion@advice@previous:age", "contagion on earlier advice ties \u00d7 age"),
        ("club[chess]", "club: chess"),
        ("smokes[often]~age", "age (for 'often')"),
        ("sd(intercept)", "sd of intercept between groups"),
        ("my_score", "my_score"),
        ("a:b", "a:b"),
        ("oOb(age)", "oOb(age)"),
    ],
)
def test_a_term_is_put_into_words_and_a_users_column_is_left_alone(name, expected):
    assert words(name) == [expected]


def test_a_users_label_decides_for_a_term_and_for_its_parts():
    labels = {"age": "Age in years", "lag(outcome)": "Smoked before"}
    assert words("lag(outcome)", "lag(age)", labels=labels) == ["Smoked before", "Age in years at the time before"]


def test_no_two_terms_read_alike():
    assert len(set(words(*CATALOGUE))) == len(CATALOGUE)
    assert words("attr(age)", "age") == ["attr(age)", "age"]
