"""A note keeps its level and kind, whatever its words."""

from pathlib import Path

import h5py

from alaam_cli.notes import Kind, Level, Note, Notes, warning
from alaam_cli.runs.stored_notes import get_notes, put_notes

NOTES = Notes([Note("Warning: signs.csv has 3 ties.", kind=Kind.STUDY), warning("it is biased.", Kind.BIAS)])


def test_a_run_file_keeps_each_notes_level_and_kind(tmp_path):
    with h5py.File(tmp_path / "notes.h5", "w") as file:
        put_notes(file, NOTES)
        assert get_notes(file) == NOTES


def test_the_notes_of_an_earlier_format_are_known_by_their_words(tmp_path):
    with h5py.File(tmp_path / "notes.h5", "w") as file:
        file.attrs["notes"] = (
            '["50 nodes.", "Detail: Exact.", "Warning: it depends on which value of the outcome is called 1."]'
        )
        notes = get_notes(file, first_kind=Kind.STUDY)
    expected = [(Level.PLAIN, Kind.STUDY), (Level.DETAIL, Kind.OTHER), (Level.WARNING, Kind.CODING)]
    assert [(note.level, note.kind) for note in notes] == expected


def test_a_files_name_does_not_hide_what_is_said_of_it(alaam):
    Path("Read school ties.csv").write_text("source,target,colour\n1,2,\n2,3,\n3,3,\n3,4,\n")
    Path("nodes.csv").write_text("id,y\n1,1\n2,0\n3,1\n4,0\n")
    Path("config.yaml").write_text(
        "network: {file: Read school ties.csv, directed: false}\n"
        "attributes: {file: nodes.csv, id: id}\noutcome: y\nterms: []\n"
    )
    assert "Read school ties.csv: " in alaam("fit config.yaml").err
