"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import glob
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import alaam_cli
from alaam_cli.inputs.config.loading import config_from_mapping
from scripts import (
    generate_docs,
    simulate_levels,
    simulate_panels,
    simulate_rivals,
    simulate_studies,
    simulate_villages,
    site_navigation,
)
from tests.helpers.paths import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run_console(alaam, code):
    for line in code.splitlines():
        prompt, program, *words = shlex.split(line, comments=True)
        assert (prompt, program) == ("$", "alaam")
        alaam(shlex.join(name for word in words for name in (sorted(glob.glob(word)) if "*" in word else [word])))


def run_r(alaam, code):
    packages = {*re.findall(r"(\w+)::", code), *re.findall(r"library\((\w+)\)", code)}
    needs = "".join(f"library({package});" for package in packages)
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", needs], capture_output=True).returncode:
        pytest.skip(f"R is not installed, or cannot run {needs}")
    return subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True).stdout


def run_python(alaam, code):
    assert (
        "contagion" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    )


def check_yaml(alaam, code):
    base = {"network": {"file": "e", "directed": True}, "terms": []} | ({} if "outcomes:" in code else {"outcome": "y"})
    assert config_from_mapping(base | yaml.safe_load(code)).spec.as_written().keys() >= yaml.safe_load(code).keys()


def check_shell(alaam, code):
    """These install, test or submit, and so are run by the Makefile's targets. Here, what they name must exist."""
    for words in (shlex.split(line, comments=True) for line in code.splitlines()):
        if words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        elif words[0] in ("pip", "uv", "pipx"):
            for extra in re.findall(r"\[(\w+)\]", " ".join(words)):
                assert f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text()
        else:
            assert words[words.index("bash") + 1] in (ROOT / "validation/slurm.sh").read_text()


RUNNERS = {"console": run_console, "r": run_r, "python": run_python, "yaml": check_yaml, "sh": check_shell}


def snippets(page):
    """Those that can be run, which diagrams cannot."""
    blocks = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text())
    return [(language, code) for language, code in blocks if language != "text"]


@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_every_snippet_of_a_page_runs(alaam, page):
    for folder in ("configs", "data"):
        shutil.copytree(ROOT / folder, folder)
    if page.name == "run-file.md":
        alaam("init")
        alaam("fit config.yaml --seed 1")
    for language, code in snippets(page):
        RUNNERS[language](alaam, code)
    if page.name == "time.md":
        assert_the_two_schools_are_as_stated(page.read_text())
    if page.name == "influence.md":
        assert_the_four_schools_are_as_stated(page.read_text())
    if page.name == "tutorial.md":
        assert_the_tutorial_is_as_stated(page.read_text())
    if page.name == "programmes.md":
        assert_the_villages_are_as_stated(page.read_text())


def assert_rounds_to(stated, value, error):
    half_a_digit = 10.0 ** -len(stated.partition(".")[2]) / 2
    assert abs(float(stated) - value) < half_a_digit + 4.5 * error, (stated, value)


def assert_the_tutorial_is_as_stated(text):
    fitted = pd.read_csv("run.summary.csv", index_col="term")
    rows = re.findall(r"(?m)^\| (\w+) \| (-?[\d.]+) \| (\S+) \| (\S+) \| (\S+) \|", text)
    assert [term for term, *_ in rows] == list(fitted.index)
    for term, *figures in rows:
        # An outer quantile has about 2.7 times the mean's error.
        for stated, column, errors in zip(figures, ["mean", "sd", "q2.5", "q97.5"], [1, 1, 2.7, 2.7], strict=True):
            assert_rounds_to(stated, fitted.loc[term, column], errors * fitted.loc[term, "mcse"])

    described = alaam_cli.describe("config.yaml").groupby("measure")["value"].first()
    effects = pd.read_csv("run.effects.csv").set_index(["column", "effect"])[["mean", "mcse"]].abs()
    loo = [pd.read_csv(f"{run}.loo.csv").iloc[0] for run in ("run", "independent")]
    in_the_prose = {
        r"(\d+) nodes": (described["people"], 0),
        r"(\d+) ties": (described["ties"], 0),
        r"(\d+) smokers\. A": (described["people"] * described["outcome"], 0),
        r"(\d+)% of friends agree": (100 * described["agree"], 0),
        r"chance would give (\d+)%": (100 * described["agree_by_chance"], 0),
        r"\), or ([\d.]+)\.": np.exp(fitted.loc["symmetric_contagion", "mean"]) * np.array([1, fitted["mcse"].iloc[1]]),
        r"is (\d+) higher": (loo[0]["elpd_loo"] - loo[1]["elpd_loo"], np.hypot(loo[0]["mcse"], loo[1]["mcse"])),
        r"(\d+) percentage points": 100 * effects.loc["sport", "direct"],
        r"([\d.]+) fewer others": effects.loc["sport", "spillover"],
        r"adds (\d+) points": 100 * effects.loc["symmetric_contagion", "conditional"],
        r"([\d.]+) fewer smokers": pd.read_csv("run.predict_total.csv")[["mean", "mcse"]].iloc[2].abs(),
    }
    for pattern, (value, error) in in_the_prose.items():
        assert_rounds_to(re.search(pattern, text)[1], value, error)
    assert "poor" not in set(pd.read_csv("run.gof.csv")["fit"])
    assert pd.read_csv("run.robustness.csv")["verdict"].iloc[-1] == "undecided"
    assert "degenerate" not in Path("run.report.html").read_text() and Path("run.report.figures/effects.pdf").exists()


