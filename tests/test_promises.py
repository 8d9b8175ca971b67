"""What each release promised still holds.

helpers/promises.py wrote the fixtures, with releases 90eab5f, 68f8a0f and aa6dd87.
"""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from alaam_cli.runs.runfile import peek, read_run
from tests.helpers import promises
from tests.helpers.paths import ROOT

FORMATS = (1, 2, 3)
FIXTURES = {version: ROOT / f"tests/fixtures/release_{version}" for version in FORMATS}
PROMISED = {version: json.loads((folder / "interface.json").read_text()) for version, folder in FIXTURES.items()}
RUN_FILES = [(version, name) for version in FORMATS for name in PROMISED[version]["summaries"]]
each_release = pytest.mark.parametrize("version", FORMATS)


@pytest.fixture
def released(alaam, version):
    shutil.copytree(FIXTURES[version], Path(), dirs_exist_ok=True)
    return alaam


@each_release
@pytest.mark.parametrize("kind", ["flags", "keys", "python", "terms"])
def test_every_name_is_kept(version, kind):
    promised = PROMISED[version][kind]
    assert len(promised) > 30 and not set(promised) - set(promises.names()[kind])


@each_release
def test_every_column_is_kept_in_its_place(released, version):
    Path("combined.h5").unlink(missing_ok=True)
    promised, now = PROMISED[version]["headers"], promises.headers()
    assert all(promised.values())
    assert not {line: now[line] for line, header in promised.items() if not f"{now[line]},".startswith(f"{header},")}


@pytest.mark.parametrize(("version", "name"), RUN_FILES)
def test_its_runs_open_unchanged(released, version, name):
    path = Path(f"{name}.h5")
    before = path.read_bytes()
    result = released(f"summary {path}", PROMISED[version]["exit"].get(name, 0))
    assert peek(path, "format_version") == str(version) and path.read_bytes() == before
    now, promised = (pd.read_csv(io.StringIO(text)) for text in (result.out, PROMISED[version]["summaries"][name]))
    pd.testing.assert_frame_equal(now[promised.columns], promised)


@each_release
def test_its_assessments_are_kept_and_later_commands_work(released):
    stored = {"finished": {"gof", "dic", "evidence", "sensitivity"}, "lnam": {"gof"}}
    assert all(kinds <= set(read_run(Path(f"{name}.h5")).results) for name, kinds in stored.items())
    for line in ("report finished.h5 lnam.h5", "effects finished.h5 --draws 256", "loo finished.h5 merged.h5"):
        released(line)
    assert {"DIC", "log evidence, lambda 2", "elpd_loo"} < {row["term"] for row in released("compare finished.h5").rows}
    scenario = released("predict finished.h5 --attributes nodes.csv --draws 256")
    assert max(map(abs, scenario.column("difference", "id").values())) < 1e-4  # on the fit's own scale
    assert stored["finished"] < set(read_run(Path("finished.h5")).results)


@pytest.mark.parametrize(("version", "name"), [run for run in RUN_FILES if run[1] in promises.RUNS])
def test_its_runs_are_reprinted_or_continued(released, name):
    expected = "Continuing" if name.startswith("unfinished") else "already holds"
    assert expected in released(promises.RUNS[name]).err


@each_release
def test_its_shard_merges_with_a_new_one(released):
    released("fit config.yaml --shard 2/2 -o shard_2.h5")
    assert "2 of 2 shards" in released("merge shard_1.h5 shard_2.h5 -o again.h5").err


@each_release
def test_a_column_that_the_model_does_not_use_strands_no_unfinished_run(released):
    pd.read_csv("nodes.csv").assign(added=1).to_csv("nodes.csv", index=False)
    assert "Continuing" in released(promises.RUNS["unfinished"] + " --set sampler.max_time=0.0001", 3).err
    pd.read_csv("nodes.csv").assign(x=range(24)).to_csv("nodes.csv", index=False)
    assert "attributes" in released(promises.RUNS["unfinished"], 2).err


@pytest.mark.parametrize("version", [3])
@pytest.mark.parametrize("name", ["imputed", "unfinished_imputed"])
def test_a_run_that_was_imputed_without_the_ties_stays_so_and_warns(released, name):
    for _ in range(2):
        assert "to fit it afresh, add --force" in released(promises.RUNS[name]).err
        assert "that time's ties" not in released(f"methods {name}.h5").out
    assert "afresh" not in released(promises.RUNS[name] + " --force").err
    assert "that time's ties" in released(f"methods {name}.h5").out
