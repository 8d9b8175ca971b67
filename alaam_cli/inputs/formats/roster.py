"""Rosters: a row for each respondent, and a column for each person, with ticks, 0 and 1, words or ratings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Ints, pair_keys
from alaam_cli.data.spelling import canonical, match_name, number
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import passed_over, unused, used
from alaam_cli.inputs.formats.contacts import Survey, numbered_respondents, with_respondents_answers
from alaam_cli.inputs.formats.naming import is_a_code, is_nobody
from alaam_cli.inputs.formats.roster_columns import TICKS, RosterFinder, events_of, is_no_person, is_unmarked
from alaam_cli.inputs.grid import About
from alaam_cli.inputs.headers import Sheet
from alaam_cli.inputs.ids import Labels
from alaam_cli.inputs.meanings import is_no_answer, says_no
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import MISSING_NUMBER, SPREADSHEET_ERROR, looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

VALUE = "value"  # of a cell, for `weight`, `keep` and tie(value)
_TIE = "1"
_NO_TIE = "0"
_BLANK = "NA"
_MOST_SKIPPED = 0.1  # cells for each answer, in a roster that is filled in


def _people(sheet: Sheet, targets: Sequence[int], finder: RosterFinder, notes: Notes) -> dict[int, str]:
    """Returns the person whom each column is about."""
    source = sheet.body.source
    rosters = finder.rosters(targets)
    people = {column: person for roster in rosters for column, person in roster.people.items()}
    left = [column for column in targets if column not in people]
    if others := [sheet.names[column] for column in left if not is_no_person(sheet.names[column])]:
        raise InputError(
            f"{source} is read as a roster, and nothing shows whom {first_few(others)} stands for. A column needs a "
            "person's id at the end of its name, as in friends_12, or in its label. Rename those columns, or leave "
            "them out of `network.targets`.",
            ("network", "targets"),
        )
    if left:
        unused(notes, source, f"{first_few(sheet.names[column] for column in left)}, which stand for no person")
    for roster in rosters:
        column, person = next(iter(roster.people.items()))
        example = f"{quoted(sheet.names[column])} is for {quoted(person)}, by {roster.by}"
        notes.add(f"{source} was read as a roster, with {counted(len(roster.people), 'column')}: {example}.")
        if roster.by == "its name" and _label_names_another(sheet, roster.people):
            notes.warn(
                f"{source}: the label {quoted(sheet.questions[column][-50:])} names nobody in the study, so "
                f"{example}. Check that the numbers in these names are the ids, or add a column of people's names."
            )
    return people


def _label_names_another(sheet: Sheet, people: dict[int, str]) -> bool:
    """Whether the columns have labels of their own, which do not name the people that their names do."""
    labels = [sheet.questions.get(column, "") for column in people]
    return all(labels) and len(set(labels)) > 1 and next(iter(people.values())) not in labels[0]


def _meanings(cells: Ints, words: Labels, spec: NetworkSpec) -> dict[int, str]:
    """What each distinct cell says, by its code: a tie, no tie, nothing, or a value that the config must explain."""
    written = {code: words[code] for code in np.unique(cells).tolist()}
    recoded = {code.casefold() for code in spec.recode}
    nobody = spec.na

    def meaning(word: str) -> str:
        folded = word.casefold()
        if folded in MISSING_NUMBER:
            return _BLANK
        if is_a_code(word, nobody):
            return _NO_TIE
        if folded in recoded or TICKS.get(folded, number(word)) not in (0, 1):
            return word
        return _NO_TIE if is_unmarked(word) else _TIE

    meanings = {code: meaning(word) for code, word in written.items()}
    marks = [code for code, meaning in meanings.items() if meaning not in (_BLANK, _NO_TIE)]
    is_explained = recoded or spec.weight is not None or match_name(VALUE, spec.keep)
    if (
        is_explained
        or _NO_TIE in meanings.values()
        or any(SPREADSHEET_ERROR.fullmatch(written[mark]) for mark in marks)
    ):
        return meanings
    # One word among blanks is a tick, and so is each column's own word.
    in_columns = [np.unique(column[np.isin(column, marks)]) for column in cells.T]
    is_by_column = max(map(len, in_columns)) == 1 and sum(map(len, in_columns)) == len(marks) > 2
    return meanings | dict.fromkeys(marks, _TIE) if len(marks) == 1 or is_by_column else meanings


def _scopes(sheet: Sheet, spec: NetworkSpec, survey: Survey) -> Ints:
    """A number for each row's group and time."""
    scopes = np.zeros(len(sheet.body), np.int64)
    for name in filter(None, (spec.group or survey.group, *survey.times, *spec.keep)):
        if matched := match_name(name, sheet.names):
            scopes = np.unique(pair_keys(scopes, sheet.body.column(sheet.names.index(matched))), return_inverse=True)[1]
    return scopes


def _left_open(blank: Bools, sheet: Sheet, spec: NetworkSpec, survey: Survey) -> Bools:
    """The blank cells that should have had an answer. Those for people who were on another group's list need none."""
    left_open = blank.copy()
    scopes = _scopes(sheet, spec, survey)
    for scope in np.unique(scopes):
        left_open[scopes == scope] &= ~blank[scopes == scope].all(axis=0)
    if spec.answered is not None:  # which deals with the rows of those who did not
        left_open[blank.all(axis=1)] = False
    return left_open


