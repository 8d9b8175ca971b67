from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, force_option, subcommand
from alaam_cli.errors import InputError
from alaam_cli.notes import Notes
from alaam_cli.system.shell import as_a_word

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


class _TakesSeveralFiles(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """--from takes every name up to the next option."""
        spelled = list[str]()
        listing = False
        for word in args:
            if listing and not word.startswith("-") and spelled[-1] != "--from":
                spelled.append("--from")
            spelled.append(word)
            listing = word.startswith("--from") or (listing and not word.startswith("-"))
        return super().parse_args(ctx, spelled)


@subcommand(
    "init",
    "alaam init --from survey.sav friends.xlsx\nalaam init demo --example school",
    computes=False,
    tabular=False,
    kind=_TakesSeveralFiles,
)
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option("--from", "files", type=PATH, multiple=True, metavar="FILE...", help="Write a config for your own files.")
@click.option(
    "--example",
    type=click.Choice(["karate", "school", "waves", "rivals", "habits", "villages"]),
    help="Zachary's karate club (the default); or a simulated school, schools over time, schools with rivals to "
    "influence, habits with levels, or villages in which a seed spreads.",
)
@force_option
def command(context: Context, folder: Path, files: tuple[Path, ...], example: str | None, force: bool) -> Table:
    """Write a commented config, for an example or for your files."""
    from alaam_cli.api.examples import write_example, write_texts
    from alaam_cli.table import Table

    if files and example:
        raise InputError("Give --from or --example, not both.")
    if not files:
        paths = write_example(example or "karate", folder, force)
        return Table(
            {}, notes=Notes([f"Wrote {', '.join(map(str, paths))}.", f"Next: alaam fit {as_a_word(paths[0])}"])
        )
    from alaam_cli.inputs.drafting.writing import draft

    if (path := folder / "config.yaml").exists() and any(file.exists() and path.samefile(file) for file in files):
        raise InputError(f"{path} is one of the files to read. Name another folder.")
    drafted = draft(files, folder)
    write_texts({path: drafted.text}, force)
    return Table(
        {},
        notes=Notes(
            [f"Wrote {path}.", *drafted.notes, f"Fill in what it leaves open, and then: alaam check {as_a_word(path)}"]
        ),
    )
