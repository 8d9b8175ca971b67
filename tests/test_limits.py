"""A limit is refused before its memory is spent. `validation/limits.py` has the cases with large files."""

import pytest

from alaam_cli import InputError, limits
from tests.helpers.marks import unix_only
from tests.helpers.tiny_files import NODES, read
from validation.limits import CASES, check


@pytest.mark.parametrize(
    "name", ["Pairs of a term", "Pairs of a model", "Coefficients, at a hub", "Below, but past the memory"]
)
@unix_only("ulimit")
def test_a_refusal_within_2_gb(tmp_path, name):
    CASES[name][1](tmp_path)
    code, _, message = check(tmp_path)
    assert code == 2 and "past" in message.replace("passes", "past") and "Out of memory" not in message


@pytest.mark.parametrize(
    "header",
    [
        "*Vertices 20000000\n*Arcs\n",
        "dl n=20000000 data:\n",
        "%%MatrixMarket matrix coordinate pattern general\n20000000 20000000 0\n",
    ],
)
def test_a_header_alone_makes_no_nodes(header):
    with pytest.raises(InputError, match="20,000,000 nodes, and the attribute table has 5 rows"):
        read(header)


@pytest.mark.parametrize(("limit", "noun"), [("NODES", "nodes"), ("TIES", "ties")])
def test_rows_are_counted_before_they_are_split(monkeypatch, limit, noun):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=f"rows, past the limit of 3 {noun}"):
        read(nodes=NODES)
