"""The one rule for guessing which of a survey's columns name contacts: it takes positive evidence.

That a column's values are ids is none where the ids are 1, 2, 3, as ages and grades are too. Contacts also range over
the ids, are not the respondent, are not named twice in a row, and often return the nomination.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, takewhile

import numpy as np

from alaam_cli.errors import first_few
from alaam_cli.frozen import frozen
from alaam_cli.inputs.formats.naming import SAMPLE, contacts_in, is_nobody, stem_of
from alaam_cli.inputs.headers import Sheet
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.values import looks_numeric

_CONTACT_NAME = re.compile(
    r"friend|nomin|alter|contact|advi[cs]|peer|partner|buddy|like|freund|amig|talk|mate|^b?fr?_?\d"
)
_COUNT_NAME = re.compile(r"(^|[\W_])(n|no|nr|num|number|count|total|sum|age|years?)([\W_\d]|$)")
_NOBODY_CODE = re.compile(r"0+|-\d+|9+[78]?|7{2,}|8{2,}")
_SEX = re.compile(r"(fe)?male|(wo)?m[ae]n|boy|girl|(?<![a-z])[mf](?=f?([^a-z]|$))")
_MOST_COLUMNS = 5000
_LISTED = 6  # columns, beyond which a pattern is easier to read

_LEAST_NODES = 0.7  # of what the cells name: the rest may be people outside the study
_LEAST_SPAN = 0.5  # of the respondents' ids, between the lowest and the highest that is named
_WIDE_SPAN = 0.8
_WHOLE_SPAN = 0.9
_MOST_SLIPS = 0.1  # of the contacts: the respondent, or someone named before in the row
_BEYOND_CHANCE = 7  # slips that chance would give, so that it gives none about once in a thousand
_BEYOND_ANSWERS = 100  # ids above this are unlike answers
_ENOUGH = 8  # cells, to judge one column by


@frozen
class ContactSet:
    """Columns that together may hold one relation. Without `is_sure`, nothing speaks for it or against it."""

    columns: list[int]
    is_sure: bool
    is_roster: bool = False
    nobody: tuple[str, ...] = ()  # the codes in it that seem to mean nobody

    def targets(self, names: Sequence[str]) -> list[str]:
        """Returns its columns as `network.targets` takes them."""
        its_names = [names[column] for column in self.columns]
        shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*its_names, strict=False))
        pattern = "".join(letters[0] for letters in shared).rstrip("0123456789") + "*"
        matched = [name for name in names if name.casefold().startswith(pattern[:-1].casefold())]
        return [pattern] if len(its_names) > _LISTED and matched == its_names else its_names


def described(sets: Sequence[ContactSet], names: Sequence[str]) -> str:
    return "; ".join(first_few(contacts.targets(names), _LISTED) for contacts in sets[: 2 * _LISTED])


@frozen
class _Named:
    """Whom some columns name."""

    rows: list[list[str]]  # each respondent's contacts that are nodes, by their ids
    outside: int  # how many others
    codes: tuple[str, ...]

    @property
    def everyone(self) -> list[str]:
        return list(chain.from_iterable(self.rows))


def _whole_numbers(ids: Sequence[str]) -> list[int]:
    """Those of the ids that are numbers, and fit in 64 bits."""
    return [int(label) for label in ids if label.isdecimal() and len(label) < 19]


class _Judge:
    """Weighs the evidence in a sample of a survey's rows."""

    def __init__(self, sheet: Sheet, source: int, index: IdIndex, codes: Sequence[str]) -> None:
        self._names = sheet.names
        self._body = sheet.body[:SAMPLE]
        self._index = index
        self._codes = codes
        self._cells = dict[int, list[tuple[str, bool]]]()
        self._respondents = [self._id_of(word) or word for word in self._body.words.take(self._body.column(source))]
        self._numbers = np.array(_whole_numbers(self._respondents))

    def _id_of(self, word: str) -> str | None:
        nodes = self._index.alike(word)
        return self._index.ids[nodes[0]] if nodes else None

    def _cell(self, code: int) -> list[tuple[str, bool]]:
        """Each contact in it, and whether that is a node."""
        if code not in self._cells:
            words = contacts_in(self._body.words[code], self._index)
            named = (word for word in words if not is_nobody(word, self._index, self._codes))
            self._cells[code] = [(node, True) if (node := self._id_of(word)) else (word, False) for word in named]
        return self._cells[code]

    def named(self, columns: Sequence[int]) -> _Named:
        rows: list[list[str]] = [[] for _ in self._respondents]
        others = Counter[str]()
        for column in columns:
            for row, code in zip(rows, self._body.column(column).tolist(), strict=True):
                for word, is_node in self._cell(code):
                    if is_node:
                        row.append(word)
                    else:
                        others[word] += 1
        codes = tuple(word for word in others if _NOBODY_CODE.fullmatch(word) and (others[word] > 1 or word == "0"))
        return _Named(rows, sum(count for word, count in others.items() if word not in codes), codes)

    def could_name_people(self, column: int) -> bool:
        """A quick look, which rules out most of a wide survey."""
        return any(is_node for code in np.unique(self._body.column(column))[:50] for _, is_node in self._cell(code))

    def _span(self, contacts: Sequence[str]) -> float:
        """The share of the respondents' ids that lie between the lowest and the highest contact."""
        numbers = _whole_numbers(contacts)
        if not (numbers and len(self._numbers)):
            return 1
        return float(((self._numbers >= min(numbers)) & (self._numbers <= max(numbers))).mean())

    def _range_over_ids(self, contacts: Sequence[str]) -> bool:
        varied = len(set(contacts)) >= max(3, min(len(contacts), len(set(self._respondents))) / 3)
        return varied and self._span(contacts) >= _LEAST_SPAN

    def _unlike_answers(self, contacts: Sequence[str]) -> bool:
        """Whether an answer could hardly be one of these ids by chance."""
        if not all(map(str.isdecimal, contacts)) or not len(self._numbers):
            return True
        ids = np.unique(self._numbers)
        are_sparse = len(ids) < (np.ptp(ids) + 1) / 2
        return bool((are_sparse or ids[0] > _BEYOND_ANSWERS) and self._span(contacts) >= _WIDE_SPAN)

    def _slips(self, named: _Named) -> tuple[int, float]:
        """How often respondents name themselves or someone twice, and how often chance would make them."""
        counts = Counter(named.everyone)
        total = counts.total() or 1
        twice = sum((count / total) ** 2 for count in counts.values())
        pairs = list(zip(self._respondents, named.rows, strict=True))
        seen = sum(len(row) - len(set(row) - {respondent}) for respondent, row in pairs)
        return seen, sum(
            len(row) * counts[respondent] / total + math.comb(len(row), 2) * twice for respondent, row in pairs
        )

    def _are_returned(self, named: _Named) -> bool:
        """Whether far more nominations are mutual than chance would make. It needs ids that do not repeat."""
        if len(set(self._respondents)) < len(self._respondents):
            return False
        ties = {
            (respondent, other)
            for respondent, row in zip(self._respondents, named.rows, strict=True)
            for other in row
            if other != respondent
        }
        mutual = sum((other, respondent) in ties for respondent, other in ties) / 2
        by_chance = (len(ties) / len(self._respondents)) ** 2 / 2
        return mutual > by_chance + 5 * math.sqrt(by_chance) + 3

    def _is_named_for_contacts(self, column: int) -> bool:
        name = self._names[column].casefold()
        return bool(_CONTACT_NAME.search(name)) and not _COUNT_NAME.search(name)

    def is_a_rival(self, columns: Sequence[int]) -> bool:
        """Says whether some columns are a rival to a sure set.

        Many an ordinary answer is one small number for each respondent, so that needs its name.
        """
        return self._is_named_for_contacts(columns[0]) or max(map(len, self.named(columns).rows)) > 1

    def _each_ranges(self, columns: Sequence[int]) -> bool:
        """A series such as Q1 to Q9 may have an ordinary question among its nominations."""
        each = (self.named([column]) for column in columns)
        return all(
            len(named.everyone) + named.outside < _ENOUGH
            or (len(named.everyone) > named.outside and self._range_over_ids(named.everyone))
            for named in each
        )

    def continues(self, target: int, column: int, in_its_series: bool) -> bool:
        """Says whether a column may name further contacts, beside a target that is taken to name some."""
        named = self.named([column])
        contacts = named.everyone
        if len(contacts) <= named.outside:
            return False
        if in_its_series or not all(map(looks_numeric, contacts)):
            return True
        # Small numbers may be weights, which an edge list has in many rows for each respondent.
        has_a_row_each = len(set(self._respondents)) == len(self._respondents)
        slips = self._slips(self.named([target, column]))[0] - self._slips(self.named([target]))[0]
        are_nodes = named.outside < _MOST_SLIPS * len(contacts)
        return has_a_row_each and are_nodes and len(set(contacts)) > 2 and slips <= _MOST_SLIPS * len(contacts)

    def verdict(self, columns: list[int]) -> ContactSet | None:
        named = self.named(columns)
        contacts = named.everyone
        if len(contacts) <= _LEAST_NODES * (len(contacts) + named.outside):
            return None
        slips, by_chance = self._slips(named)
        are_numbers = all(map(str.isdecimal, contacts))
        if are_numbers and not self._range_over_ids(contacts):
            return None
        if self._unlike_answers(contacts) and slips <= 2 * _MOST_SLIPS * len(contacts):
            return ContactSet(columns, not are_numbers or self._each_ranges(columns), nobody=named.codes)
        if slips > _MOST_SLIPS * len(contacts):
            return None
        may_count = max(map(len, named.rows)) == 1 and self._names[columns[0]].endswith("s")  # as `friends` may
        by_name = self._is_named_for_contacts(columns[0]) and not may_count
        # A ranking of a few options has no repeats either, but it stops short of the highest ids.
        by_slips = by_chance >= _BEYOND_CHANCE and slips <= by_chance / 5 and self._span(contacts) >= _WHOLE_SPAN
        is_sure = (by_name or by_slips or self._are_returned(named)) and self._each_ranges(columns)
        return ContactSet(columns, is_sure, nobody=named.codes)


