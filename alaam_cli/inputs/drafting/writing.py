"""Drafts a config from a user's files. What must not be guessed is left empty, with what the files suggest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from alaam_cli.data.dataset import Column, Relation
from alaam_cli.errors import InputError, counted, first_few
from alaam_cli.frozen import frozen
from alaam_cli.inputs.drafting.checking import Reading, read_draft
from alaam_cli.inputs.drafting.groups import group_columns, groups_section, pooled_groups
from alaam_cli.inputs.drafting.guessing import Pairing, TriedPairing, best_trial, try_reading, usable_columns
from alaam_cli.inputs.drafting.joining import FileSets, file_sets, with_tables_joined
from alaam_cli.inputs.drafting.lines import as_yaml, comment, key_lines
from alaam_cli.inputs.drafting.signs import ADOPTION_NAME
from alaam_cli.inputs.drafting.sources import Source, sources_in
from alaam_cli.inputs.drafting.time import OverTime, network_keys, time_in
from alaam_cli.inputs.ties import Listing
from alaam_cli.notes import Notes
from alaam_cli.spec.section import Written

_SHOWN = 12
_IF_ADOPTION = (
    "If {0} says when each person adopted, write {{adopted_at: {0}, never: CODE}}, and start with the terms "
    "[lag(alter_mean(outcome)), lag(no_contacts), time]."
)


def _direction(listing: Listing | None, ties: Relation | None) -> str:
    """Words what the files show of the ties' direction."""
    if listing is not None and len(listing.senders) and np.all(listing.two_way):
        return " The file says that its ties have none."
    if ties is None or not len(ties.ties):
        return ""
    return f" {ties.are_returned().sum():,} of {counted(len(ties.ties), 'listed tie')} are listed the other way too."


def _about_terms(time_column: str | None, has_groups: bool) -> tuple[str, list[str]]:
    """Returns what the first terms mean, and their list."""
    if time_column is None:
        return (
            "symmetric_contagion measures how alike contacts are. It needs `degrees` beside it, which stands for "
            "degree, or for in_degree and out_degree if ties are directed. Add any columns. `alaam terms` lists the "
            "rest.",
            ["symmetric_contagion", "degrees"],
        )
    for_groups = ["lag(group_mean(outcome))"] if has_groups else []
    return (
        "lag(alter_mean(outcome)) is the share of one's contacts who had the outcome at the time before. The other "
        "terms are controls, without which something else can pass for influence. If you cut the outcome from a scale, "
        "add lag(NAME) of that scale, and list it under `attributes.categorical`. Add any other columns, as they are "
        "or in lag(). `alaam terms` lists the rest.",
        ["lag(outcome)", "lag(alter_mean(outcome))", "lag(no_contacts)", *for_groups, as_yaml(time_column)],
    )


def _about_the_prior(over_time: bool) -> list[str]:
    if over_time:
        advice = "A weak prior keeps a control for few people, such as those without contacts, within bounds."
        return [*comment(advice), "prior: {type: weak}"]
    advice = "The prior is flat unless you remove the next line's #. A weak one helps where the data say little."
    return [*comment(advice), "# prior: {type: weak}"]


def _about_columns(over_time: OverTime, groups: list[str], has_groups: bool) -> list[str]:
    def values(column: Column) -> list[str]:
        seen = np.unique(column.values[~np.isnan(column.values)]).tolist()
        return [column.codes.get(value) or column.label(value) for value in seen[: _SHOWN + 1]]

    columns = over_time.columns
    sound = {name: values(column) for name, column in columns.items() if not column.problem}
    binary = [f"{name} ({' or '.join(seen)})" for name, seen in sound.items() if len(seen) == 2]
    others = {name: seen for name, seen in sound.items() if len(seen) > 2 and name not in groups}
    numbers = [name for name in others if not columns[name].levels and not columns[name].codes]
    labels = [name for name, seen in others.items() if len(seen) <= _SHOWN and name not in numbers]
    adoptions = [] if over_time.is_certain else list(filter(ADOPTION_NAME.fullmatch, sound))
    meaning, terms = _about_terms(over_time.time_column, has_groups)
    if over_time.adopted_at:
        return [
            *comment("The outcome is when each person adopted. Add any columns to the terms."),
            f"outcome: {{adopted_at: {over_time.adopted_at}, never: NA}}",
            f"terms: [{', '.join(terms[1:])}]",
            "",
            *_about_the_prior(over_time=True),
        ]
    return [
        *comment(
            "FILL IN: the column with the yes/no outcome. Unless it is 0/1 or yes/no, write "
            "{column: NAME, positive: [VALUE]}. To keep more than two answers apart, write "
            "{column: NAME, levels: ordered}."
        ),
        *comment(f"Columns with two values: {first_few(binary, 2 * _SHOWN) or 'none'}."),
        *(comment(_IF_ADOPTION.format(as_yaml(adoptions[0]))) if adoptions else ()),
        "outcome:",
        "",
        *comment(meaning),
        *(comment(f"Columns of numbers: {first_few(numbers, 2 * _SHOWN)}.") if numbers else ()),
        *(comment(f"Columns of labels or labelled codes: {first_few(labels, 2 * _SHOWN)}.") if labels else ()),
        f"terms: [{', '.join(terms)}]",
        "",
        *_about_the_prior(over_time.is_certain),
    ]