def assert_the_villages_are_as_stated(text):
    changes = pd.read_csv("run.scenarios.csv").query("total == 'change' and time == 2018").set_index("scenario")
    gains = pd.read_csv("run.target.csv", index_col="strategy")
    for name, change in changes.iterrows():
        assert_rounds_to(re.search(rf"\| {name} \| (\d+)", text)[1], change["mean"], change["mcse"])
    for name, gain in gains.iterrows():
        assert_rounds_to(re.search(rf"\| `{name}` \|.*\| (\d+) \|", text)[1], gain["gain"], gain["mcse"])
    assert len(changes) == 2 and pd.read_csv("run.robustness.csv")["verdict"].iloc[-1] == "holds"


def assert_the_two_schools_are_as_stated(text):
    interval = r"(-?[\d.]+) \((-?[\d.]+) to (-?[\d.]+)\)"
    rows = re.findall(rf"(?m)^\| ([AB]), [^|]+ \| {interval} \| {interval} \|", text)
    assert len(rows) == 2
    for (school, *stated), over_time in zip(rows, ["run", "school-B"], strict=True):
        snapshot, lagged = (
            pd.read_csv(f"{run}.summary.csv", index_col="term").loc[term]
            for run, term in [(f"snapshot-{school}", "symmetric_contagion"), (over_time, "lag(alter_mean(outcome))")]
        )
        for fitted, figures in [(snapshot, stated[:3]), (lagged, stated[3:])]:
            # An outer quantile has about 2.7 times the mean's error, and the page rounds to 0.1.
            allowed = 0.05 + 4.5 * fitted["mcse"] * np.array([1, 2.7, 2.7])
            assert (abs(fitted[["mean", "q2.5", "q97.5"]] - np.array(figures, float)) < allowed).all()


def assert_the_four_schools_are_as_stated(text):
    rows = re.findall(r"(?m)^\| ([ABCD]) \| [^|]+ \| (.*) \| (holds|falls|undecided) \|$", text)
    assert len(rows) == 4
    for school, estimates, verdict in rows:
        checks = pd.read_csv(f"{school}.robustness.csv")
        assert checks["verdict"].iloc[-1] == verdict
        for stated, (_, check) in zip(estimates.split(" | "), checks.iterrows(), strict=False):
            assert abs(check["mean"] - float(stated.strip("*"))) < 0.07 + 4.5 * check["mcse"]
            # An end of the interval that is within its own error of 0 may lie on either side.
            assert stated.startswith("**") == (check["q2.5"] < 0) or abs(check["q2.5"]) < 4.5 * 2.7 * check["mcse"]


def test_the_four_schools_files_are_the_scripts():
    for name, content in simulate_rivals.example_files().items():
        assert (ROOT / "alaam_cli/api/example_files/rivals" / name).read_text() == content


def test_the_lines_for_r_take_one_term_and_one_chain(karate):
    karate("fit config.yaml --set terms=[] --set sampler.chains=1")
    assert "intercept" in run_r(karate, dict(snippets(ROOT / "docs/run-file.md"))["r"])


def test_the_tutorials_files_are_the_scripts():
    shipped = ROOT / "alaam_cli/api/example_files/school"
    assert {path.name for path in shipped.iterdir()} == {"config.yaml", *simulate_studies.tutorial_files()}


def test_the_two_schools_files_are_the_scripts():
    shipped = ROOT / "alaam_cli/api/example_files/waves"
    assert {path.name for path in shipped.iterdir()} == {
        "config.yaml",
        "snapshot.yaml",
        *simulate_panels.example_files(),
    }


def test_the_habits_files_are_the_scripts():
    for name, content in simulate_levels.example_files().items():
        assert (ROOT / "alaam_cli/api/example_files/habits" / name).read_text() == content


def test_the_villages_files_are_the_scripts():
    for name, content in simulate_villages.example_files().items():
        assert (ROOT / "alaam_cli/api/example_files/villages" / name).read_text() == content


def test_generated_pages_are_current():
    assert all(path.read_text() == text for path, text in generate_docs.pages().items()), "run `make docs`"


def test_the_table_of_contents_has_every_page_once():
    parts = (pages for part in site_navigation.navigation() for pages in part.values())
    listed = [ROOT / "docs" / page for pages in parts for entry in pages for page in entry.values()]
    assert sorted([site_navigation.INDEX, *listed]) == sorted((ROOT / "docs").rglob("*.md"))


def test_links_lead_somewhere():
    links = [page.parent / target for page in PAGES for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert len(links) > 10 and not [link for link in links if not link.exists()]


@pytest.mark.parametrize(
    ("study", "model"), [("school", "direct"), ("classes", "interaction"), ("snowball", "unemployment")]
)
def test_the_simulated_studies_recover_their_generating_values(alaam, study, model):
    result = alaam(f"fit '{ROOT}/configs/simulated_{study}_{model}.yaml'")
    mean, sd = result.column("mean"), result.column("sd")
    assert all(abs(mean[term] - value) < 4 * sd[term] for term, value in simulate_studies.GENERATING[study].items())


def test_the_script_writes_studies_of_the_papers_design(tmp_path):
    simulate_studies.write_all(tmp_path)
    for root in (tmp_path, ROOT / "data"):
        school, classes, snowball = (
            pd.read_csv(root / f"simulated_{name}/nodes.csv") for name in simulate_studies.DESIGNS
        )
        assert (len(school), len(classes), len(snowball)) == (106, 403, 551)
        assert (
            classes["class"].nunique(),
            classes["proceeds_simulated"].isna().sum(),
            (snowball["wave"] == 3).sum(),
        ) == (19, 32, 184)
        assert set(pd.read_csv(root / "simulated_classes/edges.csv")["source"].value_counts()) == {3}
