"""The HTML report."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import alaam_cli


def test_users_text_stays_text_and_the_report_has_every_section(karate):
    name = "=<script>[bold]/$a_1$ & \x1b[2J\\é"
    nodes = pd.read_csv("nodes.csv").assign(**{name: np.arange(34) % 5, "draw": np.arange(34) % 3})
    nodes.assign(officer=nodes["officer"].mask(nodes.index == 3)).to_csv("nodes.csv", index=False)
    Path("config.yaml").write_text(Path("config.yaml").read_text().replace("degree]", f"{json.dumps(name)}, draw]"))
    in_csv = "'" + name.replace("\x1b", r"\x1b")
    assert karate("fit config.yaml --seed 1 --set sampler.ess=200").rows[2]["term"] == in_csv
    assert alaam_cli.open_run().terms[2] == name and list(pd.read_csv("run.chains.csv"))[-2:] == [
        in_csv,
        "attr(draw)",
    ]
    assert r"=<script>[bold]/$a_1$ & \x1b[2J" in karate("summary --format table").out
    assert (
        r"=\textless{}script\textgreater{}[bold]/\$a\_1\$ \& \textbackslash{}x1b"
        in karate("summary --format latex").out
    )
    for line in (
        "gof --draws 200",
        "dic",
        "evidence --lambda 1,2",
        "sensitivity --phi 0,1",
        "report --figures svg",
    ):
        karate(line)
    page = Path("run.report.html").read_text()
    assert "<script" not in page and "=&lt;script&gt;[bold]" in page and "\x1b" not in page and "://" not in page
    figures = {"effects", "forest", "chains", "gof", "deviance", "evidence", "sensitivity", "network"}
    assert (
        page.count("data:image/png") == len(figures)
        and {path.stem for path in Path("run.report.figures").glob("*.svg")} == figures
    )


def test_a_large_network_is_summarised_in_the_report(tmp_path):
    graph = nx.cycle_graph(2000)
    frame = pd.DataFrame({"y": np.random.default_rng(1).integers(0, 2, 2000)})
    alaam_cli.fit_graph(graph, frame, outcome="y", terms=["contagion"], seed=1).report(tmp_path / "page.html")
    assert "Too large to draw" in (tmp_path / "page.html").read_text()
