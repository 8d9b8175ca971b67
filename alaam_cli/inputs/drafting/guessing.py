"""Finds which of a user's files is the network, and which is the table. Each guess needs positive evidence."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from alaam_cli.arrays import Ints, distinct, pair_keys
from alaam_cli.data.dataset import Column
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.attributes import parse_table
from alaam_cli.inputs.drafting.signs import GROUP_NAME, TIME_NAME
from alaam_cli.inputs.drafting.sources import MOST_COLUMNS, RowKey, Source
from alaam_cli.inputs.formats.contacts import Survey
from alaam_cli.inputs.formats.evidence import ContactSet, described
from alaam_cli.inputs.formats.questionnaire import contact_sets
from alaam_cli.inputs.formats.recognition import read_network
from alaam_cli.inputs.headers import split_header
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.matching import Part, divide, rows_of
from alaam_cli.inputs.selection import with_time
from alaam_cli.inputs.ties import Listing
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec, TableSpec
from alaam_cli.spec.section import Written

_KEYS_TRIED = 3  # of a survey's, as its column of respondents


@frozen
class Pairing:
    """A guess at which source is the network, with its keys, and which is the table, with the key of its rows."""

    network: Source
    keys: Written
    table: Source | None = None
    row_key: RowKey | None = None
    sets: tuple[ContactSet, ...] = ()  # of a survey's columns, which may name contacts. `keys` has the likeliest

    @property
    def time(self) -> str | None:
        """The table's column of times."""
        return self.row_key.time if self.row_key else None

    @property
    def group(self) -> str | None:
        """The column of the groups in which the ids start again, or by which the ties are listed."""
        return self.row_key.group if self.row_key else None

    @property
    def is_open(self) -> bool:
        """Whether the evidence leaves the choice among the sets to the user."""
        sure = [contacts for contacts in self.sets if contacts.is_sure]
        if len(sure) == 1 and sure[0].is_roster:  # whose evidence is conclusive, whatever other columns may be
            return False
        return len(self.sets) > 1 or len(sure) < len(self.sets)


@frozen
class TriedPairing:
    """How a pairing reads. It has a listing only if that matches the table."""

    pairing: Pairing
    listing: Listing | None
    ties: Ints | None = None  # as keys of the table's rows
    doubts: tuple[str, ...] = ()


def _ties_between_rows(listing: Listing, pairing: Pairing) -> Ints | None:
    """Refuses a listing that does not match the table."""
    assert pairing.table and pairing.table.sheet
    sheet = pairing.table.sheet
    key = pairing.row_key
    if key is None:
        if not (listing.ordered and len(listing.labels) == len(sheet.body)):
            raise InputError("Name the column that holds the ids, in `attributes.id`.")
        return None
    # At several times a person has several rows, so the ids alone are matched.
    table = parse_table(sheet, TableSpec(id=key.id_name), None if key.time else key.group, Notes(), key.time)
    ties: list[Ints] = [np.empty(0, np.int64)]
    for part in (
        divide(listing, listing.source, table, Notes(), False) if key.group and not key.time else [Part(listing)]
    ):
        named = part.listing.take(np.flatnonzero(part.listing.receivers >= 0))
        ties.append(pair_keys(*rows_of(part, table, False, Notes())[named.node_ends].T))
    return distinct(np.concatenate(ties))


def try_reading(pairing: Pairing) -> TriedPairing:
    network = pairing.network
    key = pairing.row_key
    spec = replace(NetworkSpec.from_written(pairing.keys), directed=True, sheet=network.part or None)
    times = [pairing.time] if pairing.time else []
    index, id_name = (key.index, key.id_name) if key else (None, None)
    survey = Survey(index, id_name, pairing.group, times, network is pairing.table, times=times)
    try:
        listing = read_network(network.path, spec, survey, Notes())
        ties = _ties_between_rows(listing, pairing) if pairing.table else None
    except InputError:
        return TriedPairing(pairing, None)
    return TriedPairing(
        pairing, with_time(listing, [*times, *filter(TIME_NAME.fullmatch, listing.columns)], False), ties
    )


@cache
def _sets_in(survey: Source, key: RowKey, index: IdIndex) -> tuple[ContactSet, ...]:
    """The likeliest first."""
    assert survey.sheet
    spare = [column for column, name in enumerate(survey.names) if name not in key.columns]
    sets = contact_sets(survey.sheet, survey.names.index(key.id_name), spare, index)
    return tuple(sorted(sets, key=lambda contacts: (not contacts.is_sure, -len(contacts.columns))))


def _as_a_survey(survey: Source, table: Source) -> Iterator[Pairing]:
    """Yields ways to read a file as a survey, with a row for each respondent and columns of contacts."""
    for survey_key, key in product(survey.row_keys[:_KEYS_TRIED], table.row_keys[:_KEYS_TRIED]):
        is_the_same = survey_key is key or (survey is not table and set(survey_key.index.ids) <= set(key.index.ids))
        if (
            is_the_same
            and bool(survey_key.group) == bool(key.group)
            and (sets := _sets_in(survey, survey_key, key.index))
        ):
            keys: Written = {"format": "roster"} if sets[0].is_roster else {}
            keys |= {"source": survey_key.id_name, "targets": sets[0].targets(survey.names)}
            if codes := sorted({code for one in sets if one.is_sure or one is sets[0] for code in one.nobody}):
                keys["na"] = codes
            if survey_key.group and not match_name(survey_key.group, [key.group or ""]):
                keys["group"] = survey_key.group
            yield Pairing(survey, keys, table, key, sets)