def _preamble(unused: list[Source], reading: Reading) -> list[str]:
    lines = [
        "# Drafted by `alaam init --from`. Fill in what is left open, and then run: alaam check config.yaml",
        *comment(f"{reading.summary} Paths are relative to this file."),
    ]
    for source in unused:
        lines += comment(
            f"Not used: {source.name}. A further network goes under `relations`, and a further table in "
            "`attributes.file`."
        )
    return lines


def _network_section(trial: TriedPairing, keys: Written, reading: Reading) -> list[str]:
    evidence = _direction(trial.listing, reading.ties)
    ask = f"FILL IN: true if a tie has a direction, as where one names another; else false.{evidence}"
    if trial.pairing.is_open:
        keys = {key: value for key, value in keys.items() if key != "format"} | {"targets": []}
    lines = ["network:", *key_lines(keys)]
    if "na" in keys:
        lines += comment("`na` lists codes that are nobody's id. They are taken to mean that nobody was named.", "  ")
    lines += [*comment(ask, "  "), "  directed:"]
    for doubt in (*trial.doubts, *(() if trial.pairing.is_open else reading.doubts)):
        lines += comment(f"TO SETTLE: {doubt}", "  ")
    return lines


def _attributes_section(pairing: Pairing, folder: Path, further: Written) -> list[str]:
    if not pairing.table:
        section = ["attributes:", *key_lines(further)] if further else []
        return ["# The attributes are those in the network's file.", *section]
    id_key = {"id": pairing.row_key.id_name} if pairing.row_key else {}
    return ["attributes:", *key_lines(pairing.table.keys(folder, "sheet") | id_key | further)]


def _with_file_sets(trial: TriedPairing, sets: FileSets) -> tuple[TriedPairing, OverTime]:
    """Puts patterns in place of the first group's or the first time's files."""
    pairing = trial.pairing
    assert pairing.table
    columns = usable_columns(trial)
    key = pairing.row_key
    over_time = OverTime([], columns)
    if sets.are_times:
        lines = ["# Each time has its own files.", "time:", *key_lines({"by": "wave"})]
        over_time = OverTime(lines, columns, "wave", len(sets.files) // 2)
    elif key:
        key = replace(key, group=key.group or "group")
    table = replace(pairing.table, path=sets.table)
    network = table if pairing.network is pairing.table else replace(pairing.network, path=sets.network)
    return replace(trial, pairing=replace(pairing, network=network, table=table, row_key=key)), over_time


@frozen
class Draft:
    text: str
    notes: Notes  # what it gives, and how much is in doubt


def _doubts_about_files(sources: list[Source], trial: TriedPairing, over_time: OverTime) -> list[str]:
    """Returns a doubt if several networks match the table, since nothing says which is meant."""
    pairing = trial.pairing
    taken = [pairing.network, pairing.table, *over_time.networks]
    others = (
        replace(pairing, network=source, keys={}) for source in sources if source not in taken and not source.row_keys
    )
    if rival := next((other.network for other in others if try_reading(other).listing), None):
        return [f"{pairing.network.name} is taken for the network, and {rival.name} would do too. Check the choice."]
    return []


def _text(sources: list[Source], trial: TriedPairing, over_time: OverTime, reading: Reading, folder: Path) -> str:
    used = [trial.pairing.network, trial.pairing.table, *over_time.networks]
    groups = [name for name in group_columns(over_time.columns, reading.dataset) if name != over_time.time_column]
    pooled = trial.pairing.group or (pooled_groups(groups, reading.dataset) if over_time.is_certain else None)
    sections = [
        _preamble([source for source in sources if source not in used], reading),
        _network_section(trial, network_keys(trial, over_time, folder), reading),
        _attributes_section(trial.pairing, folder, over_time.attribute_keys),
        groups_section(trial.pairing.group, pooled, groups, over_time.columns),
        over_time.lines,
        _about_columns(over_time, groups, has_groups=pooled is not None),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def draft(files: Sequence[Path], folder: Path) -> Draft:
    """A config for these files, to be saved in `folder`."""
    sources = with_tables_joined([source for path in dict.fromkeys(files) for source in sources_in(path)])
    trial = best_trial(sources)
    if not trial or (not trial.pairing.table and trial.listing and trial.listing.attributes is None):
        raise InputError(
            f"{first_few(map(str, files))} did not show both a network and a table with a row for each node. Name "
            "both files. A table needs a header. If one file has both, its columns of contacts must use the values of "
            "its id column."
        )
    if sets := file_sets(sources, trial):
        sources = [source for source in sources if source not in sets.files]
        trial, over_time = _with_file_sets(trial, sets)
    else:
        over_time = time_in(sources, trial)
        trial = replace(trial, doubts=(*trial.doubts, *_doubts_about_files(sources, trial, over_time)))
    if over_time.has_contacts:
        trial = replace(trial, pairing=replace(trial.pairing, sets=()), doubts=())
    read = partial(read_draft, _text(sources, trial, over_time, Reading(), Path()), over_time.adopted_at is not None)
    reading = read()
    reading = reading if reading.dataset else replace(reading, ties=read(["network.weight=ignore"]).ties)
    text = _text(sources, trial, over_time, reading, folder)
    doubts = text.count("# TO SETTLE:")
    return Draft(
        text, Notes([reading.summary, *([f"It has {counted(doubts, 'doubt')}, marked TO SETTLE."] if doubts else ())])
    )
