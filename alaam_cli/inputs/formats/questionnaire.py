"""A table with a row for each respondent: finds its columns of contacts, as nominations or as a roster."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from alaam_cli.data.spelling import canonical, match_name, number
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.account import passed_over
from alaam_cli.inputs.formats.contacts import Survey, list_nominations, locate
from alaam_cli.inputs.formats.evidence import ContactSet, described, nomination_sets
from alaam_cli.inputs.formats.naming import SAMPLE, contacts_in, share_of_nodes
from alaam_cli.inputs.formats.roster import list_roster
from alaam_cli.inputs.formats.roster_columns import LEAST_COVERAGE, TICKS, RosterFinder, is_unmarked
from alaam_cli.inputs.grid import PREAMBLE_ROWS, Grid
from alaam_cli.inputs.headers import Sheet, split_header
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.ties import Listing
from alaam_cli.inputs.values import MISSING, looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

_NARROWEST_ROSTER = 4  # columns, with the respondent's


def _summaries(sheet: Sheet, columns: Sequence[int], index: IdIndex) -> set[int]:
    """Returns the columns that only list again what a roster ticks, as `friends` does beside ODK's `friends/12`."""
    by_question = dict[str, dict[int, str]]()
    for column in columns:
        if split := re.fullmatch(r"(.+?)[/_.]+([^/_.]+)", sheet.names[column]):
            by_question.setdefault(split[1], {})[column] = canonical(split[2])
    body = sheet.body

    def says_the_same(summary: int, people: dict[int, str]) -> bool:
        ticked: list[set[str]] = [set() for _ in range(len(body))]
        for column, person in people.items():
            for row, word in enumerate(body.words.take(body.column(column))):
                ticked[row].update(() if is_unmarked(word) else [person])
        lists = (contacts_in(cell, index) for cell in body.words.take(body.column(summary)))
        named = [{canonical(word) for word in words if word.casefold() not in MISSING} for words in lists]
        return named == ticked

    questions = ((column, by_question.get(sheet.names[column], {})) for column in columns)
    return {column for column, people in questions if len(people) > 2 and says_the_same(column, people)}


def contact_sets(
    sheet: Sheet, source: int, columns: Sequence[int], index: IdIndex, codes: Sequence[str] = ()
) -> list[ContactSet]:
    """The rosters and the sets of nominations among these columns."""
    rosters = RosterFinder(sheet, source, index, codes).contact_sets(columns)
    taken = {column for roster in rosters for column in roster.columns}
    taken |= _summaries(sheet, columns, index)
    return rosters + nomination_sets(sheet, source, [column for column in columns if column not in taken], index, codes)


def note_on_nominations(source: str, names: Sequence[str], columns: Sequence[int]) -> str:
    """Words the note on columns of nominations that the config does not name."""
    return (
        f"{source}: {first_few((names[column] for column in columns), 12)} hold node ids, and were all read as "
        "nominations. `network.targets` names the columns that you mean."
    )


def the_sure_set(sets: Sequence[ContactSet], sheet: Sheet, notes: Notes) -> ContactSet:
    """The one set that evidence speaks for. Where there is none, or there are several, the user must choose."""
    source = sheet.body.source
    sure = [contacts for contacts in sets if contacts.is_sure]
    if len(sure) > 1:
        raise InputError(
            f"{source} has several sets of columns that hold node ids: {described(sure, sheet.names)}. They may be "
            "different relations. List those that you mean in `network.targets`.",
            ("network",),
        )
    if not sure:
        hint = f"These might: {described(sets, sheet.names)}" if sets else f"It has {first_few(sheet.names, 12)}"
        raise InputError(
            f"Say which columns of {source} name contacts, in `network.targets`: a list, or a pattern such as "
            f"friend*. {hint}.",
            ("network",),
        )
    if others := [contacts for contacts in sets if not contacts.is_sure]:
        notes.warn(
            f"{source}: did not use {described(others, sheet.names)}, which might name contacts too. "
            "`network.targets` names the columns that you mean."
        )
    if not sure[0].is_roster:
        notes.add(note_on_nominations(source, sheet.names, sure[0].columns))
    return sure[0]


def _written_targets(written: Sequence[str], sheet: Sheet, source: int) -> list[int]:
    """The columns that `network.targets` names, each by its name, its number or a pattern."""
    targets = []
    for text in written:
        pattern = text.casefold().replace("[", "[[]")
        alike = [k for k, name in enumerate(sheet.names) if k != source and fnmatchcase(name.casefold(), pattern)]
        targets += alike or [locate(text, sheet.names, ("network", "targets"), sheet.body.source)]
    return list(dict.fromkeys(targets))


def _spare(sheet: Sheet, source: int, spec: NetworkSpec, survey: Survey) -> list[int]:
    """The columns that have no other purpose."""
    explained = filter(None, (survey.group, spec.group, *survey.times, *spec.keep))
    matched = filter(None, (match_name(name, sheet.names) for name in explained))
    taken = {source, *map(sheet.names.index, matched)}
    return [column for column in range(len(sheet.names)) if column not in taken]


def _all_name_contacts(sheet: Sheet, columns: Sequence[int], spec: NetworkSpec, index: IdIndex) -> bool:
    shares = (share_of_nodes(sheet.body, column, index, spec.na) for column in columns)
    return bool(columns) and (spec.two_mode or all(share >= 0.5 or not named for share, named in shares))


