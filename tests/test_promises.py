"""What release 90eab5f promised still holds. tests/promises.py wrote the fixtures with it."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from alaam_cli.runs.runfile import peek, read_run
from tests import promises
from tests.conftest import ROOT

FIXTURES = ROOT / "tests/fixtures/release_1"
PROMISED = json.loads((FIXTURES / "interface.json").read_text())


@pytest.fixture
def released(alaam):
    shutil.copytree(FIXTURES, Path(), dirs_exist_ok=True)
    return alaam


@pytest.mark.parametrize("kind", ["flags", "keys", "python", "terms"])
def test_every_name_is_kept(kind):
    assert len(PROMISED[kind]) > 30 and not set(PROMISED[kind]) - set(promises.names()[kind])


def test_every_column_is_kept_in_its_place(released):
    now = promises.headers()
    assert all(PROMISED["headers"].values())
    assert not {
        line: now[line] for line, header in PROMISED["headers"].items() if not f"{now[line]},".startswith(f"{header},")
    }


@pytest.mark.parametrize("name", PROMISED["summaries"])
def test_its_runs_open_unchanged(released, name):
    before, result = Path(f"{name}.h5").read_bytes(), released(f"summary {name}.h5", PROMISED["exit"].get(name, 0))
    assert peek(Path(f"{name}.h5"), "format_version") == "1" and Path(f"{name}.h5").read_bytes() == before
    pd.testing.assert_frame_equal(
        *(pd.read_csv(io.StringIO(text)) for text in (result.out, PROMISED["summaries"][name]))
    )


def test_its_assessments_are_kept_and_later_commands_work(released):
    stored = {"finished": {"gof", "dic", "evidence", "sensitivity"}, "lnam": {"gof"}}
    assert {name: set(read_run(Path(f"{name}.h5")).results) for name in stored} == stored
    for line in ("effects finished.h5 --draws 256", "loo finished.h5 merged.h5", "report finished.h5 lnam.h5"):
        released(line)
    assert {"DIC", "log evidence, lambda 2", "elpd_loo"} < {row["term"] for row in released("compare finished.h5").rows}
    scenario = released("predict finished.h5 --attributes nodes.csv --draws 256")
    assert max(map(abs, scenario.column("difference", "id").values())) < 1e-4  # on the fit's own scale
    assert stored["finished"] < set(read_run(Path("finished.h5")).results)


def test_its_runs_are_reprinted_continued_and_merged(released):
    assert all("already holds" in released(promises.RUNS[name]).err for name in ("finished", "shard_1", "lnam"))
    assert "Continuing" in released(promises.RUNS["unfinished"]).err
    released("fit config.yaml --shard 2/2 -o shard_2.h5")
    assert "2 of 2 shards" in released("merge shard_1.h5 shard_2.h5 -o again.h5").err


def test_a_column_that_the_model_does_not_use_strands_no_unfinished_run(released):
    pd.read_csv("nodes.csv").assign(added=1).to_csv("nodes.csv", index=False)
    assert "Continuing" in released(promises.RUNS["unfinished"] + " --set sampler.max_time=0.0001", 3).err
    pd.read_csv("nodes.csv").assign(x=range(24)).to_csv("nodes.csv", index=False)
    assert "attributes" in released(promises.RUNS["unfinished"], 2).err
