"""What is written on one system means the same on the others."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from numpy._core._multiarray_umath import __cpu_features__ as cpu_features

from alaam_cli._core.lanes import INSTRUCTION_SETS
from alaam_cli.cli.group import alaam as group
from alaam_cli.system import files, shell
from tests.helpers.marks import windows_only
from tests.helpers.paths import ROOT
from validation.faults import COMMAND

ODD_FOLDER = "Zoë's 学校 (2024) & co"


def test_the_vector_kernels_are_those_that_numpy_finds_the_cpu_to_have():
    needs = {"portable": [], "avx2": ["AVX2", "FMA3"], "avx512": ["AVX512F", "AVX512DQ", "AVX512BW", "AVX512VL"]}
    assert list(INSTRUCTION_SETS) == [name for name in needs if all(map(cpu_features.get, needs[name]))]


def opens_text_in_the_locales_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    words = [argument.value for argument in call.args if isinstance(argument, ast.Constant)]
    is_told = "utf-8" in words or any(keyword.arg == "encoding" for keyword in call.keywords)
    is_binary = any(word in ("rb", "ab", "xb", "wb") for word in words)
    is_of_a_path = getattr(getattr(call.func, "value", None), "id", "") not in ("os", "gzip", "bz2", "lzma")
    return name in ("open", "read_text", "write_text") and is_of_a_path and not is_told and not is_binary


def test_no_file_is_opened_in_the_locales_encoding():
    assert opens_text_in_the_locales_encoding(ast.parse("path.read_text()").body[0].value)
    trees = {path.name: ast.parse(path.read_text()) for path in (ROOT / "alaam_cli").rglob("*.py")}
    calls = [(name, node) for name, tree in trees.items() for node in ast.walk(tree) if isinstance(node, ast.Call)]
    assert [(name, call.lineno) for name, call in calls if opens_text_in_the_locales_encoding(call)] == []


def examples():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    in_pages = [line for page in pages for line in re.findall(r"(?m)^\$ (alaam .*)", page.read_text())]
    epilogs = "\n".join(command.epilog for command in (group, *group.commands.values()))
    return [*in_pages, *re.findall(r"(?m)^  (alaam .*)", epilogs)]


def test_examples_have_only_what_every_shell_reads_alike():
    """Single quotes and # mean nothing to cmd.exe. PowerShell reads brackets and commas, and its > writes UTF-16."""
    word = r'[\w./:=*-]+|"[^"$`%!\\]*"'
    assert len(examples()) > 80
    assert [line for line in examples() if not re.fullmatch(rf"alaam( +({word}))+", line)] == []


def test_a_study_runs_in_a_folder_with_spaces_and_other_scripts(alaam):
    """Its draft has forward slashes, and still runs when the folder has moved."""
    alaam(f'init "{ODD_FOLDER}/data" --example school')
    data = f"{ODD_FOLDER}/data"
    note = alaam(f'init "{ODD_FOLDER}" --from "{data}/nodes.csv" "{data}/edges.csv"').err
    assert f'alaam check "{Path(ODD_FOLDER, "config.yaml")}"' in note
    draft = Path(ODD_FOLDER, "config.yaml").read_bytes()
    assert yaml.safe_load(draft)["network"]["file"] == "data/edges.csv" and b"\\" not in draft and b"\r" not in draft
    moved = shutil.move(ODD_FOLDER, f"moved {ODD_FOLDER}")
    model = "--set outcome=smokes_simulated --set terms=[contagion] --set network.directed=false --seed 1"
    alaam(f'fit "{moved}/config.yaml" -o "{moved}/résultat 一.h5" {model}')
    alaam(f'report "{moved}/résultat 一.h5"')
    assert Path(moved, "résultat 一.report.html").exists()


def test_a_config_that_was_typed_with_backslashes_runs_anywhere(alaam):
    alaam("init data")
    config = Path("data/config.yaml").read_text().replace("edges.csv", r"data\edges.csv")
    Path("config.yaml").write_text(config.replace("nodes.csv", r"data\nodes.csv"), newline="\r\n")
    assert alaam("check config.yaml").out == alaam("check data/config.yaml").out


@windows_only("has drives")
def test_a_file_on_another_drive_keeps_its_whole_path():
    assert files.portable_path(Path(r"D:\survey\nodes.csv"), Path(r"C:\study")) == "D:/survey/nodes.csv"


@windows_only("forbids these names")
@pytest.mark.parametrize(
    ("name", "cause"),
    [("Q:/run.h5", "no drive Q:"), ("12:30.h5", "allow :"), ("why?.h5", "allow ?"), ("NUL", "device")],
)
def test_a_run_that_could_not_be_written_is_refused_before_the_work(karate, name, cause):
    assert cause in karate(f"fit config.yaml -o {name}", 2).err


def test_patterns_are_expanded_where_the_shell_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shell.sys, "platform", "win32")
    for name in ("a[1]-2.h5", "a[1]-1.h5", "a1-1.h5"):
        Path(name).touch()
    texts = ["a[1]-1.h5", "$$5 and 100%%", "network.file=classes/*.csv"]
    assert shell.expanded(["a[1]-*.h5", *texts]) == ["a[1]-1.h5", "a[1]-2.h5", *texts]


@pytest.mark.parametrize("text", [str(Path(ODD_FOLDER, "run.h5")), "terms=[lag(outcome), 'a b']", "a>b|c", "plain.h5"])
def test_a_word_of_advice_passes_through_this_systems_shell(text):
    line = f'"{sys.executable}" -c "import sys; print(ascii(sys.argv[1:]))" {shell.as_a_word(text)}'
    assert subprocess.run(line, shell=True, capture_output=True, text=True).stdout.strip() == ascii([text])


def test_a_pipe_gets_utf_8_and_bare_line_feeds(karate):
    karate("fit config.yaml --seed 1")
    out = subprocess.run([*COMMAND, "compare", "run.h5", "--name", "学校"], capture_output=True, check=True).stdout
    assert "学校" in out.decode() and b"\r" not in out


def test_the_null_device_is_no_screen_and_no_file(karate):
    code = "import sys; from alaam_cli.system.console import is_a_screen; sys.exit(10 + is_a_screen(sys.stdout))"
    assert subprocess.run([sys.executable, "-c", code], stdout=subprocess.DEVNULL, cwd=ROOT).returncode == 10
    karate("fit config.yaml --seed 1")
    before = set(Path().iterdir())
    karate(f"report -o {os.devnull}")
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("line", ["compare run.h5 --name 学校 --format latex", "methods", "schema"])
def test_o_writes_what_a_pipe_would_get_and_replaces_nothing_unasked(karate, line):
    karate("fit config.yaml --seed 1")
    assert karate(f"{line} -o new/out.txt").out == ""
    assert Path("new/out.txt").read_bytes() == karate(line).out.encode()
    assert "--force" in karate(f"{line} -o nodes.csv", 2).err and Path("nodes.csv").read_text().startswith("id,")
    assert "run file" in karate(f"{line} -o run.h5 --force", 2).err
    karate(f"{line} -o nodes.csv --force")
    assert Path("nodes.csv").read_bytes() == Path("new/out.txt").read_bytes()
