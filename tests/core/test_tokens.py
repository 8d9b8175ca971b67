"""The tokeniser."""

from hypothesis import given
from hypothesis import strategies as st

from alaam_cli.inputs.grid import split_text
from tests.helpers.network_files import table


@given(
    st.lists(st.lists(st.text('ab1,;"\n é', max_size=12), min_size=1, max_size=4), max_size=8),
    st.sampled_from(["comma", "semicolon"]),
)
def test_the_tokeniser_agrees_with_the_csv_module(rows, delimiter):
    rows = [["x", *row, "z"] for row in rows]
    grid = split_text(table(rows, ",;"[delimiter != "comma"]).replace("\r", "").encode() + b"\n", "test", delimiter)
    assert [grid.row(k) for k in range(len(grid))] == [[cell.strip() for cell in row] for row in rows]


@given(
    st.lists(
        st.integers(0, 22).flatmap(lambda size: st.from_regex(f"[0-9]{{1,{size + 1}}}[x:/é]?", fullmatch=True)),
        min_size=1,
    )
)
def test_the_tokeniser_knows_plain_whole_numbers(words):
    grid = split_text(",".join(words).encode() + b"\n", "test", "comma")
    expected = [int(word) if word.isdecimal() and str(int(word)) == word and len(word) < 19 else -1 for word in words]
    assert grid.row(0) == words and grid.words.numbers[grid.codes].tolist() == expected


def test_the_tokeniser_keeps_many_long_words_apart():
    words = [f"respondent-{k * 7919 % 50_000}" for k in range(100_000)]
    grid = split_text("\n".join([*words, ""]).encode(), "test", "comma")
    assert len(grid.words) == 50_001 and [grid.words[code] for code in grid.column(0)] == words
