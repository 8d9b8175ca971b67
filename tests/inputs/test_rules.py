"""The made-up cases in tests/faults/rules, on times, codes, types and layouts. Each expected.txt says what is right."""

import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from tests.helpers.paths import FAULTS

EXPOSURE = "lag(alter_mean(outcome))"


@dataclass
class Check:
    """One run of `check`, with these settings. It exits with 2 if it has a `cause`."""

    settings: tuple = ()
    says: tuple = ()
    cause: str = ""
    observed: dict = field(default_factory=dict)
    same_as: tuple | None = None  # other settings, which must give the same statistics
    config: str = "config.yaml"


def table(file):
    return (f"attributes.file={file}",)


SIX_MONTHS = "time.order=[201910,201911,201912,202001,202002,202003]"
CHECKS = {
    "adopted-date-9999": [Check(cause="9999-01-01 is far beyond")],
    "adopted-typo-year": [Check(cause="203 is far before")],
    "adopted-unix-seconds": [Check(cause="nobody adopts in 11")],
    "adopted-yyyymm": [Check(says=["at 6 times"], same_as=[SIX_MONTHS])],
    "adoption-condition-on-ignored": [Check(says=["10 "], observed={"intercept": 4, EXPOSURE: 3})],
    "adoption-in-long-table": [Check(says=["8 people at 3 times", "18 "], observed={"intercept": 6})],
    "adoption-phantom-periods": [
        Check(table(f"{name}.csv"), says=["at 6 times"], same_as=table("months.csv"))
        for name in ("nodes", "quarters", "serials", "biennial", "month_ends", "quarter_labels")
    ],
    "adoption-zero-as-a-year": [
        Check(cause="0 is far before.*`outcome.never: 0`"),
        Check(["outcome.never=0"], says=["at 3 times", "18 "], observed={"intercept": 6}),
    ],
    "dont-know-as-top-level": [
        Check(cause="Don't know.*Refused.*`attributes.na`"),
        Check(["outcome={column: drinks, levels: ordered}"], cause="Don't know.*Refused.*`attributes.na`"),
        Check(["attributes.na=[8, 9]"], says=["3 with, 3 without", "2 of 8 modelled outcomes are missing"]),
    ],
    "feather-v1": [Check(says=["30 nodes"])],
    "float32-threshold": [Check(table(f"nodes.{kind}"), says=["10 with"]) for kind in ("parquet", "dta", "csv")],
    "json-d3-places": [
        Check(says=["Warning: .*read as ids. They could also be places"]),
        Check(["network.file=with_zero.json"], says=["read as places", "30 nodes"]),
        Check(["network.file=objects.json"], says=["30 nodes"]),
    ],
    "json-multigraph-keys": [
        Check(says=["Warning: .* in 'key' were pooled"]),
        Check(["network.keep={key: friend}"], says=["30 directed ties"]),
    ],
    "labels-differ-between-waves": [
        Check(cause="'Yes' is 1 in 'smokes1', and 2 in 'smokes2'|'No' is 2 in 'smokes1', and 1 in 'smokes2'"),
        Check(
            ["attributes.categorical=[smokes]"], says=[r"2 +4 +4 +0 +2 +1\n"], observed={"intercept": 4, EXPOSURE: 1}
        ),
    ],
    "lowest-versions": [Check(says=["30 nodes"])],
    "network-canvas-per-interview": [Check(says=["32 nodes"])],
    "networkdynamic-spells-pooled": [
        Check(says=[r"1 +8 +0 +8 .*\n- +2 +8 +0 +0 .*\n- +3 +8 +0 +8 "], observed={EXPOSURE: 1})
    ],
    "never-as-extended-missing": [Check(says=["8 people at 3 times", "18 "], observed={"intercept": 6})],
    "nominations-for-each-wave": [
        Check(cause=r"different times.*contacts: \[friend1\*, friend2\*\]"),
        Check(
            ["time.columns.contacts=[friend1*, friend2*]", "network.targets=contacts*"],
            says=["16 directed ties at each time"],
            observed={EXPOSURE: 1},
        ),
    ],
    "odk-split-export": [Check(says=["50 directed ties"])],
    "ordered-factor-over-waves": [Check(says=["7 at 'never', 4 at 'sometimes', 5 at 'often'"])],
    "pajek-clu-matched-to-labels": [
        Check(cause="Remove `attributes.id`"),
        Check(["attributes={file: y.clu}"], observed={"contagion": 9, "degree": 50}),
    ],
    "pajek-missing-codes": [Check(cause="'x'.* is missing"), Check(cause="'x'.* is missing", config="vec.yaml")],
    "parquet-decimal": [Check(says=[r"'x' \(numbers"])],
    "parquet-ordered-numbers": [
        Check(says=["Warning: .*had an order of its own"]),
        Check(table("nodes.feather"), says=["at '3', .* at '2', .* at '1'"]),
    ],
    "pupil-on-two-rosters": [Check(cause="id '4' .*line 5.*line 10")],
    "r-list-of-classes": [Check(says=["16 nodes", "16 directed ties", "2 groups"])],
    "r-object-for-each-wave": [Check(says=["8 directed ties at each time"], observed={EXPOSURE: 3})],
    "r-posixct-zone": [
        Check(says=["from time 2018-01 to 2020-01"]),
        Check(table("nodes2.rds"), says=["from time 2020-02 to 2020-04"]),
    ],
    "r-relations-taken-for-waves": [
        Check(cause="Choose one with `network.relation`"),
        Check(["network.relation=friendship"], says=["8 directed ties, measured once"], observed={EXPOSURE: 3}),
    ],
    "roster-declared-missing-row": [
        Check(cause="`network.recode: {NA: 0}`.*{NA: unknown}"),
        Check(["network.recode={NA: unknown}"], says=["14 directed ties", "nominations of 1 node"]),
    ],
    "siena-ten-counted-as-tie": [
        Check(cause="10 a structural zero.*`network.recode: {10: 0}`"),
        Check(["network={file: ties.dat, directed: true}"], cause="10 a structural zero"),
        Check(["network.weight=ignore"], cause="10 a structural zero"),
        Check(["network.recode={10: 0}"], says=["12 directed ties", "'1', '2' as ties; '0', '10' as no tie"]),
    ],
    "time-declared-order": [
        Check(settings, says=["from wave Q3 to Q2"], same_as=table("nodes.sav"))
        for settings in ((), table("nodes.parquet"), (*table("nodes.sav"), "attributes.categorical=[wave]"))
    ],
    "time-month-dot-year": [
        Check(says=["from wave 09.2020 to 03.2021"]),
        Check(['time.order=["09.2020","03.2021"]'], says=["from wave 09.2020 to 03.2021"]),
        Check(table("ddmmyyyy.csv"), says=["from wave 01092020 to 01032021"]),
        Check(table("year_dot_month.csv"), cause="cannot be told.*`time.order"),
        Check([*table("year_dot_month.csv"), "time.order=[2020.9, 2020.10, 2020.11]"], says=["2020.9 to 2020.11"]),
    ],
    "wave-pattern-skips-final": [
        Check(cause="also matches 'smokesfinal_q1'"),
        Check(["time.order=[1, 2, final]"], says=["8 people at 3 times"], observed={"intercept": 8}),
    ],
}

