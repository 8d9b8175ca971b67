"""What a reader sees on a terminal of 80 columns."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from rich.cells import cell_len

from alaam_cli.cli.group import alaam as group
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.report.diagrams import diagram
from alaam_cli.report.labels import label_of
from alaam_cli.report.terminal import to_terminal
from alaam_cli.table import Table
from tests.helpers.marks import unix_only

LONG = "hours_of_organised_sport_in_a_usual_week_of_the_last_school_year_\u904b\u52d5"
FIRST, SECOND = "a_model_with_contagion_and_a_long_name_for_its_file.h5", "another_model_with_a_long_name_too.h5"
BOTH = f"{FIRST} {SECOND}"
FIT = "fit config.yaml --seed 1 --set sampler.ess=400"
LINES = [
    "check config.yaml",
    "describe config.yaml",
    "mle config.yaml",
    f"{FIT} -o {FIRST} --verbose",
    f"{FIT} -o {SECOND} --set terms=[{LONG}]",
    f"{FIT} -o shard.h5 --shard 1/1",
    "merge shard.h5 -o merged.h5",
    f"combine {FIRST} merged.h5 -o combined.h5",
    f"summary {FIRST} --contrast 'contagion + {LONG}'",
    *(f"{command} {BOTH}" for command in ("gof --draws 100", "dic", "evidence --lambda 1,4", "loo", "compare")),
    *(
        f"{command} {FIRST}"
        for command in (
            "effects",
            "effects --by 'above(degree, 3)'",
            "predict --hold held.csv",
            "scenarios",
            "target --count 2 --draws 64",
            "robustness",
            "robustness --hidden-trait",
            "sensitivity --phi 0,1",
            "methods",
            "report",
        )
    ),
    f"simulate {FIRST} -n 3 --statistics",
    f"power config.yaml --replicates 4 --theta intercept=0,contagion=0,degree=0,{LONG}=0",
    "terms",
    "terms --all",
    "terms contagion",
    "init draft --from nodes.csv edges.csv",
]


@pytest.fixture
def study(karate):
    Path("held.csv").write_text("id,outcome\n5,1\n")
    nodes = pd.read_csv("nodes.csv")
    nodes.assign(**{LONG: nodes.index % 5 * 300.5, "officer": nodes["officer"].mask(nodes.index == 3)}).to_csv(
        "nodes.csv", index=False
    )
    config = Path("config.yaml")
    config.write_text(config.read_text().replace("degree]", f"degree, {LONG}]"), encoding="utf-8")
    return karate


def test_no_line_of_any_command_is_wider_than_the_terminal(study, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")  # for click's help
    for module in ("console", "output"):
        monkeypatch.setattr(f"alaam_cli.cli.{module}.screen_width", lambda stream: 80)
    assert {line.split()[0] for line in LINES} == set(group.commands) - {"schema"}  # which prints JSON for an editor
    for line in LINES:
        has_a_table = any(option.name == "kind" for option in group.commands[line.split()[0]].params)
        result = study(f"{line} --format table" if has_a_table else line, None)
        assert result.code in (0, 3) and max(map(cell_len, (result.out + result.err).splitlines())) <= 80, line
    for command in ("", *group.commands):
        assert max(map(len, study(f"{command} --help").out.splitlines())) <= 80, command


FURTHER = {
    "habits": ["fit both.yaml --seed 1 --set sampler.ess=400", "effects --draws 64", "predict --total"],
    "waves": [
        "fit config.yaml --seed 1 --set sampler.ess=400",
        "gof --by-time --draws 100",
        "predict --steps 1 --total",
    ],
}


@pytest.mark.parametrize("example", FURTHER)
def test_tables_of_levels_and_times_fit_too_and_keep_each_interval_whole(alaam, monkeypatch, example):
    for module in ("console", "output"):
        monkeypatch.setattr(f"alaam_cli.cli.{module}.screen_width", lambda stream: 80)
    alaam(f"init --example {example}")
    for line in ["check config.yaml", *FURTHER[example]]:
        result = alaam(f"{line} --format table", None)
        assert result.code in (0, 3) and max(map(cell_len, (result.out + result.err).splitlines())) <= 80, line
        assert all("q97.5" in own for own in result.out.splitlines() if "  q2.5" in own), line


def test_long_names_that_rows_share_stand_above_them():
    rows = [
        {"column": name, "change": "per unit", "effect": effect, "mean": 0.25}
        for name in (LONG, "age")
        for effect in ("direct", "spillover")
    ]
    lines = to_terminal(Table.from_rows(rows), 80).splitlines()
    assert [line.split()[0] for line in lines[2:] if line] == [
        *(f"{LONG},", "direct", "spillover"),
        *("age,", "direct", "spillover"),
    ]


@pytest.mark.parametrize("width", [40, 61, 80])
def test_a_number_is_never_cut_and_a_column_never_lost_in_silence(width):
    numbers = {f"a long heading, number {k}": [-0.0038 - k, 123456.5] for k in range(7)}
    table = Table({"term": [LONG, "b"], **numbers, "mcse": [0.25, 0.5]})
    text = to_terminal(table, width)
    assert max(map(cell_len, text.splitlines())) <= width and "fit the screen: mcse" in " ".join(text.split())
    assert re.findall(r"-\d[\d.]*", text) == ["-0.0038", *(f"-{k}.004" for k in range(1, 7))]


@unix_only("pseudo-terminals")
def test_on_a_terminal_the_answer_comes_first_and_details_are_asked_for(karate):
    def screen(*options):
        reader, terminal = os.openpty()
        command = [sys.executable, "-m", "alaam_cli", "check", "config.yaml", *options]
        subprocess.run(command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True)
        text = os.read(reader, 2**16).decode()
        os.close(reader)
        os.close(terminal)
        return text

    plain = screen()
    assert plain.index("Observed statistics") < plain.index("Engine: exact") and "elimination" not in plain
    assert "elimination" in screen("--verbose")


def test_labels_and_names_reach_readers_and_not_programs(karate):
    karate("fit config.yaml --seed 1")
    karate("dic")
    before = karate("summary").out
    relabelled = karate("fit config.yaml --set 'labels={contagion: Alike, degre: Ties}' --set name=Mine")
    assert "already holds" in relabelled.err and "Did you mean 'degree'" in relabelled.err and relabelled.out == before
    for kind in ("table", "latex", "html"):
        assert all(word in karate(f"compare run.h5 --format {kind}").out for word in ("Alike", "Mine", "DIC"))
    assert (
        "Alike" in karate("methods").out
        and "Alike" in karate("check config.yaml --format table --set labels.contagion=Alike").out
    )
    karate("fit config.yaml --seed 1 --set terms=[degree] -o other.h5")
    for command in ("dic", "loo", "gof --draws 50", "evidence --lambda 2"):
        assert {row["run"] for row in karate(f"{command} run.h5 other.h5 --name A --name B").rows} == {"A", "B"}
    karate("report other.h5 run.h5")
    page = Path("other.report.html").read_text()
    assert (
        page.index("According to the model &#x27;Mine") < page.index("Contents")
        and "elpd_diff" in page
        and "<svg" in page
    )


def test_a_term_takes_the_labels_of_its_parts():
    labels = {"age": "Age", "contagion": "Alike"}
    names = ["lag(age)", "contagion:age", "sd(contagion)", "stage", "age_group", "log_contagion"]
    assert [label_of(name, labels) for name in names] == ["lag(Age)", "Alike:Age", "sd(Alike)", *names[3:]]


def test_the_methods_paragraph_says_what_the_run_holds(karate):
    rows = karate("fit config.yaml --seed 7 --set 'prior={type: normal, sd: 2}'").rows
    text = karate("methods").out
    facts = ["34 actors and 78 undirected ties", "standard deviation 2", "exact likelihood", "seed 7", "Koskinen, J."]
    assert all(fact in text for fact in facts) and f"{max(float(row['rhat']) for row in rows):.3f}" in text
    assert "Spiegelhalter" not in text
    criterion = float(karate("dic").rows[0]["dic_pd"])
    assert f"was {criterion:.1f} (Spiegelhalter" in karate("methods").out


def test_the_methods_paragraph_defines_each_outcome(karate):
    nodes = pd.read_csv("nodes.csv")
    nodes.assign(score=nodes.index % 7, club=["abc"[k % 3] for k in nodes.index]).to_csv("nodes.csv", index=False)
    outcomes = "outcomes: {sided: officer, high: {column: score, above: median}}"
    config = Path("config.yaml")
    config.write_text(re.sub(r"(?m)^outcome:.*", outcomes, config.read_text()))
    karate("fit config.yaml --seed 1 --set terms=[sided~club] --set prior.type=weak --set sampler.ess=100")
    text = karate("methods").out
    assert "club (for sided) (by level, 2 parameters)" in text
    assert "The outcome sided was the binary variable officer" in text
    assert "The outcome high was whether score was above its median" in text


def test_every_term_is_explained_and_every_dependence_term_drawn(alaam):
    for name, term in CATALOGUE.items():
        assert "z = " in alaam(f"terms {name} --format table").out
        assert term.order == 1 or diagram(name, directed=True).count('fill="black"') >= 2
    assert "Did you mean 'contagion'" in alaam("terms contagoin", 2).err
    assert len(alaam("terms").rows) == len(CATALOGUE) > len(alaam("terms --format table").out.splitlines())
    assert "time before" in alaam("terms 'lag(alter_mean(outcome))' --format table").out
    assert "z = " in alaam("terms 'drinks[often]~contagion@previous' --format table").out