def _series(names: dict[int, str]) -> Iterator[list[int]]:
    """Columns whose names differ by one number: first by their last, and then by an earlier one."""
    by_place = defaultdict[int, dict[tuple[str, str], list[int]]](lambda: defaultdict(list))
    for column, name in names.items():
        for place, digits in enumerate(reversed(list(re.finditer(r"\d+", name)))):
            by_place[place][name[: digits.start()].casefold(), name[digits.end() :].casefold()].append(column)
    for series in by_place.values():
        yield from (columns for columns in series.values() if len(columns) > 1)


def _with_both_sexes(sets: list[ContactSet], names: Sequence[str], judge: _Judge) -> list[ContactSet]:
    """Some surveys ask for boys and for girls apart. Their names differ by that alone, and nobody is in both."""
    by_question = defaultdict[str, list[ContactSet]](list)
    for contacts in sets:
        by_question[_SEX.sub("\0", names[contacts.columns[0]].casefold())].append(contacts)
    joined = []
    for halves in by_question.values():
        people = [set(judge.named(half.columns).everyone) for half in halves]
        if len(halves) == 2 and people[0].isdisjoint(people[1]):
            both = judge.verdict(sorted(halves[0].columns + halves[1].columns))
            halves = [both] if both else halves
        joined += halves
    return joined


