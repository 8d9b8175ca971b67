import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from scripts import generate_docs, simulate_studies
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_of_a_page_run(alaam, page):
    lines = re.findall(r"^\$ alaam (.+)$", (ROOT / page).read_text(), re.MULTILINE)
    assert len(lines) >= 4
    for line in lines:
        alaam(shlex.join(shlex.split(line, comments=True)))
    assert "Goodness of fit" in Path("run.report.html").read_text()
    fitted = pd.read_csv("run.summary.csv", index_col="term")
    for term, mean in re.findall(
        r"^\| (intercept|contagion|degree) \| (\S+) \|", (ROOT / page).read_text(), re.MULTILINE
    ):
        assert abs(fitted.loc[term, "mean"] - float(mean)) < 0.05 + 4.5 * fitted.loc[term, "mcse"]


@pytest.mark.parametrize("page", ["docs/python.md", "docs/run-file.md"])
def test_the_python_of_a_page_runs(karate, page):
    karate("fit config.yaml --seed 1")
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert (
        "contagion" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    )


def test_generated_pages_are_current():
    assert all(path.read_text() == text for path, text in generate_docs.pages().items()), "run `make docs`"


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
