"""Which columns of a survey are a roster, and whom each stands for."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from alaam_cli.data.spelling import canonical, number
from alaam_cli.frozen import frozen
from alaam_cli.inputs.families import Family, families, plain_name
from alaam_cli.inputs.formats.evidence import ContactSet
from alaam_cli.inputs.formats.naming import SAMPLE, is_nobody
from alaam_cli.inputs.headers import Sheet
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, looks_numeric

TICKS = FLAGS | {
    **dict.fromkeys(("x", "\u2713", "\u2714", "\u2611", "checked", "selected", "quoted", "on"), 1.0),
    **dict.fromkeys(("\u2610", "unchecked", "not selected", "unselected", "not quoted", "off"), 0.0),
}
_NO_PERSON = re.compile(r"no(ne|body|one).*|others?(text)?|dontknow|dk|refused?|.*text")
_NAME_COLUMNS = 30  # how far along a column of the respondents' names is looked for
_MOST_IDS = 100_000  # beyond which only the respondents are looked for in the headings

_SURE_COVERAGE = 0.9  # of the respondents, who have a column
LEAST_COVERAGE = 0.5
_LEAST_COVERAGE_BY_NAME = 0.1  # a column called Ann is no item of a scale, so one class of several will do
_REPEATS = 0.2  # of the cells that are ids, beyond which they are marks
_MOST_SELF_MARKS = 0.05


def is_unmarked(word: str) -> bool:
    folded = word.casefold()
    return folded in MISSING_NUMBER or TICKS.get(folded, number(word)) == 0


@frozen
class Roster:
    people: dict[int, str]  # by column. Some may be outside the study
    by: str  # what in the file says so

    def among(self, columns: Sequence[int]) -> dict[int, str]:
        return {column: self.people[column] for column in columns if column in self.people}


class RosterFinder:
    """Finds the columns of a roster, in a survey whose column `source` names the respondent. `codes` mean nobody."""

    def __init__(self, sheet: Sheet, source: int, index: IdIndex, codes: Sequence[str] = ()) -> None:
        self._sheet = sheet
        self._body = sheet.body[:SAMPLE]
        self._index = index
        self._codes = codes
        self._respondents = list(map(canonical, self._words(source)))
        ids = self._respondents + (list(index.ids) if len(index.ids) <= _MOST_IDS else [])
        self._exact = set(ids)
        self._by_plain_name = self._names_of_respondents(source) | {plain_name(label): label for label in reversed(ids)}

    def _words(self, column: int) -> list[str]:
        return list(self._body.words.take(self._body.column(column)))

    def _names_of_respondents(self, source: int) -> dict[str, str]:
        """A roster shows names, also where the ids are numbers. The survey may have a column of them."""
        ids = dict[str, set[str]]()
        for column in range(min(len(self._sheet.names), _NAME_COLUMNS)):
            if column != source and len(np.unique(self._body.column(column))) >= 0.9 * len(set(self._respondents)):
                for name, respondent in zip(self._words(column), self._respondents, strict=True):
                    if name and not looks_numeric(name):
                        ids.setdefault(plain_name(name), set()).add(respondent)
        return {name: respondents.pop() for name, respondents in ids.items() if len(respondents) == 1}

    def _person(self, part: str) -> str | None:
        return spelled if (spelled := canonical(part)) in self._exact else self._by_plain_name.get(plain_name(part))

    def _with_outsiders(self, family: Family, known: dict[int, str]) -> dict[int, str]:
        """A roster also lists those who did not answer. Their headings are like the others, or stand among them."""
        are_numbers = all(family.parts[column].isdecimal() for column in known)

        def is_alike(column: int, part: str) -> bool:
            if family.is_bare and not part.isdecimal():
                return min(known) < column < max(known)
            return part.isdecimal() == are_numbers and not _NO_PERSON.fullmatch(plain_name(part))

        return {column: part for column, part in family.parts.items() if is_alike(column, part)} | known

    def _by_headings(self, headings: Mapping[int, str], by: str) -> list[Roster]:
        """Each column goes to the family that names the most people."""
        matched = []
        for family in families(headings, fewest=2):
            known = {column: person for column, part in family.parts.items() if (person := self._person(part))}
            if len(set(known.values())) > 1:
                matched.append((family, known))
        matched.sort(key=lambda pair: (-len(set(pair[1].values())), len(pair[0].after), len(pair[0].before)))
        rosters = []
        taken = set[int]()
        for family, known in matched:
            if taken.isdisjoint(known):
                people = self._with_outsiders(family, known)
                rosters.append(Roster({column: people[column] for column in sorted(people.keys() - taken)}, by))
                taken.update(people)
        return rosters

    def _sole_words(self, columns: Sequence[int]) -> dict[int, str]:
        """Qualtrics may write a tick as the name of the person who was ticked."""
        each = {column: {word for word in self._words(column) if not is_unmarked(word)} for column in columns}
        if any(len(words) > 1 for words in each.values()):
            return {}
        sole = {column: words.pop() for column, words in each.items() if words}
        return sole if len(set(sole.values())) == len(sole) > 1 else {}

    def rosters(self, columns: Sequence[int]) -> list[Roster]:
        """Among these columns. What respondents saw comes first, since a column's number need not be an id."""
        questions = self._sheet.questions
        names = self._sheet.names
        candidates = self._by_headings(
            {other: questions[other] for other in columns if other in questions}, "its label"
        )
        candidates = [roster for roster in candidates if len(roster.people) > 2]
        left = [other for other in columns if not any(other in roster.people for roster in candidates)]
        by_name = self._by_headings({other: names[other] for other in left}, "its name")
        return candidates + [self._by_its_ticks(roster) for roster in by_name]

    def _by_its_ticks(self, roster: Roster) -> Roster:
        sole = self._sole_words(list(roster.people))
        if sum(bool(self._person(word)) for word in sole.values()) <= len(sole) / 2:
            return roster
        return Roster(roster.people | {place: self._person(word) or word for place, word in sole.items()}, "its cells")

    def coverage(self, people: Mapping[int, str]) -> float:
        """The share of the respondents who have a column."""
        respondents = set(self._respondents)
        return len(respondents.intersection(people.values())) / len(respondents)

    def hold_marks(self, columns: Sequence[int]) -> bool:
        """Whether these columns hold ticks, ratings or ranks, and not the ids of contacts."""
        codes = np.column_stack([self._body.column(column) for column in columns])
        words = {code: self._body.words[code] for code in np.unique(codes).tolist()}
        filled = {code: word for code, word in words.items() if not is_nobody(word, self._index, self._codes)}
        ids = {code for code, word in filled.items() if self._index.alike(word)}
        if len(ids) < len(filled) / 2 and len(filled) > 2:
            return not any(re.search(r"[;|,]", word) for word in filled.values())
        rows = [[code for code in row if code in ids] for row in codes.tolist()]
        named = sum(map(len, rows))
        if named - sum(len(set(row)) for row in rows) >= _REPEATS * named:
            return True
        return all({words[code] for code in row} == {str(rank + 1) for rank in range(len(row))} for row in rows)

    def _has_plain_diagonal(self, people: Mapping[int, str]) -> bool:
        """Respondents do not mark themselves, or all do so alike. The items of a scale show no such pattern."""
        columns = {person: column for column, person in people.items()}
        body = self._body
        cells = [
            body.words[body.column(columns[respondent])[row]]
            for row, respondent in enumerate(self._respondents)
            if respondent in columns
        ]
        marks = Counter(word for word in cells if not (is_unmarked(word) or word in self._codes))
        return marks.total() <= _MOST_SELF_MARKS * len(cells) or marks.most_common(1)[0][1] == len(cells)

    def _has_marks(self, columns: Sequence[int]) -> bool:
        codes = np.unique([self._body.column(column) for column in columns])
        return not all(map(is_unmarked, self._body.words.take(codes)))

    def contact_sets(self, columns: Sequence[int]) -> list[ContactSet]:
        """The rosters that these columns show by themselves."""
        sets = []
        for roster in self.rosters(columns):
            its_columns = list(roster.people)
            coverage = self.coverage(roster.people)
            are_small_numbers = all(person.isdecimal() and len(person) < 3 for person in roster.people.values())
            is_wide_enough = coverage >= (LEAST_COVERAGE if are_small_numbers else _LEAST_COVERAGE_BY_NAME)
            if not (
                is_wide_enough
                and len(its_columns) > 2
                and self._has_marks(its_columns)
                and self._has_plain_diagonal(roster.people)
            ):
                continue
            if roster.by == "its cells" or self.hold_marks(its_columns):
                sets.append(ContactSet(its_columns, coverage >= _SURE_COVERAGE, is_roster=True))
        return sets


def is_no_person(heading: str) -> bool:
    """Whether a column of a roster is for an answer such as "none of these"."""
    return any(_NO_PERSON.fullmatch(plain_name(part)) for part in re.split(r"[/_.:\[]| - ", heading)[1:])


def events_of(names: Mapping[int, str]) -> dict[int, str]:
    """Returns each column's event in a two-mode roster: its name, without what all the names share."""
    whole = [family for family in families(names, len(names)) if len(set(family.parts.values())) == len(names)]
    return max(whole, key=lambda family: len(family.before + family.after)).parts if whole[1:] else dict(names)
