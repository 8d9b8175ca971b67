"""The made-up cases in tests/faults/inputs. Each folder's expected.txt says what is right."""

import re

import pytest

from tests.helpers.paths import FAULTS

SETTLED_BY = {
    "graphml-sign-unmentioned": "network.weight={at_least: 1}",
    "graphml-two-graphs": "network.relation=1",
    "matrix-blank-zeros": "network.recode={NA: 0}",
    "pajek-second-relation": "network.relation=1",
    "true-false-tie-column": "network.weight={column: is_friend, at_least: 1}",
    "workbook-two-sheets": "network.sheet=ties",
}


@pytest.mark.parametrize("case", sorted(path.name for path in FAULTS.glob("inputs/*/")))
def test_the_reported_cases(alaam, case):
    folder = FAULTS / "inputs" / case
    line, expected = f"check '{folder}/config.yaml'", (folder / "expected.txt").read_text()
    if case == "xlsx-uncalculated-formula":
        assert "C6 holds a formula" in alaam(line, 2).err
        return
    if setting := SETTLED_BY.get(case):
        assert setting.partition("=")[0] in alaam(line, 2).err
        line += f" --set '{setting}'"
    result = alaam(line)
    stated = re.findall(r"\b(intercept|contagion|\w*degree|x|share|score|income) ([\d.]*\d)", expected)
    assert all(result.column("observed")[term] == pytest.approx(float(value)) for term, value in stated)
    assert stated or re.search(r"4 undirected|9 directed", result.err)