def nomination_sets(
    sheet: Sheet, source: int, candidates: Sequence[int], index: IdIndex, codes: Sequence[str] = ()
) -> list[ContactSet]:
    """The sets of nominations among these columns. `source` names the respondent, and `codes` mean nobody."""
    judge = _Judge(sheet, source, index, codes)
    names = {column: sheet.names[column] for column in candidates[:_MOST_COLUMNS]}
    likely = set(filter(judge.could_name_people, names))
    sets = list[ContactSet]()
    taken = set[int]()
    in_a_series = set[int]()
    for columns in _series(names):
        in_a_series.update(columns)
        if taken.isdisjoint(columns) and likely.intersection(columns) and (verdict := judge.verdict(columns)):
            sets.append(verdict)
            taken.update(columns)
    singles = list(filter(None, (judge.verdict([column]) for column in sorted(likely - taken))))
    # One column of a series that failed as a whole is at best a part of a relation.
    sets += [
        replace(contacts, is_sure=contacts.is_sure and contacts.columns[0] not in in_a_series) for contacts in singles
    ]
    if any(contacts.is_sure for contacts in sets):
        sets = [contacts for contacts in sets if contacts.is_sure or judge.is_a_rival(contacts.columns)]
    return sorted(_with_both_sexes(sets, sheet.names, judge), key=lambda contacts: contacts.columns)


def in_the_series_of(target: int, source: int, names: Sequence[str], candidates: Sequence[int]) -> list[int]:
    """Returns the columns that are named like the target, as `friend2` is like `friend1`, and unlike the source."""
    stem = stem_of(names[target])
    return [column for column in candidates if stem and stem_of(names[column]) == stem != stem_of(names[source])]


def naming_further_contacts(
    sheet: Sheet, ends: tuple[int, int], candidates: Sequence[int], index: IdIndex, codes: Sequence[str]
) -> list[int]:
    """Returns those of the candidates that may name contacts, beside the two ends of an edge list."""
    source, target = ends
    judge = _Judge(sheet, source, index, codes)
    series = in_the_series_of(target, source, sheet.names, candidates)
    return [column for column in candidates if judge.continues(target, column, column in series)]
