"""Writes an example that runs: Zachary's karate club, as networkx ships it, or simulated schools."""

from importlib.resources import files
from pathlib import Path

from alaam_cli.errors import InputError
from alaam_cli.runs.csvfiles import to_csv
from alaam_cli.runs.storage import head_of, write_file
from alaam_cli.table import Table

_CREDIT = """\
Zachary's karate club: 34 members and the 78 ties between those who met outside the club.
Zachary, W. W. (1977). An information flow model for conflict and fission in small groups.
Journal of Anthropological Research 33, 452-473.
Written out from networkx (karate_club_graph), with members numbered from 1.

officer: 1 where the member followed the officers when the club split, 0 for the instructor
"""


def karate_files() -> dict[str, str]:
    import networkx as nx

    club = nx.karate_club_graph()
    nodes = [{"id": node + 1, "officer": int(side == "Officer")} for node, side in club.nodes(data="club")]
    ties = [{"source": first + 1, "target": second + 1} for first, second in club.edges]
    return {
        "nodes.csv": to_csv(Table.from_rows(nodes)),
        "edges.csv": to_csv(Table.from_rows(ties)),
        "SOURCE.txt": _CREDIT,
    }


def write_texts(contents: dict[Path, str], force: bool) -> list[Path]:
    for path, text in contents.items():
        if not force and head_of(path, len(text.encode()) + 1) not in (b"", text.encode()):
            raise InputError(f"{path} exists and was left alone. Name another folder, or replace it with --force.")
    for path, text in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, text.encode())
    return list(contents)


def write_example(name: str, folder: Path, force: bool) -> list[Path]:
    shipped = files(__package__).joinpath("example_files", name).iterdir()
    config_first = sorted(shipped, key=lambda file: (file.name != "config.yaml", file.name))
    texts = {file.name: file.read_text(encoding="utf-8") for file in config_first}
    texts |= karate_files() if name == "karate" else {}
    return write_texts({folder / file: text for file, text in texts.items()}, force)