def _answers_in(table: Source) -> int:
    """The number of its columns that name neither its rows nor contacts."""
    if not table.row_keys:
        return len(table.names)
    key = table.row_keys[0]
    contacts = sum(len(contacts.columns) for contacts in _sets_in(table, key, key.index) if contacts.is_sure)
    return len(table.names) - len(key.columns) - contacts


def _has_two_values(table: Source) -> bool:
    assert table.sheet
    columns = (table.sheet.body.column(place) for place in range(min(len(table.names), MOST_COLUMNS)))
    return any(len(np.unique(codes[codes > 0])) == 2 for codes in columns)


def _rank_as_table(source: Source) -> tuple[bool, bool, bool, int]:
    """Sorts first one with an id column; then one where that is named like one; with a yes/no; with many answers."""
    keys = source.row_keys
    answers = _answers_in(source)
    is_named = any(key.is_named_like_one for key in keys)
    return not keys, not is_named, not (answers and _has_two_values(source)), -answers


def _has_a_row_each(source: Source) -> bool:
    """Whether it is a table of people, whose first two columns are no evidence of ties."""
    return any(key.is_named_like_one and not (key.group or key.time) for key in source.row_keys[:1])


def _with_the_ties_group(key: RowKey, table: Source, network: Source) -> RowKey:
    """An edge list may say which class each tie is in, as the table does of each person. That column is no end."""
    header = network.grid.row(0) if network.grid and not key.group else []
    shared = filter(None, (match_name(name, table.names) for name in header if GROUP_NAME.fullmatch(name)))
    group = next((name for name in shared if name not in key.columns), None)
    return replace(key, group=group) if group and len(header) > 2 else key


def _pairings(sources: list[Source]) -> Iterator[Pairing]:
    """The ways to read these files, the likeliest first."""
    tables = sorted((source for source in sources if source.sheet), key=_rank_as_table)
    networks = sorted(sources, key=lambda source: (bool(source.row_keys), bool(source.sheet)))
    surveys = [pairing for table, survey in product(tables, tables[::-1]) for pairing in _as_a_survey(survey, table)]
    sure = [pairing for pairing in surveys if pairing.sets[0].is_sure]

    def as_lists(candidates: list[Source]) -> Iterator[Pairing]:
        for table, network in product(tables, candidates):
            if network is not table and not network.members:
                keys = (_with_the_ties_group(key, table, network) for key in table.row_keys)
                yield from (Pairing(network, {}, table, key) for key in [*keys, None])

    yield from as_lists([network for network in networks if not network.sheet])
    yield from sure
    is_a_survey = {pairing.network for pairing in sure}
    yield from as_lists(
        [
            network
            for network in networks
            if network.sheet and network not in is_a_survey and not _has_a_row_each(network)
        ]
    )
    yield from (Pairing(network, {}) for network in networks if network.grid is None)
    yield from (pairing for pairing in surveys if not pairing.sets[0].is_sure)


def _doubts_about_sets(pairing: Pairing) -> list[str]:
    if not (pairing.is_open or len(pairing.sets) > 1):
        return []
    sure, unsure = ([contacts for contacts in pairing.sets if contacts.is_sure == kind] for kind in (True, False))
    names = pairing.network.names
    parts = [f"These columns name people: {described(sure, names)}."] if sure else []
    if unsure:
        parts.append(f"These might name people, or be ordinary answers: {described(unsure, names)}.")
    return [f"{' '.join(parts)} List those that you mean in `targets`. Another relation goes under `relations`."]


def _doubts_about_ids(trial: TriedPairing, others: list[Pairing]) -> list[str]:
    """Returns a doubt if another column of the table could be the ids too, and gives other ties."""
    key = trial.pairing.row_key
    for other in others:
        rival = other.row_key
        is_a_rival = (other.network, other.table) == (trial.pairing.network, trial.pairing.table)
        if (
            key
            and rival
            and is_a_rival
            and rival.id_name != key.id_name
            and rival.is_named_like_one >= key.is_named_like_one
        ):
            ties = try_reading(other).ties
            if ties is not None and trial.ties is not None and not np.array_equal(ties, trial.ties):
                return [
                    f"The ids in the ties match {quoted(key.id_name)}, and also {quoted(rival.id_name)}, which gives "
                    "another network. Check `attributes.id`."
                ]
    return []


def best_trial(sources: list[Source]) -> TriedPairing | None:
    """The first pairing that reads, else the first of all."""
    try:
        pairings = list(_pairings(sources))
    finally:
        _sets_in.cache_clear()
    if not pairings:
        return None
    trial = next(
        (other_trial for other_trial in map(try_reading, pairings) if other_trial.listing),
        TriedPairing(pairings[0], None),
    )
    return replace(trial, doubts=(*_doubts_about_sets(trial.pairing), *_doubts_about_ids(trial, pairings)))


def usable_columns(trial: TriedPairing) -> dict[str, Column]:
    """The table's columns, but for its ids and its contacts."""
    pairing = trial.pairing
    if pairing.table and pairing.table.sheet:
        sheet = pairing.table.sheet
    elif trial.listing and trial.listing.attributes:
        sheet = split_header(trial.listing.attributes, ["id"], Notes())
    else:
        return {}
    skipped = set(pairing.row_key.columns if pairing.row_key else ["id"])
    if pairing.network is pairing.table:
        skipped.update(
            sheet.names[column] for contacts in pairing.sets if contacts.is_sure for column in contacts.columns
        )
    columns = parse_table(sheet, TableSpec(), None, Notes()).columns
    return {name: columns[name] for name in list(columns)[:MOST_COLUMNS] if name not in skipped}
