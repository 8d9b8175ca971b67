"""Writes the report, and replaces nothing that is not one."""

import re
from collections.abc import Sequence
from pathlib import Path

from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit
from alaam_cli.notes import Notes
from alaam_cli.progress import Progress
from alaam_cli.report.opening import doubts_of
from alaam_cli.report.page import compose
from alaam_cli.runs.runfile import is_run_file
from alaam_cli.runs.storage import head_of, write_file
from alaam_cli.system.files import FileInUseError, is_stream
from alaam_cli.system.permissions import obstacle
from alaam_cli.table import Table

_A_PAGE = re.compile(rb"<!doctype html>.*<title>alaam report: ", re.DOTALL)
_A_FIGURE = re.compile(rb"Matplotlib v", re.IGNORECASE)  # which signs its files
_FIGURE_BYTES = 2**26


def _refuse_foreign(path: Path, our_mark: re.Pattern[bytes], size: int, force: bool) -> None:
    if not force and (head := head_of(path, size)) and not our_mark.search(head):
        raise InputError(
            f"{path} is not part of a report, and was left alone. Name another page with -o, or replace it with "
            "--force."
        )


def check_page(path: Path, force: bool) -> None:
    """Before the work."""
    if is_stream(path):
        return
    if path.is_dir() or is_run_file(path):
        raise InputError(f"{path} is a folder or a run file. Name the page, as in -o report.html.")
    if cause := obstacle(path):
        raise InputError(f"{path} cannot be written: {cause}. Name another page with -o.")
    if (folder := path.with_name(f"{path.stem}.figures")).exists() and not folder.is_dir():
        raise InputError(f"The figures would go in {folder}, which is not a folder. Name another page with -o.")
    _refuse_foreign(path, _A_PAGE, 4096, force)


def write_report(runs: dict[str, Fit], path: Path, kinds: Sequence[str], progress: Progress, force: bool) -> Table:
    """Returns a table that has only notes and problems. A pipe or a device gets the page alone."""
    page, figures = compose(runs, kinds, progress)
    folder = path.with_name(f"{path.stem}.figures")
    files = {} if is_stream(path) else {folder / name: content for name, content in figures.items()}
    for file in files:
        _refuse_foreign(file, _A_FIGURE, _FIGURE_BYTES, force)
    try:
        for file, content in (files | {path: page.encode()}).items():
            file.parent.mkdir(parents=True, exist_ok=True)
            write_file(file, content)
    except FileInUseError:
        raise
    except OSError as error:
        raise OSError(error.errno, f"{error.strerror}. Make room, or name another page with -o", str(path)) from None
    problems = [f"{name}: {text}" for name, fit in runs.items() for text in doubts_of(fit)]
    notes = Notes(note.followed_by(f"({name})") for name, fit in runs.items() for note in fit.degeneracy)
    wrote = f"Wrote {path}, and its figures in {folder}." if files else f"Wrote {path}."
    return Table({}, notes=Notes([wrote, *notes]), problems=problems)
