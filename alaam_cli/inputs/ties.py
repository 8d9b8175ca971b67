"""What every network reader returns, and the rules that turn it into a set of ties."""

from dataclasses import dataclass

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Ints, distinct, key_pairs, pair_keys, positions
from alaam_cli.errors import WARNING, InputError, counted, first_few, quoted
from alaam_cli.inputs.config import Settings
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, Cells, number


@dataclass(frozen=True)
class Listing:
    """Ties as a file lists them. `senders` and `receivers` index `labels`; a receiver of -1 is no tie."""

    source: str
    labels: list[str]
    senders: Ints
    receivers: Ints
    lines: Ints | None = None
    present: Bools | None = None  # False where the tie's value says that it is none
    two_way: Bools | bool = False  # the file says that the tie has no direction
    one_way: bool = False  # the file says that its ties have a direction
    complete: bool = False  # `labels` lists every node once
    ordered: bool = False  # and in an order that a table's rows may follow
    numbered: bool = False  # the labels are only 1, 2, ...
    attributes: Grid | None = None

    def place(self, tie: int | np.integer) -> str:
        return self.source if self.lines is None else f"{self.source}, line {self.lines[tie]}"


def value_cells(grid: Grid, name: str, codes: Ints, lines: Ints, settings: Settings) -> Cells:
    return Cells(name, grid.source, grid.words, codes, lines, "network", settings.get("decimal"), grid.delimiter == ";")


def ties_by_value(cells: Cells, settings: Settings, weight_keys: str = "") -> Bools:
    """Which values are ties. `weight_keys` is what `network.weight` needs beside its threshold."""
    rule = settings.get("weight")
    words, index = cells.compact()
    values = cells.numbers(words, index)
    settled = np.zeros(len(words), bool)
    for k in np.flatnonzero(np.isnan(values)):
        values[k] = FLAGS.get(words[k].casefold(), np.nan)
    written = values.copy()
    for code, value in settings.get("recode", {}).items():
        spellings = MISSING_NUMBER if code.casefold() in MISSING_NUMBER else {code.casefold()}
        matches = (written == number(code)) | np.array([word.casefold() in spellings for word in words], bool)
        values[matches], settled[matches] = value, True
    if (unknown := np.isnan(values)).any():
        word = words[index[unknown[index].argmax()]]
        code = "NA" if word.casefold() in MISSING_NUMBER else word
        raise InputError(
            f"{cells.place_of(unknown[index])}: the value of a tie is {quoted(word)}, and missing ties are not guessed "
            f"at. Correct it, or say what it stands for: `network.recode: {{{code}: 0}}` makes it no tie."
        )
    siena = np.isin(values, (9, 10, 11)) & ~settled
    if siena.any() and np.isin(values[~siena], (0, 1)).all() and (not isinstance(rule, dict) or rule["at_least"] <= 1):
        raise InputError(
            f"{cells.place_of(siena[index])}: beside 0 and 1 there is {first_few(np.array(words)[siena])}. In SIENA, 9 is "
            "a missing tie, 10 a structural zero and 11 a structural one. Say what they stand for, as in "
            "`network.recode: {9: 0, 10: 0, 11: 1}`; a threshold in `network.weight` would count them as ties."
        )
    if isinstance(rule, dict):
        return ((values >= rule["at_least"]) & (values <= rule.get("at_most", np.inf)) & (values != 0))[index]
    if rule != "ignore" and (valued := ~np.isin(values, (0, 1))).any():
        raise InputError(
            f"{cells.place_of(valued[index])}: ties have values other than 0 and 1 ({first_few(np.array(words)[valued])}). "
            f"Say which are ties with `network.weight: {{{weight_keys}at_least: 1}}`, or set `network.weight: ignore`."
        )
    return (values != 0)[index]


def _refuse_asymmetry(listing: Listing, arcs: Ints, ids: list[str]) -> None:
    pairs = key_pairs(arcs)
    lone = positions(arcs, pair_keys(pairs[:, 1], pairs[:, 0])) < 0
    if lone.any():
        sender, receiver = (quoted(ids[node]) for node in pairs[lone.argmax()])
        raise InputError(
            f"{listing.source} is asymmetric, but the config says undirected: {counted(lone.sum(), 'tie')} go one way "
            f"only, as from {sender} to {receiver}. Set `network.directed: true`, or `network.symmetrise` to either or both.",
            ("network", "directed"),
        )


def settle_ties(listing: Listing, nodes: Ints, ids: list[str], settings: Settings, notes: list[str]) -> Ints:
    """Distinct, sorted ties between node numbers. `nodes` gives the node of each of the listing's labels."""
    if len(listing.senders) > limits.TIES:
        raise InputError(f"{listing.source} lists {len(listing.senders):,} ties, past the limit of {limits.TIES:,}.")
    senders, receivers = nodes.take(listing.senders), nodes.take(listing.receivers)
    real = listing.receivers >= 0
    if listing.present is not None:
        if dropped := int((real & ~listing.present).sum()):
            notes.append(f"{listing.source}: {counted(dropped, 'value')} did not count as a tie.")
        real &= listing.present
    loops = real & (senders == receivers)
    if loops.any():
        notes.append(f"{WARNING}{listing.source}: dropped {counted(loops.sum(), 'self-loop')}.")
    real &= ~loops
    two_way = np.broadcast_to(listing.two_way, real.shape)
    if not real.all():
        senders, receivers, two_way = senders[real], receivers[real], two_way[real]
    arcs = distinct(pair_keys(senders, receivers))
    if len(arcs) < len(senders):
        notes.append(f"{WARNING}{listing.source}: dropped {counted(len(senders) - len(arcs), 'repeated tie')}.")
    rule = settings.get("symmetrise")
    if two_way.any():
        arcs = distinct(np.concatenate([arcs, pair_keys(receivers[two_way], senders[two_way])]))
        if settings["directed"] and not rule:
            notes.append(f"{listing.source} has undirected ties; each was read as a tie in both directions.")
    if settings["directed"] and not rule:
        return key_pairs(arcs)
    if listing.one_way and not rule:
        _refuse_asymmetry(listing, arcs, ids)
    pairs = key_pairs(arcs)
    keys = np.sort(pair_keys(np.minimum(pairs[:, 0], pairs[:, 1]), np.maximum(pairs[:, 0], pairs[:, 1])))
    again = np.concatenate([[False], keys[1:] == keys[:-1]])[: len(keys)]
    if rule:
        notes.append(f"The network was made undirected, with a tie where {rule} of two nodes named the other.")
    elif again.any() and not listing.one_way and not two_way.any():
        notes.append(f"{listing.source}: {counted(again.sum(), 'tie')} listed in both directions count once.")
    return key_pairs(keys[again if rule == "both" else ~again])
