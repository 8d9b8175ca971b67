"""Wraps text to a screen's width, in which some characters take two cells."""

import re

from rich.cells import cell_len, chop_cells


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Between words. A word that is too long is cut after its punctuation, and only then anywhere."""
    if cell_len(text) <= width:
        return [text]
    room = max(width - len(indent), 1)
    lines = [""]
    for word in re.findall(r" *[^ ]+", text):
        is_too_long = cell_len(word.lstrip()) > room
        parts = re.findall(r"[^(:_/,~]*[(:_/,~]+|[^(:_/,~]+", word) if is_too_long else [word]
        for piece in (
            chopped for part in parts for chopped in (chop_cells(part, room) if cell_len(part) > room + 1 else [part])
        ):
            if cell_len(lines[-1] + piece) <= width:
                lines[-1] += piece
            else:
                lines += [indent + chopped for chopped in chop_cells(piece.lstrip(), room)]
    return [line for line in lines if line.strip()]
