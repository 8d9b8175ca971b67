"""Reads a command's words as the user's shell left them, and writes words for that shell."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Sequence

_PLAIN = re.compile(r"[\w./:=+-]+")


def in_quotes(text: str) -> str:
    """Quotes a word, to paste into a command. Double quotes serve in cmd.exe, PowerShell and Unix's shells alike."""
    if sys.platform == "win32":
        return '"' + text.replace('"', '""') + '"'
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def as_a_word(value: str | os.PathLike[str]) -> str:
    """Returns a name or a term to paste into a command, in quotes if it needs them."""
    text = os.fspath(value)
    return text if _PLAIN.fullmatch(text.replace(os.sep, "/")) else in_quotes(text)


def _files_matching(word: str) -> list[str]:
    if word.startswith(("~/", "~\\")):
        word = os.path.expanduser(word)
    if "*" not in word:
        return [word]
    return sorted(glob.glob("*".join(map(glob.escape, word.split("*"))))) or [word]


def expanded(words: Sequence[str]) -> list[str]:
    """Expands * and ~ in the names of files, which the shells of Windows leave to the program.

    Click would do it, but would also expand brackets, $ and % in a user's text.
    """
    if sys.platform != "win32":
        return list(words)
    return [name for word in words for name in _files_matching(word)]
