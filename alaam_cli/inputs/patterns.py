"""A file for each group, named by a pattern such as classes/*.csv."""

import glob
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from alaam_cli.data.dataset import Key
from alaam_cli.data.spelling import canonical
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.ids import natural_order
from alaam_cli.notes import Note, Notes

Item = TypeVar("Item")
Result = TypeVar("Result")


def expand(folder: Path, path: Path, key: Key) -> dict[str, Path] | None:
    """The files by what stands for the *, or None for a plain name. A * in the config's `folder` is only itself."""
    inside = path.is_relative_to(folder)
    written = str(path.relative_to(folder) if inside else path)
    if "*" not in written or path.exists():
        return None
    pieces = re.split(r"\*+", written)
    pattern = re.compile("(.*)".join(map(re.escape, pieces)), re.DOTALL)
    root = folder if inside else Path()
    files: dict[str, Path] = {}
    for name in glob.glob("*".join(map(glob.escape, pieces)), root_dir=root):
        # Excel keeps a file that starts with ~$ beside each one that is open.
        if (match := pattern.fullmatch(name)) and (root / name).is_file() and not Path(name).name.startswith("~$"):
            label = canonical("/".join(dict.fromkeys(match.groups())))
            if files.setdefault(label, root / name) != root / name:
                raise InputError(f"{files[label]} and {root / name} are both group {quoted(label)}. Rename one.", key)
    if not files:
        raise InputError(f"No file matches {path}. Paths are relative to the config file.", key)
    labels = list(files)
    return {labels[k]: files[labels[k]] for k in natural_order(labels)}


def each_alike(
    task: Callable[[Item, Notes], Result], items: Iterable[tuple[str, Item]], notes: Notes, noun: str = "group"
) -> list[Result]:
    """Runs a task on each item, given with its source. Each is of one group, or of one time, as `noun` says.

    Of notes that differ only in their source and figures, the first stands for all.
    """
    results = []
    alike = defaultdict[Note, list[Note]](list)
    for source, item in items:
        notes_of_item = Notes()
        results.append(task(item, notes_of_item))
        for note in notes_of_item:
            outline = re.sub(r"'[^']*'|[\d,]+|s\b", "", note.text.replace(source, ""))
            alike[replace(note, text=outline)].append(note)
    for first, *others in alike.values():
        likewise = f"Likewise {'at' if noun == 'time' else 'in'} {counted(len(others), 'other ' + noun)}."
        notes.add(first.followed_by(likewise) if others else first)
    return results


def _number_in(label: str) -> str | None:
    numbers = re.findall(r"[0-9]+", label)
    return numbers[0].lstrip("0") if len(numbers) == 1 else None


def pair_labels(labels: Sequence[str], known: Sequence[str], notes: Notes) -> list[int] | None:
    """Each label's place among those known: as written, or else by case or by the one number in it."""
    spellings: list[Callable[[str], str | None]] = [canonical, str.casefold, _number_in]
    for spelling in spellings:
        places = {spelling(label): k for k, label in enumerate(known)}
        paired = [places.get(spelling(label), -1) for label in labels]
        if len(places) == len(known) and None not in places and -1 not in paired:
            if spelling is not canonical:
                notes.add(f"Groups were paired by their names, as {quoted(labels[0])} with {quoted(known[paired[0]])}.")
            return paired
    return None


def refuse_unpaired(source: str, labels: Sequence[str], table: str, known: Sequence[str]) -> InputError:
    strays = [label for label in labels if canonical(label) not in known]
    return InputError(
        f"{source} has ties for {first_few(strays)}, and {table} has no such group: it has {first_few(known)}. Name "
        "the groups alike in both. In a pattern, a group's name is what stands for the *."
    )


def warn_of_absent(source: str, absent: Sequence[str], notes: Notes) -> None:
    if absent:
        notes.warn(f"{source} gives no ties for {counted(len(absent), 'group')}: {first_few(absent)}.")


def shared_start(words: Sequence[Sequence[str]]) -> str:
    """Returns the start that some texts share. Each is a string, or a list of its parts."""
    alike = takewhile(lambda parts: len(set(parts)) == 1, zip(*words, strict=False))
    return "".join(parts[0] for parts in alike)


def common_pattern(names: Sequence[str], by_letter: bool = False) -> str:
    """Returns a pattern whose * stands for the part in which some names differ: whole words and numbers, or letters."""
    token = "." if by_letter else r"\d+|[^\W\d_]+|."
    start = shared_start([re.findall(token, name) for name in names])
    end = shared_start([re.findall(token, name[len(start) :][::-1]) for name in names])[::-1]
    return f"{start}*{end}"
