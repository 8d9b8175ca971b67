"""Damaged input is read or refused. Any other exception would reach the user as a traceback."""

import random
from pathlib import Path

import networkx as nx
import pytest

from alaam_cli import InputError
from alaam_cli.inputs.config.loading import parse_config
from tests.helpers.marks import slow
from tests.helpers.network_files import SAME_NETWORK, WRITERS
from tests.helpers.survey_files import SEVERAL
from tests.helpers.table_files import SAME_TABLE
from tests.helpers.tiny_files import ARCS, BASE, EDGES, NODES, arcs, read

JUNK = [
    b"",
    b"\n",
    b",",
    b'"',
    b" ",
    b"\t",
    b"#",
    b"*",
    b"\xff",
    b"\x00",
    b"-",
    b"9" * 30,
    b"NA",
    b"[",
    b"{",
    b":",
    b"&a",
    "²٣".encode(),
]


def damaged(samples, count, seed=1):
    generator = random.Random(seed)
    for _ in range(count):
        sample = generator.choice(samples)
        data = sample.encode() if isinstance(sample, str) else sample
        for _ in range(generator.choice([1, 1, 2, 5])):
            cut = generator.randrange(len(data) + 1)
            data = data[:cut] + generator.choice(JUNK) + data[cut + generator.choice([0, 1, 1, 6, 500]) :]
        yield data


GRAPH = nx.DiGraph([("1", "2"), ("2", "3")])
READERS = {
    "network": ([*SAME_NETWORK.values(), WRITERS["gml"](GRAPH), WRITERS["graphml"](GRAPH), *SEVERAL.values()], read),
    "table": (list(SAME_TABLE.values()), lambda data: read(nodes=data or b"\n").column("age")),
    "config": (
        [BASE + "prior: {type: normal, sd: {a: 1}}\nsampler:\n  max_time: 1:00:00\n"],
        lambda data: parse_config(data, "c", Path()),
    ),
}


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize(("count", "seed"), [(250, 1), slow(700, 2), slow(7000, 3)])
def test_damaged_files(kind, count, seed):
    samples, reader = READERS[kind]
    refused = 0
    for data in damaged(samples, count, seed):
        try:
            reader(data)
        except InputError:
            refused += 1
        except Exception as error:
            pytest.fail(f"{data!r} raised {error!r}")
    assert count / 10 < refused < count


@pytest.mark.parametrize("blank", ["\xa0", "\u3000", "\x1f", "\x0c", '" "', "\xa0,\xa0"], ids=ascii)
@pytest.mark.parametrize("line", [0, 1, 3])
def test_a_row_of_unusual_spaces_is_an_empty_row(blank, line):
    edges, nodes = ("\n".join([*rows[:line], blank, *rows[line:]]) for rows in (EDGES.split("\n"), NODES.split("\n")))
    assert arcs(read(edges, nodes)) == ARCS
