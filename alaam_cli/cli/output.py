"""Where a command's answer goes: standard output, or the file that -o names."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from alaam_cli.cli.console import screen_width, stated_width, write
from alaam_cli.errors import InputError, printable
from alaam_cli.frozen import frozen
from alaam_cli.system.console import is_a_screen, takes_escape_codes

if TYPE_CHECKING:
    from alaam_cli.table import Table

_WIDTH_OF_A_PIPE = 160


def _as_text(table: "Table", kind: str | None, quiet: bool, stream: TextIO) -> str:
    """Returns the table as it should be written to this stream."""
    from alaam_cli.report.formats import render

    width = screen_width(stream) or (stated_width() if kind == "table" else None)
    is_for_a_screen = kind == "table" or (kind is None and (is_a_screen(stream) or not table.columns))
    if table.paragraphs and is_for_a_screen:
        from alaam_cli.wrapping import wrapped

        each = (wrapped(printable(text), width or len(text) * 8) for text in table.paragraphs)
        return "\n\n".join("\n".join(lines) for lines in each) + "\n"
    if not table.columns:
        return ""
    if is_for_a_screen:
        from alaam_cli.report.terminal import to_terminal

        return to_terminal(table, width or _WIDTH_OF_A_PIPE, takes_escape_codes(stream), with_key=not quiet)
    return render(table, kind or "csv")


@frozen
class Output:
    """Standard output, unless it has a path. Windows PowerShell's own `>` writes UTF-16, and garbles some letters."""

    path: Path | None = None
    force: bool = False

    def _save(self, path: Path, content: bytes) -> None:
        from alaam_cli.runs.runfile import is_run_file
        from alaam_cli.runs.storage import head_of, write_file

        if path.is_dir() or is_run_file(path):
            raise InputError(f"{path} is a folder or a run file. Name another file with -o.")
        if not self.force and head_of(path, len(content) + 1) not in (b"", content):
            raise InputError(
                f"{path} exists and was left alone. Name another file with -o, or replace it with --force."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, content)

    def put_text(self, text: str) -> None:
        if self.path:
            self._save(self.path, text.encode(errors="backslashreplace"))
        else:
            write(sys.stdout, text)

    def put_table(self, table: "Table", kind: str | None, quiet: bool) -> None:
        stream = io.StringIO() if self.path else sys.stdout
        if text := _as_text(table, kind, quiet, stream):
            self.put_text(text + "\n" if is_a_screen(stream) and not quiet else text)
