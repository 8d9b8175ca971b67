"""The table of models, as a journal would take it."""

import math
import re

import pytest

from alaam_cli.report.cells import readable


def test_odds_ratios_are_the_exponentials_of_the_log_odds(school):
    plain, odds = (school(f"compare run.h5 {option}").rows for option in ("", "--scale odds"))
    for log_odds, ratio in zip(plain[:6], odds, strict=False):
        for end in ("run.h5 mean", "run.h5 q2.5", "run.h5 q97.5"):
            assert float(ratio[end]) == pytest.approx(math.exp(float(log_odds[end])))
    assert [row["run.h5 mean"] for row in plain[6:]] == [row["run.h5 mean"] for row in odds[6:]]
    assert "Odds ratios" in school("compare run.h5 --scale odds --format latex").out


def test_decimals_line_up_and_a_category_shows_its_reference(school):
    lines = school("compare run.h5 --format table").out.splitlines()
    estimates = [line for line in lines if "[" in line]
    assert len({tuple(point.start() for point in re.finditer(r"\d\.\d", line)) for line in estimates}) == 1
    (people,) = (line for line in lines if line.startswith("People"))
    assert len(people) == estimates[0].index(".")
    assert [line.split()[0] for line in lines[lines.index("Year (reference: a)") + 1 :][:2]] == ["b", "c"]
    assert any(line.startswith("With the outcome") for line in lines)


def test_the_footnote_describes_only_what_is_there(school):
    assert "ound brackets" not in school("compare run.h5 --format html").out
    school("loo")
    assert "standard error in round brackets" in school("compare run.h5 --format html").out


@pytest.mark.parametrize("kind", ["table", "latex", "html"])
def test_no_internal_name_reaches_it(alaam, kind):
    alaam("init --example school")
    alaam("fit config.yaml --seed 1 --set sampler.ess=100 --set 'outcome={column: age, levels: ordered}' "
          "--set terms=[symmetric_contagion,sport:two_star] --set attributes.standardise=[]")  # fmt: skip
    text = alaam(f"compare run.h5 --format {kind}").out
    assert "14 against 13" in text and not re.search(r"~|asciitilde|\w\[|symmetric.?_|two.?_star|\.h5", text)


def test_a_p_value_is_never_zero():
    assert [readable("p_value", value) for value in (0.0, 0.0004, 0.0006, 1.0)] == [
        "<0.001",
        "<0.001",
        "0.001",
        "1.000",
    ]
    assert readable("p_positive", 0.9999) == ">0.999"


def test_a_time_that_is_not_modelled_is_no_reference(alaam):
    alaam("init --example waves")
    alaam("fit config.yaml --seed 1 --set sampler.ess=100")
    assert "Wave (reference: 2)" in alaam("compare run.h5 --format html").out
