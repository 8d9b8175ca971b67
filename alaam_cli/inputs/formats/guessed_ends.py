"""Checks on the two columns that were taken for an edge list's ends: further columns may name nodes too."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.formats.contacts import Survey
from alaam_cli.inputs.formats.evidence import ContactSet, in_the_series_of, naming_further_contacts, nomination_sets
from alaam_cli.inputs.formats.naming import SAMPLE, has_lists, share_of_nodes
from alaam_cli.inputs.formats.questionnaire import note_on_nominations, the_sure_set
from alaam_cli.inputs.formats.telltales import telltale_of_ends
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.headers import Sheet
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.selection import is_explained, is_weight
from alaam_cli.inputs.ties import Listing
from alaam_cli.inputs.values import looks_numeric
from alaam_cli.notes import Note, Notes, warning
from alaam_cli.spec.files import NetworkSpec


def _unexplained(names: list[str], ends: tuple[int, int], spec: NetworkSpec, survey: Survey) -> list[int]:
    """The columns whose purpose neither the config nor their name gives."""
    explained = {survey.group, spec.group, *survey.wanted, *spec.keep}
    if rule := spec.threshold:
        explained.add(rule.column)
    others = (k for k, name in enumerate(names) if k not in ends and name)
    return [k for k in others if not is_explained(names[k]) and names[k] not in explained]


def _is_numeric(body: Grid, column: int) -> bool:
    words = body.words.take(np.unique(body[:SAMPLE].column(column)))
    return all(looks_numeric(word) for word in words if word)


def _doubt_the_targets(source: str, names: list[str], target: int, holding: list[int], stated: bool) -> Note:
    """The warning for further columns of node ids. It is an error where nothing names the one column of targets."""
    way_out = "set `network.format: adjlist`" if names[0] == "1" else "list all such columns in `network.targets`"
    text = (
        f"{source}: beside the target {quoted(names[target])}, {first_few(names[k] for k in holding)} also holds "
        f"node ids. If those are contacts too, {way_out}."
    )
    if not stated:
        raise InputError(f"{text} If not, set `network.format: edgelist`.", ("network",))
    return warning(text)


def further_contacts(
    body: Grid,
    names: list[str],
    ends: tuple[int, int],
    stated: bool,
    spec: NetworkSpec,
    survey: Survey,
    notes: Notes,
) -> list[int]:
    """The columns of contacts, where what passes for an edge list is nominations. None for a true edge list.

    `stated` is whether its header or the config names the one column of targets.
    """
    if spec.two_mode or not len(body):
        return []
    if not stated and (shown := _shown_by_evidence(body, names, ends, spec, survey, notes)):
        return shown
    source, target = ends
    spare = _unexplained(names, ends, spec, survey)
    series = in_the_series_of(target, source, names, spare)
    candidates = series or ([] if survey.is_the_table else spare[:SAMPLE])
    if spec.threshold and not series:  # weights are expected
        candidates = [column for column in candidates if not _is_numeric(body, column)]
    holding = naming_further_contacts(Sheet(names, body), ends, candidates, survey.index, spec.na)
    if holding and series and not stated and not _has_a_row_each(body, names, source, spec, survey):
        raise InputError(
            f"{body.source} has many rows for each {quoted(names[source])}. If each row is one tie, name its two ends "
            "in `network.source` and `network.target`. If they are a respondent's contacts, set `network.targets`.",
            ("network",),
        )
    if holding and series and (not stated or survey.is_the_table):
        targets = sorted([target, *series])
        note = note_on_nominations(body.source, names, targets)
        notes.add(warning(note) if stated else note)
        others = [k for k in spare if k not in series]
        if not stated and (sets := nomination_sets(Sheet(names, body), source, others, survey.index)):
            the_sure_set([ContactSet(targets, is_sure=True), *sets], Sheet(names, body), notes)
        return targets
    if holding:
        notes.add(_doubt_the_targets(body.source, names, target, holding, stated))
    return [target] if has_lists(body, target, survey.index) else []


def _has_a_row_each(body: Grid, names: list[str], source: int, spec: NetworkSpec, survey: Survey) -> bool:
    """Whether a respondent has about one row, or one for each group, time or kind."""
    spare = _unexplained(names, (source, source), spec, survey)
    others = [
        column for column, name in enumerate(names) if column != source and column not in spare and not is_weight(name)
    ]
    sample = body[:SAMPLE]
    keys = np.column_stack([sample.column(column) for column in (source, *others)])
    return len(np.unique(keys, axis=0)) > len(sample) / 2


def _shown_by_evidence(
    body: Grid, names: list[str], ends: tuple[int, int], spec: NetworkSpec, survey: Survey, notes: Notes
) -> list[int]:
    """The columns of a survey's nominations, if there is evidence of any that is not in the second column alone."""
    source = ends[0]
    sheet = Sheet(names, body)
    spare = _unexplained(names, (source, source), spec, survey)
    if len(spare) < 2 or not _has_a_row_each(body, names, source, spec, survey):
        return []
    sets = nomination_sets(sheet, source, spare, survey.index, spec.na)
    return (
        the_sure_set(sets, sheet, notes).columns
        if any(contacts.is_sure and contacts.columns[1:] for contacts in sets)
        else []
    )


def _rival(body: Grid, spare: Sequence[int], ends: tuple[int, int], index: IdIndex) -> int | None:
    """A column that ranges over far more nodes than one of the ends does."""
    sample = body[:: len(body) // SAMPLE + 1]
    fewest = min(len(np.unique(sample.column(end))) for end in ends)
    for column in spare:
        share, named = share_of_nodes(sample, column, index)
        if share > 0.9 and len(set(named)) > max(2 * fewest, min(len(sample), len(index.ids)) / 3):
            return column
    return None


def refuse_unfounded(
    listing: Listing, body: Grid, names: list[str], ends: tuple[int, int], spec: NetworkSpec, survey: Survey
) -> None:
    """Refuses the first two columns as the ends, if the header does not name them and the data speak against it."""
    if spec.two_mode:
        return
    spare = _unexplained(names, ends, spec, survey)
    others = [name for column, name in enumerate(names) if column not in ends]
    may_repeat = (
        not spare or spec.repeats is not None or len(spare) < len([other for other in others if not is_weight(other)])
    )
    named = listing.receivers >= 0
    fault = telltale_of_ends(listing.senders[named], listing.receivers[named], listing.labels, may_repeat)
    if not fault and (rival := _rival(body, spare, ends, survey.index)) is not None:
        fault = f"{quoted(names[rival])} is left out, and it names far more nodes"
    if fault:
        raise InputError(
            f"{body.source}: with ties from {quoted(names[ends[0]])} to {quoted(names[ends[1]])}, {fault}. Name the "
            "columns of the two ends, in `network.source` and `network.target`.",
            ("network",),
        )
