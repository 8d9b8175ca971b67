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


def test_a_code_for_missing_counts_whatever_its_label(alaam):
    said = alaam(f"check '{FAULTS / 'inputs/labelled-na-ignored/config.yaml'}'").err
    assert "3 with, 2 without" in said and "1 of 6 modelled outcomes are missing" in said


# What each of tests/faults/reading must say. Its statistics are those that its expected.txt gives first.
SAYS = {
    "konect-removed-ties": "6 undirected ties",
    "longitude-first": "36 undirected ties",
    "mpnet-trailing-statistics": "did not use the statistics",
    "mtx-unsigned": "12 directed ties",
    "nearest-on-a-grid": "22 directed ties",
    "ods-hidden-column": "hidden columns were read like the rest, from column C",
    "r-descending-sequence": "12 nodes",
    "r-triangular-matrix": "11 directed ties",
    "r-workspace-with-other-objects": "did not use its other objects here: 'key'",
    "radius-far-from-origin": "11 undirected ties",
    "stata-encoding": "town[Plze\u0148]",
    "xpt-two-datasets": "did not use the data sets after the first",
}
REFUSED = {
    "ods-far-cell": "limit of 50,000,000 cells",
    "r-declared-missing": "'age' of .* is missing for 2 nodes",
    "r-repeated-column": "two columns 'y'",
    "ucinet-missing": "network.recode",
    "xlsx-error-without-address": "#DIV/0!",
}
DRAFTED_FROM = {
    "init-covariates-as-friends": ("survey.csv", "network.directed=true"),
    "init-edge-id-as-source": ("edges.csv people.csv", "network.directed=false"),
    "init-ids-restart": ("ties.csv alters.csv", "network.directed=false network.weight=ignore"),
    "init-pools-like-dislike": ("survey.csv", "network.directed=true network.targets=like*"),
    "init-two-column-table": ("friends.csv nodes.csv", "network.directed=true"),
}


def stated_in(folder):
    found = re.findall(r"\b(intercept|contagion|\w*degree) (\d+)", (folder / "expected.txt").read_text())
    return {term: float(value) for term, value in found}


@pytest.mark.parametrize("case", sorted(path.name for path in FAULTS.glob("reading/*/")))
def test_the_reported_cases_of_reading(alaam, case):
    folder = FAULTS / "reading" / case
    line = f"check '{folder}/config.yaml'"
    if case in REFUSED:
        assert re.search(REFUSED[case], alaam(line, 2).err)
        return
    if case == "tie-kind-unusual-name":
        assert re.search("Warning: .* in 'friendship' were pooled.*network.keep", alaam(line).err)
        line += " --set 'network.keep={friendship: [Best friend, Friend]}'"
    result = alaam(line)
    assert SAYS[case] in result.err + result.out if case in SAYS else result.column("observed") == stated_in(folder)


@pytest.mark.parametrize("case", DRAFTED_FROM)
def test_the_reported_drafts(alaam, case):
    folder, (files, settings) = FAULTS / "reading" / case, DRAFTED_FROM[case]
    drafted = alaam("init --from " + " ".join(f"'{folder / file}'" for file in files.split()))
    assert ("TO SETTLE" in drafted.err) == (len(settings.split()) > 1)
    stated = stated_in(folder)
    filled = [*settings.split(), "outcome=y", f"terms=[{','.join(list(stated)[1:])}]", "prior={type: normal, sd: 2}"]
    assert alaam("check config.yaml " + " ".join(f"--set '{own}'" for own in filled)).column("observed") == stated
