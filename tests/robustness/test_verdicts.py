from itertools import product

import pytest

from alaam_cli.robustness import verdicts
from alaam_cli.robustness.verdicts import RIVALS, Verdict
from alaam_cli.robustness.wording import verdict_in_words
from alaam_cli.table import Table


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("ends", "expected"),
    [((0.1, 0.5), "holds"), ((2, 3), "holds"), ((-1, 0.5), "falls"), ((-2, -1), "falls"), ((-1, 2), "undecided")],
)
def test_an_interval_is_judged_against_zero_and_the_fitted_estimate(sign, ends, expected):
    assert verdicts.of_interval(*sorted(sign * end for end in ends), sign * 1.0) == expected


def test_another_term_cannot_fall_for_having_another_scale():
    assert verdicts.of_interval(-1, 0.5, 1, is_the_same_term=False) == "undecided"


@pytest.mark.parametrize(
    ("each", "any_failed", "expected"),
    [
        (("holds", "holds", "holds"), False, "holds"),
        (("holds", "holds", "not checked"), False, "holds"),
        (("holds", "holds", "not checked"), True, "undecided"),
        (("holds", "not checked", "holds"), False, "undecided"),
        (("holds", "holds", "undecided"), False, "undecided"),
        (("falls", "not checked", "not checked"), False, "falls"),
        (("holds", "undecided", "falls"), True, "falls"),
    ],
)
def test_all_is_the_verdict_on_the_three_rivals(each, any_failed, expected):
    assert verdicts.of_all(dict(zip(RIVALS, each, strict=True)), any_failed) == expected


def test_every_verdict_names_each_rival_and_both_limits_and_claims_no_more():
    for fitted, *each in product(Verdict, repeat=4):
        by_check = {"as fitted": fitted, **dict(zip(RIVALS, each, strict=True))}
        by_check["all"] = verdicts.of_all(by_check, any_failed=False)
        text = " ".join(verdict_in_words(Table({"check": list(by_check), "verdict": list(by_check.values())}), "x"))
        assert "causal" not in text and "no influence" not in text
        assert all(text.count(words) == 1 for words in ("controls", "stable trait", "wrong answers"))
        assert "faster than the waves" in text and "changes over time" in text