def _is_filled_in(answers: Ints, is_blank: Bools, left_open: Bools) -> bool:
    """Says whether those who answered at all gave nearly everyone a value, so that some value must mean no."""
    skipped = left_open[~is_blank.all(axis=1)].sum()
    return bool(len(np.unique(answers)) > 1 and skipped <= _MOST_SKIPPED * len(answers))


def _refuse_unexplained_words(meanings: dict[int, str], source: str, spec: NetworkSpec) -> None:
    words = [
        meaning for meaning in dict.fromkeys(meanings.values()) if meaning != _BLANK and not looks_numeric(meaning)
    ]
    if words and not spec.recode and not match_name(VALUE, spec.keep):
        words.sort(key=lambda word: says_no(word) or is_no_answer(word))
        raise InputError(
            f"The roster in {source} has the answers {first_few(words, 12)}. Say which are ties, as in "
            f"`network.keep: {{{VALUE}: [{words[0]}]}}`; or give each a number, in `network.recode`.",
            ("network",),
        )


@frozen
class _Answers:
    """What a roster's cells say."""

    words: list[str]
    codes: Ints  # (row, column): each cell's word
    listed: Bools  # the cells that may be ties, or unknown
    labels: Mapping[float, str]  # of the words that are codes
    lacks_zeros: bool


def _answers(cells: Ints, is_own: Bools, sheet: Sheet, column: int, spec: NetworkSpec, survey: Survey) -> _Answers:
    """Reads a roster's cells. `column` is one of its columns, whose labels stand for all."""
    body = sheet.body
    meanings = _meanings(cells, body.words, spec)
    _refuse_unexplained_words(meanings, body.source, spec)
    words = list(dict.fromkeys(["", _NO_TIE, _BLANK, *meanings.values()]))
    codes = np.array([words.index(meaning) for meaning in meanings.values()])[np.searchsorted(list(meanings), cells)]
    is_blank = codes == words.index(_BLANK)
    is_no_tie = codes == words.index(_NO_TIE)
    listed = ~is_blank & (~is_no_tie | (_NO_TIE in spec.recode))
    labels_of_codes = body.about.codes.get(sheet.names[column], {})
    left_open = _left_open(is_blank, sheet, spec, survey) & ~is_own
    is_filled_in = _is_filled_in(codes[~is_blank], is_blank, left_open)
    has_zeros = any(meanings[code] == _NO_TIE and is_unmarked(body.words[code]) for code in meanings)
    has_denials = any(says_no(labels_of_codes.get(number(word), word)) for word in meanings.values())
    if has_zeros or has_denials or is_filled_in:
        listed |= left_open  # where no is written, a blank is not no
    return _Answers(words, codes, listed, labels_of_codes, is_filled_in and not is_no_tie.any())


def list_roster(
    sheet: Sheet, source: int, targets: list[int], spec: NetworkSpec, survey: Survey, notes: Notes
) -> Listing:
    """The ties from the respondent in column `source` to the people whom the columns `targets` stand for."""
    body = sheet.body
    index = survey.index
    is_two_mode = spec.two_mode
    if is_two_mode:
        people = events_of({column: sheet.names[column] for column in targets})
    else:
        people = _people(sheet, targets, RosterFinder(sheet, source, index, spec.na), notes)
    people = {column: person for column, person in people.items() if not is_nobody(person, index, spec.na)}
    for name in (sheet.names[column] for column in people):
        if problem := sheet.problems.get(name) or body.about.problems.get(name):
            raise InputError(problem)
    cells = np.column_stack([body.column(column) for column in people])
    body.about.refuse_faults(np.append(cells, body.column(source)))

    numbers = dict[str, int]()
    senders = numbered_respondents(body, source, index, numbers)
    receivers = np.array([numbers.setdefault(canonical(person), len(numbers)) for person in people.values()], np.int32)
    is_own = (senders[:, None] == receivers) & (not is_two_mode)
    if marked := sum(not is_unmarked(word) for word in body.words.take(cells[is_own])):
        passed_over(notes, body.source, f"the marks that {counted(marked, 'respondent')} gave themselves")
    cells = np.where(is_own, 0, cells)

    answers = _answers(cells, is_own, sheet, next(iter(people)), spec, survey)
    rows, columns = np.nonzero(answers.listed)
    silent = np.setdiff1d(np.arange(len(body)), rows)  # whose ids must still be known
    values = np.append(answers.codes[rows, columns], np.zeros(len(silent), int))
    ends = np.append(receivers[columns], np.full(len(silent), -1, np.int32))
    rows = np.append(rows, silent)
    about = About(codes={VALUE: answers.labels})
    grid = replace(body, words=Labels.of(answers.words), about=about)
    labels = Labels.of(list(numbers))
    listing = Listing(
        body.source,
        labels,
        senders[rows],
        ends,
        body.lines[rows],
        nominations=True,
        columns={VALUE: value_cells(grid, VALUE, values, body.lines[rows], spec)},
        events=labels if is_two_mode else None,
        contact_columns=[sheet.names[column] for column in people],
        is_a_roster=True,
        lacks_zeros=answers.lacks_zeros,
    )
    used(
        notes, body.source, f"a roster by {quoted(sheet.names[source])}, in {first_few(sheet.names[k] for k in people)}"
    )
    return with_respondents_answers(listing, sheet, source, rows, spec, survey, notes)
