"""A project folder is shared: nothing in it is lost, and nobody is locked out."""

import errno
import io
import os
import shutil
import stat
import sys
import tempfile
import threading
from pathlib import Path

import h5py
import matplotlib as mpl
import pandas as pd
import pytest

from alaam_cli.runs import storage
from alaam_cli.runs.csvfiles import to_csv
from alaam_cli.runs.runfile import read_run
from alaam_cli.system import retrying
from alaam_cli.table import Table
from tests.helpers.marks import unix_only

OWNER, COLLEAGUE, PROJECT = 61001, 61002, 61000
as_root = pytest.mark.skipif(
    sys.platform == "win32" or os.geteuid() != 0, reason="only Unix's root can act as other users"
)


@pytest.fixture
def fitted(karate):
    karate("fit config.yaml --seed 1 --set sampler.ess=400")
    return karate


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_report_replaces_only_a_report(fitted):
    before = contents()
    for name in ("config.yaml", "edges.csv", "run.summary.csv"):
        assert "--force" in fitted(f"report -o {name}", 2).err
    assert "run file" in fitted("report -o run.h5 --force", 2).err and contents() == before
    Path("notes.html").write_text("<!doctype html><title>Mine</title>")
    fitted("report -o notes.html", 2)
    with mpl.rc_context({"text.usetex": True, "font.family": "No such font", "savefig.transparent": True}):
        fitted("report -o notes.html --force")
    first = contents()
    fitted("report -o notes.html")
    assert contents() == first  # and so whatever a matplotlibrc says


@unix_only("FIFOs")
def test_pipes_and_devices_are_written_to(fitted):
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    fitted("report -o pipe")
    reader.join(30)
    assert "</html>" in received[0] and Path("pipe").is_fifo() and not Path("pipe.figures").exists()
    assert "a pipe or a device" in fitted("fit config.yaml -o pipe --force", 2).err and Path("pipe").is_fifo()


def test_a_runs_tables_replace_no_input_and_no_file_of_the_users(fitted):
    shutil.copy("nodes.csv", "study.summary.csv")
    Path("run.dic.csv").write_text("my own notes\n")
    assert (
        "one of its inputs"
        in fitted("fit config.yaml -o study.h5 --force --set attributes.file=study.summary.csv", 2).err
    )
    assert "one of its inputs" in fitted("fit config.yaml -o config.yaml --force", 2).err
    assert "--force" in fitted("fit config.yaml -o study.h5", 2).err and not Path("study.h5").exists()
    assert "left alone" in fitted("dic").err and Path("run.dic.csv").read_text() == "my own notes\n"
    assert "dic" in read_run(Path("run.h5")).results
    fitted("fit config.yaml -o study.h5 --force --set sampler.ess=400")
    assert Path("study.summary.csv").read_text().startswith("term,")


@pytest.fixture
def project(fitted, monkeypatch):
    """A group's folder with a run of its owner's, and a way to run a command as someone else."""
    fitted("dic")  # and so all that it needs is imported, from places that others may not read
    folder = Path(tempfile.mkdtemp())
    shutil.copy("run.h5", folder)
    for path, mode in ((folder, 0o775), (folder / "run.h5", 0o660)):
        os.chown(path, OWNER, PROJECT)
        path.chmod(mode)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(storage, "_PATIENCE", 0.1)

    def as_user(user, line):
        reader, writer = os.pipe()
        if not (child := os.fork()):
            code = 1
            try:
                os.setgroups([PROJECT])
                os.setgid(user)
                os.setuid(user)
                os.umask(0o077)
                os.write(writer, (result := fitted(f"{line} --jobs 1", None)).err.encode())
                code = result.code
            finally:
                os._exit(code)
        os.close(writer)
        with open(reader) as said:
            return said.read(), os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    yield as_user
    shutil.rmtree(folder)


def dead_lock(user):
    Path(".run.h5.lock").write_text("another-node 12 abc")
    os.chown(".run.h5.lock", user, user)
    Path(".run.h5.lock").chmod(0o600)


@as_root
def test_a_colleague_keeps_the_group_and_mode_and_passes_a_dead_lock(project):
    dead_lock(OWNER)
    assert project(COLLEAGUE, "dic --seed 5")[1] == 0
    for status in map(os.stat, ("run.h5", "run.dic.csv")):
        assert (status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)) == (COLLEAGUE, PROJECT, 0o660)
    said, code = project(OWNER, "dic")
    assert code == 0 and "not stored" not in said and os.stat("run.h5").st_uid == OWNER


@as_root
def test_in_a_sticky_folder_a_colleague_is_told_first_and_the_owner_goes_on(project):
    Path().chmod(0o1777)
    os.chown(".", 0, PROJECT)
    before, (said, code) = contents(), project(COLLEAGUE, "dic")
    assert code == 0 and "sticky" in said.splitlines()[0] and contents() == before
    dead_lock(COLLEAGUE)
    assert project(OWNER, "dic")[1] == 0 and Path("run.dic.csv").exists()


@pytest.mark.parametrize("failures", [2, 99])
@unix_only("stale NFS handles")
def test_a_stale_handle_is_retried_and_never_called_damage(fitted, monkeypatch, failures):
    table, left, proceed = fitted("summary").out, [failures], h5py.File

    class Stale(io.BytesIO):
        def readinto(self, buffer):
            if self.tell() > 2000:
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            return super().readinto(buffer)

    def opened(handle, *arguments):
        left[0] -= 1
        return proceed(Stale(handle.read()) if left[0] >= 0 else handle, *arguments)

    monkeypatch.setattr(h5py, "File", opened)
    monkeypatch.setattr(retrying, "_PAUSES", (0, 0, 0))
    result = fitted("summary", 0 if failures < 4 else 2)
    assert result.out == table if failures < 4 else ("stale NFS handle" in result.err and "damaged" not in result.err)


def test_labels_drive_neither_a_terminal_nor_a_spreadsheet():
    labels = ["a;=1+1", "\x1b[2Jb", "c\n@d", 'e;"+f', "g;-1", "h-i", "\u009b1m"]
    text = to_csv(Table({"term": labels, "x;=y": [1] * len(labels)}))
    assert text.replace("\n", "").isprintable() and list(pd.read_csv(io.StringIO(text))["term"][4:6]) == labels[4:6]
    cells = [cell.lstrip('" ') for line in text.splitlines() for cell in line.split(";")]
    assert [cell for cell in cells if cell.startswith(tuple("=+@"))] == []


def test_a_merged_run_is_extended_by_merging_its_extended_shards(karate):
    for ess in (400, 3000):
        for number in (1, 2):
            karate(f"fit config.yaml --shard {number}/2 -o {number}.h5 --set sampler.ess={ess}", None)
        merged = karate("merge 1.h5 2.h5", None)
    assert "Extending" in merged.err and min(merged.column("ess_bulk").values()) > 2000
    assert "different run" in karate("merge 1.h5", 2).err
