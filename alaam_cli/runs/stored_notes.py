"""Notes in a run file: as the strings that were shown, and beside them each one's level and kind."""

import json

import h5py

from alaam_cli.notes import Kind, Level, Note, Notes

# Before format 4, only its words say what a note is. Those releases' words cannot change any more.
_EARLIER_LEVELS = {"Warning: ": Level.WARNING, "Detail: ": Level.DETAIL}
_EARLIER_KINDS = {
    "depends on which value of the outcome is called 1": Kind.CODING,
    "The posterior mixes the fits to ": Kind.IMPUTATIONS,
}
_EARLIER_BIAS = "Warning: the ties change over time, and today's are used in"


def put_notes(group: h5py.Group, notes: Notes) -> None:
    group.attrs["notes"] = json.dumps(notes.as_strings())
    group.attrs["note_types"] = json.dumps([[note.level, note.kind] for note in notes])


def _earlier_note(string: str, usual_kind: Kind) -> Note:
    level = next((level for start, level in _EARLIER_LEVELS.items() if string.startswith(start)), Level.PLAIN)
    kind = next((kind for words, kind in _EARLIER_KINDS.items() if words in string), usual_kind)
    return Note.from_string(string, level, Kind.BIAS if string.startswith(_EARLIER_BIAS) else kind)


def get_notes(group: h5py.Group, first_kind: Kind = Kind.OTHER) -> Notes:
    """Reads a group's notes. `first_kind` is that of the first, in a format that does not say."""
    strings = json.loads(group.attrs["notes"])
    if "note_types" not in group.attrs:
        return Notes(_earlier_note(string, Kind.OTHER if place else first_kind) for place, string in enumerate(strings))
    types = json.loads(group.attrs["note_types"])
    return Notes(
        Note.from_string(string, Level(level), Kind(kind)) for string, (level, kind) in zip(strings, types, strict=True)
    )
