"""Gives each distinct value in a column of ties its meaning: a tie, no tie, or unknown.

A threshold orders amounts. It is never left to decide a code, such as SIENA's 10 or a 2 that is labelled No.
"""

from collections.abc import Callable, Mapping

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.data.spelling import number
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import explain_codes
from alaam_cli.inputs.cells import Cells
from alaam_cli.inputs.meanings import codes_apart, is_no_answer, says_no
from alaam_cli.inputs.recoding import contradicted
from alaam_cli.inputs.ties import Listing
from alaam_cli.inputs.values import FLAGS, MISSING_NUMBER, R_MISSING_INTEGER, is_ucinets_missing
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec, Threshold

UNKNOWN = "unknown"  # in `recode`
_SIENAS: Mapping[float, str] = {9: UNKNOWN, 10: "0", 11: "1"}
_LONGEST_SCALE = 6  # ratings up to this are too far below SIENA's codes to run on into them
_SHOWN = 200  # distinct values, beyond which they are amounts and need no listing


@frozen
class TieValues:
    """A column of ties' values, by the distinct words in it."""

    cells: Cells
    words: list[str]
    index: Ints  # each tie's word
    written: Floats  # each word's own number, or NaN
    values: Floats  # each word's value. It is NaN where nothing explains the word
    recoded: Bools  # whether `recode` gave that value
    unknown: Bools  # whether `recode` calls it unknown. Its value is then 0

    @classmethod
    def of(cls, cells: Cells, spec: NetworkSpec) -> "TieValues":
        """Reads the values, and applies `recode`."""
        compact, index = cells.compact()
        written = cells.numbers(compact, index)
        written[written == R_MISSING_INTEGER] = np.nan
        words = ["NA" if word == str(R_MISSING_INTEGER) else word for word in compact]
        for k in np.flatnonzero(np.isnan(written)):
            written[k] = FLAGS.get(words[k].casefold(), np.nan)
        is_missing = is_ucinets_missing(written)
        spelled = ["na" if missing else word.casefold() for word, missing in zip(words, is_missing, strict=True)]
        values = np.where(is_missing, np.nan, written)
        recoded, unknown = np.zeros((2, len(words)), bool)
        labels = cells.about.codes.get(cells.name, {})
        for code, value in spec.recode.items():
            spellings = MISSING_NUMBER if code.casefold() in MISSING_NUMBER else {code.casefold()}
            labelled = [other for other, label in labels.items() if label.casefold() == code.casefold()]
            matches = np.isin(written, [number(code), *labelled]) | np.array(
                [*map(spellings.__contains__, spelled)], bool
            )
            values[matches] = 0 if value == UNKNOWN else value
            unknown[matches] = value == UNKNOWN
            recoded |= matches
        return cls(cells, words, index, written, values, recoded, unknown)

    @property
    def labels(self) -> Mapping[float, str]:
        return self.cells.about.codes.get(self.cells.name, {})

    @property
    def is_missing(self) -> Bools:
        """Whether each word means a missing value, which `recode` has not explained."""
        is_blank = np.array([word.casefold() in MISSING_NUMBER for word in self.words], bool)
        return (is_blank | is_ucinets_missing(self.written)) & ~self.recoded

    def place_of(self, marked: Bools) -> str:
        return self.cells.place_of(marked[self.index])

    def named(self, marked: Bools) -> list[str]:
        """Returns these words in the order of their numbers, each with any label."""
        chosen = np.flatnonzero(marked)
        return [
            f"{self.words[k]} = {self.labels[self.written[k]]}" if self.written[k] in self.labels else self.words[k]
            for k in chosen[np.argsort(self.written[chosen], kind="stable")]
        ]

    def labelled_as(self, test: Callable[[str], bool]) -> Bools:
        """Marks the words whose label passes a test, and which `recode` has not explained."""
        return np.isin(self.written, [code for code, label in self.labels.items() if test(label)]) & ~self.recoded


def _refuse_unread(read: TieValues, unread: Bools) -> None:
    if not unread.any():
        return
    first = read.index[unread[read.index].argmax()]
    code = "NA" if read.is_missing[first] else read.words[first]
    raise InputError(
        f"{read.place_of(unread)}: the value of a tie is {quoted(read.words[first])}, and missing ties are not guessed "
        f"at. Correct it, or say what it stands for: `network.recode: {{{code}: 0}}` makes it no tie, and "
        f"`{{{code}: unknown}}` has the fit impute it."
    )


def tie_numbers(cells: Cells, spec: NetworkSpec) -> Floats:
    """Returns each tie's value, after `recode`."""
    read = TieValues.of(cells, spec)
    _refuse_unread(read, np.isnan(read.values))
    return read.values[read.index]


def _recode_advice(meanings: Mapping[float, str], spec: NetworkSpec) -> str:
    """Words a `recode` that has these meanings, beside those that the config has."""
    stated = {code: value if isinstance(value, str) else f"{value:g}" for code, value in spec.recode.items()}
    both = stated | {f"{code:g}": meaning for code, meaning in sorted(meanings.items())}
    return f"`network.recode: {{{', '.join(f'{code}: {meaning}' for code, meaning in both.items())}}}`"