# The files of each draft, what its text says, and how `check` then reads it.
DRAFTS = {
    "diffnet-object": ("study.rds", "8 people at 3 times, and 24 ties in all. There are 6 adoptions", Check()),
    "init-direction-counts-codes": ("ties.dat people.csv", r"else false\.\n.*directed:\n.*SIENA", None),
    "init-direction-r-list": ("study.RData", "16 of 16 listed ties", None),
    "init-r-list-of-waves": ("study.RData", "8 people at 3 times, and 24 ties", Check(["outcome=smokes"], ["'age'"])),
    "network-canvas-per-interview": ("*attributeList*.csv *edgeList*.csv", "32 nodes", Check(["outcome=smokes"])),
    "nominations-for-each-wave": ("survey.csv", "TO SETTLE: .* seem to be for different times", None),
    "odk-split-export": ("survey.csv", "50 ties", Check(["outcome=smokes"], ["50 directed ties"])),
    "siena-files-without-header": (
        "net1.dat net2.dat net3.dat smokes.dat",
        "8 people at 3 times, and 24 ties",
        Check(["outcome=smokes"], [r"1 +3 +5 .*\n- +2 +4 +4 .*\n- +3 +4 +4 "]),
    ),
}


def command(config, settings):
    return f"check '{config}' " + " ".join(f"--set '{setting}'" for setting in settings)


def confirm(alaam, folder, check, further=()):
    result = alaam(command(folder / check.config, [*check.settings, *further]), 2 if check.cause else 0)
    for pattern in (check.cause, *check.says):
        assert re.search(pattern, result.err)
    if check.observed:
        assert {term: result.column("observed")[term] for term in check.observed} == check.observed
    if check.same_as:
        assert result.column("observed") == alaam(command(folder / check.config, check.same_as)).column("observed")


def test_every_case_is_tested():
    assert {path.name for path in FAULTS.glob("rules/*/")} == CHECKS.keys() | DRAFTS.keys()


@pytest.mark.parametrize(("case", "place"), [(case, k) for case, checks in CHECKS.items() for k in range(len(checks))])
def test_the_reported_cases(alaam, case, place):
    confirm(alaam, FAULTS / "rules" / case, CHECKS[case][place])


@pytest.mark.parametrize("case", DRAFTS)
def test_the_reported_drafts(alaam, case):
    patterns, says, check = DRAFTS[case]
    shutil.copytree(FAULTS / "rules" / case, ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.yaml"))
    alaam("init --from " + " ".join(str(file) for pattern in patterns.split() for file in sorted(Path().glob(pattern))))
    text = Path("config.yaml").read_text()
    assert re.search(says, re.sub(r"(?<![.:])\n *# (?!TO|FILL)", " ", text))
    if check:
        assert "Not used" not in text and "TO SETTLE" not in text
        confirm(alaam, Path(), check, ["network.directed=true", "prior={type: weak}"])