def _hold_ticks(body: Grid, columns: Sequence[int]) -> bool:
    words = body.words.take(np.unique([body[:SAMPLE].column(column) for column in columns]))
    marks = {TICKS.get(word.casefold(), number(word)) for word in words if not is_unmarked(word)}
    return len(columns) > 2 and marks == {1}


def _is_a_roster(sheet: Sheet, source: int, targets: list[int], spec: NetworkSpec, index: IdIndex) -> bool:
    """Says whether some columns are a roster, where the config names them without their kind."""
    if spec.two_mode:
        return _hold_ticks(sheet.body, targets)
    finder = RosterFinder(sheet, source, index, spec.na)
    rosters = finder.rosters(targets)
    people = {column: person for roster in rosters for column, person in roster.people.items()}
    if len(people) > 2 and finder.coverage(people) >= LEAST_COVERAGE:
        by_names = any(roster.by == "its cells" for roster in rosters)
        return by_names or finder.hold_marks(list(people))
    if _hold_ticks(sheet.body, targets):
        raise InputError(
            f"In {sheet.body.source}, {first_few(sheet.names[column] for column in targets)} hold ticks, and not the "
            "ids of contacts. If each column stands for a person, as in friends_12, set `network.format: roster`. "
            "Else correct `network.targets`.",
            ("network", "targets"),
        )
    return False


def _unnamed_targets(sheet: Sheet, source: int, spec: NetworkSpec, survey: Survey, notes: Notes) -> ContactSet:
    """The columns of contacts, where the config does not name them."""
    kind = spec.format
    spare = _spare(sheet, source, spec, survey)
    codes = spec.na
    is_roster = kind == "roster"
    takes_all = (spec.two_mode or kind == "nominations") and not survey.is_the_table
    if takes_all and _all_name_contacts(sheet, spare, spec, survey.index):
        return ContactSet(spare, True, is_roster)
    if spec.two_mode:
        return the_sure_set([], sheet, notes)
    sets = contact_sets(sheet, source, spare, survey.index, codes)
    if spec.targets is not None:  # and empty, as a draft leaves it for the user
        sets = [replace(contacts, is_sure=False) for contacts in sets]
    if kind in ("roster", "nominations"):
        sets = [contacts for contacts in sets if contacts.is_roster == is_roster]
    if is_roster and len(sets) == 1:  # the config gives the evidence that it lacked
        return sets[0]
    return the_sure_set(sets, sheet, notes)


def _stated_targets(spec: NetworkSpec) -> list[str]:
    if spec.targets is not None:
        return list(spec.targets)
    return [] if spec.target is None else [spec.target]


def _respondents_sheet(grid: Grid, spec: NetworkSpec, survey: Survey, notes: Notes) -> tuple[Sheet, int]:
    """Returns the sheet, and its column of respondents."""
    written = _stated_targets(spec)
    respondent = spec.source or survey.id_name
    sheet = split_header(grid, [name for name in (respondent, *written) if name], notes)
    if respondent and (spec.source is not None or match_name(respondent, sheet.names)):
        return sheet, locate(respondent, sheet.names, ("network", "source"), grid.source)
    return sheet, 0


def _has_labels_of_a_matrix(sheet: Sheet, index: IdIndex) -> bool:
    """Whether it has no more columns than a matrix would, and those are named as a matrix's are."""
    labelled = sum(bool(index.alike(name) or re.fullmatch(r"[XV]\d+", name)) for name in sheet.names)
    return len(sheet.names) <= len(sheet.body) + 1 and labelled > len(sheet.names) / 2 and not sheet.questions


def shows_a_roster(grid: Grid, spec: NetworkSpec, survey: Survey) -> bool:
    if not survey.ids or spec.two_mode or grid.sizes[:PREAMBLE_ROWS].max(initial=0) < _NARROWEST_ROSTER:
        return False
    with suppress(InputError):
        sheet, source = _respondents_sheet(grid[: SAMPLE + PREAMBLE_ROWS], spec, survey, Notes())
        is_wide = len(sheet.names) >= LEAST_COVERAGE * len(np.unique(sheet.body.column(source)))
        header_is_data = any(map(looks_numeric, sheet.problems))  # numbers repeat in it, as in a bare matrix's row
        if is_wide and not header_is_data and not _has_labels_of_a_matrix(sheet, survey.index):
            finder = RosterFinder(sheet, source, survey.index, spec.na)
            return bool(finder.contact_sets(_spare(sheet, source, spec, survey)))
    return False


def read_questionnaire(grid: Grid, spec: NetworkSpec, survey: Survey, notes: Notes) -> Listing:
    sheet, source = _respondents_sheet(grid, spec, survey, notes)
    if written := _stated_targets(spec):
        targets = _written_targets(written, sheet, source)
        if source in targets:
            raise InputError(
                f"{quoted(sheet.names[source])} names the respondent, so it cannot be among the targets.",
                ("network", "targets"),
            )
        if summaries := _summaries(sheet, targets, survey.index):
            repeated = first_few(sheet.names[column] for column in summaries)
            passed_over(notes, grid.source, f"{repeated}, which lists the same people as the columns for each person")
            targets = [column for column in targets if column not in summaries]
        kind = spec.format
        is_roster = kind == "roster" or (
            kind != "nominations" and _is_a_roster(sheet, source, targets, spec, survey.index)
        )
    else:
        contacts = _unnamed_targets(sheet, source, spec, survey, notes)
        targets = contacts.columns
        is_roster = contacts.is_roster
    if is_roster:
        return list_roster(sheet, source, targets, spec, survey, notes)
    return list_nominations(sheet.body, sheet.names, source, targets, spec, survey, notes)