def _refuse_labelled_codes(read: TieValues, are_ties: Bools, spec: NetworkSpec) -> None:
    """Refuses a code that is labelled No and would be a tie, and any that is labelled as no answer."""
    denials = read.labelled_as(says_no)
    no_answers = read.labelled_as(is_no_answer) & (read.values != 0)
    is_reversed = contradicted(read.labels) and not spec.recode
    if not (is_reversed or (denials & are_ties).any() or no_answers.any()):
        return
    meanings = dict.fromkeys(read.written[denials].tolist(), "0")
    meanings |= dict.fromkeys(read.written[no_answers].tolist(), UNKNOWN)
    if is_reversed:
        meanings |= {
            code: f"{FLAGS[label.casefold()]:g}" for code, label in read.labels.items() if label.casefold() in FLAGS
        }
    described = " and ".join(f"{code:g} is {quoted(read.labels[code])}" for code in sorted(meanings)[:4])
    raise InputError(
        f"{read.cells.source}: in column {quoted(read.cells.name)}, {described}. Say which are ties, as in "
        f"{_recode_advice(meanings, spec)}. There 0 is no tie, and an unknown tie is imputed."
    )


def _refuse_siena_codes(read: TieValues, are_ties: Bools, has_a_scale: bool, spec: NetworkSpec) -> None:
    """`has_a_scale` says that the cells are a matrix's or a roster's, where a short scale is likelier than a count."""
    siena = np.isin(read.values, list(_SIENAS)) & ~read.recoded & ~read.labelled_as(bool)
    others = ~siena & ~read.recoded & ~np.isnan(read.values)
    scale = range(_LONGEST_SCALE + 1 if has_a_scale else 2)
    are_the_only_ties = (
        spec.threshold is not None and (others & (read.values != 0)).any() and not are_ties[others].any()
    )
    if (siena & are_ties).any() and np.isin(read.values[others], scale).all() and not are_the_only_ties:
        found = read.values[siena].tolist()
        raise InputError(
            f"{read.place_of(siena)}: beside small values there is {first_few(read.named(siena))}. In SIENA, 9 is a "
            "missing tie, 10 a structural zero and 11 a structural one. Say what they stand for, as in "
            f"{_recode_advice({code: _SIENAS[code] for code in found}, spec)}; a threshold in `network.weight` would "
            f"count them as ties. If they are true values, recode each as itself, as in {{{found[0]:g}: {found[0]:g}}}."
        )


def _refuse_unexplained(read: TieValues, listing: Listing, spec: NetworkSpec) -> None:
    """Asks what values other than 0 and 1 mean. It advises no setting that would tie everyone to everyone."""
    others = ~np.isin(read.values, (0, 1))
    if not others.any():
        return
    column = f"column: {read.cells.name}, " if len(listing.columns) > 1 or listing.tabular else ""
    if listing.lacks_zeros and (read.values > 0).all():
        commonest = float(read.written[np.bincount(read.index).argmax()])
        way_out = (
            f"Every pair has a value, so say which means no tie, as in {_recode_advice({commonest: '0'}, spec)}; or "
            f"give `network.weight` a threshold that leaves out most pairs"
        )
    else:
        way_out = f"Say which are ties with `network.weight: {{{column}at_least: 1}}`"
        if not (read.values < 0).any():  # ignoring negative values would count dislike as a tie
            way_out += ", or set `network.weight: ignore`"
    raise InputError(
        f"{read.place_of(others)}: ties have values other than 0 and 1 ({first_few(read.named(others))}). {way_out}; "
        f"or use the values, as in contagion:tie({read.cells.name})."
    )


def _within_thresholds(read: TieValues, rule: Threshold) -> Bools:
    values = read.values
    if rule.at_least is None:
        high_enough = ~(read.recoded & (values == 0))
    else:
        high_enough = (values >= rule.at_least) & (values != 0)
    return high_enough if rule.at_most is None else high_enough & (values <= rule.at_most)


def _account_for(read: TieValues, are_ties: Bools, listing: Listing, notes: Notes) -> None:
    is_a_grid = listing.every_pair or listing.is_a_roster
    if len(read.words) > _SHOWN:
        return
    none = read.named(~are_ties & ~read.unknown)
    if is_a_grid and not listing.lacks_zeros and "0" not in none:  # which a grid does not list
        none.insert(0, "0")
    meanings = {"ties": read.named(are_ties), "no tie": none, UNKNOWN: read.named(read.unknown)}
    explain_codes(notes, listing.source if is_a_grid else f"{quoted(read.cells.name)} of {listing.source}", meanings)
    if read.cells.name in listing.valued:
        return
    if listing.lacks_zeros and are_ties.all() and len(read.words) > 1:
        notes.warn(f"{listing.source}: every pair counts as a tie. Say which value means no tie, in `network.recode`.")
    stated = read.recoded | read.labelled_as(bool)
    apart = np.isin(read.values, codes_apart(np.unique(read.values[~stated]))) & ~stated
    if listing.is_a_roster and apart.any():
        notes.warn(
            f"{listing.source}: {first_few(read.named(apart))} stands apart from the other answers. If it means no "
            "answer, call it unknown in `network.recode`."
        )


def ties_by_value(read: TieValues, listing: Listing, spec: NetworkSpec, notes: Notes) -> Bools:
    """Says of each distinct value whether it is a tie. It refuses any whose meaning is in doubt."""
    rule = spec.threshold
    _refuse_unread(read, np.isnan(read.values))
    are_ties = _within_thresholds(read, rule) if rule else read.values != 0
    _refuse_labelled_codes(read, are_ties, spec)
    is_valued = read.cells.name in listing.valued
    _refuse_siena_codes(read, are_ties, listing.every_pair or listing.is_a_roster, spec)
    if spec.weight is None and not is_valued:
        _refuse_unexplained(read, listing, spec)
    _account_for(read, are_ties, listing, notes)
    return are_ties


def refuse_ignored_codes(read: TieValues, spec: NetworkSpec) -> None:
    """Refuses to let `weight: ignore` make ties of a matrix's or a roster's codes."""
    _refuse_unread(read, read.is_missing)
    _refuse_labelled_codes(read, read.values != 0, spec)
    _refuse_siena_codes(read, read.values != 0, True, spec)
