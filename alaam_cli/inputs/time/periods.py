"""The periods of an adoption study, from the times at which somebody adopted.

They run from the first adoption to the last, at the data's own stride. A reading that would invent many is refused.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from alaam_cli import limits
from alaam_cli.data.times import TimeReading, Unit, time_readings
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.meanings import looks_like_a_code
from alaam_cli.notes import Notes

_KEY = ("outcome", "adopted_at")
_FAR = 3  # times the span of the other times, beyond which one at an end is far from them
_APART = 3  # periods, by which a value that looks like a code is far
_FEW_EMPTY = 5  # periods without an adoption, which any study may have
_LONGEST_LULL = 30  # periods in a row without an adoption


def _stride(places: Sequence[int]) -> int:
    return math.gcd(*(later - earlier for earlier, later in pairwise(places))) or 1


@frozen
class _Scale:
    """The labels of a column, as whole places in their order."""

    reading: TimeReading
    labels: list[str]
    places: list[int]
    stride: int

    @classmethod
    def of(cls, reading: TimeReading, labels: Sequence[str], step: int | None) -> "_Scale":
        places = [int(reading.places[index]) for index in reading.order]
        return cls(reading, [labels[index] for index in reading.order], places, step or _stride(places))

    @property
    def periods(self) -> range:
        return range(self.places[0], self.places[-1] + 1, self.stride)

    @property
    def count(self) -> int:
        return (self.places[-1] - self.places[0]) // self.stride + 1

    @property
    def numbering(self) -> dict[str, float]:
        """Each label's period."""
        return {
            label: (place - self.places[0]) / self.stride for label, place in zip(self.labels, self.places, strict=True)
        }

    def _is_far(self, end: int) -> bool:
        """Says whether the first time, at 0, or the last, at -1, lies far from the rest."""
        rest = self.places[1:] if end == 0 else self.places[:-1]
        gap = abs(self.places[end] - rest[end])
        label = self.labels[end]
        if label == "0" or looks_like_a_code(label):
            is_the_only_negative = self.places[end] < 0 < rest[0]
            if gap >= _APART * _stride(rest) or is_the_only_negative:
                return True
        return len(rest) > 2 and gap > _FAR * (rest[-1] - rest[0])

    def fault(self, name: str) -> str | None:
        """Says why these cannot be taken for the periods, if so."""
        if len(self.places) < 2:
            return None
        as_a_time = f"If it is a time, set `time.step: {self.stride}`."
        for end, inner, words in (
            (-1, -2, "beyond the other times, which end"),
            (0, 1, "before the others, which start"),
        ):
            if self._is_far(end):
                label = self.labels[end]
                return (
                    f"In {quoted(name)}, {label} is far {words} at {self.labels[inner]}. If it means never, add it to "
                    f"`outcome.never`, as in `outcome.never: {label}`. If it is a slip, correct it. {as_a_time}"
                )
        empty = self.count - len(self.places)
        gaps = [later - earlier for earlier, later in pairwise(self.places)]
        widest = gaps.index(max(gaps))
        if empty <= max(len(self.places), _FEW_EMPTY) and max(gaps) <= _LONGEST_LULL * self.stride:
            return None
        return (
            f"Read as {self.reading.kind}, {quoted(name)} gives {self.count:,} periods, and nobody adopts in {empty:,} "
            f"of them. The longest gap is from {self.labels[widest]} to {self.labels[widest + 1]}. Give each adoption "
            "the number of its period, or its month as in 2024-03. If your times are uneven, list them in "
            f"`time.order`. If all those periods are real, set `time.step: {self.stride}`."
        )


def _scales(labels: Sequence[str], name: str, step: int | None) -> list[_Scale]:
    """Returns the readings that give whole periods. One of the calendar wins over plain numbers that differ from it."""
    readings = [reading for reading in time_readings(labels) if reading.unit is not Unit.RANK]
    whole = [_Scale.of(reading, labels, step) for reading in readings if all(map(float.is_integer, reading.places))]
    dated = [scale for scale in whole if scale.reading.is_of_the_calendar]
    plain = [scale for scale in whole if not scale.reading.is_of_the_calendar]
    if not whole or len(time_readings(labels)) > len(readings):
        raise InputError(
            f"Column {quoted(name)} has {first_few(labels)}, which are not whole periods. Give each adoption the "
            "number of its period, or its month as in 2024-03; or list all the periods in `time.order`. A value that "
            "means never goes in `outcome.never`.",
            _KEY,
        )
    return plain if plain and all(scale.numbering == plain[0].numbering for scale in dated) else dated


def _the_sound_scale(scales: list[_Scale], name: str, step: int | None) -> _Scale:
    if step:
        sound = [scale for scale in scales if all(map(float.is_integer, scale.numbering.values()))]
        fault = (
            f"The times in {quoted(name)} are not all a multiple of {step} apart. Correct `time.step`, or remove it."
        )
    else:
        sound = [scale for scale in scales if not scale.fault(name)]
        fault = min(scales, key=lambda scale: scale.count).fault(name) or ""
    if not sound:
        raise InputError(fault, _KEY)
    if any(scale.numbering != sound[0].numbering for scale in sound):
        raise InputError(
            f"In {quoted(name)}, the day and the month of {first_few(sound[0].labels)} could be swapped, which gives "
            "other periods. Write the year first, as in 2024-03-01; or list all the periods in `time.order`.",
            _KEY,
        )
    return min(sound, key=lambda scale: scale.reading.unit is not Unit.MONTH)


def periods_of(labels: Sequence[str], name: str, step: int | None, people: int, notes: Notes) -> dict[str, str]:
    """Returns each period, and how the column `name` writes it. That is empty for a period in which nobody adopts.

    `step` is the config's `time.step`, which takes the place of the data's stride and of the doubts about it.
    """
    scale = _the_sound_scale(_scales(labels, name, step), name, step)
    if scale.count * people > limits.NODES:
        raise InputError(
            f"{people:,} people in the {scale.count:,} periods from {scale.labels[0]} to {scale.labels[-1]} are past "
            f"the limit of {limits.NODES:,} nodes. Use longer periods, such as years in place of days.",
            _KEY,
        )
    written = dict(zip(scale.places, scale.labels, strict=True))
    periods = {scale.reading.spell(place): written.get(place, "") for place in scale.periods}
    if scale.stride > 1 or scale.reading.is_of_the_calendar:
        unit = scale.reading.unit.strip().removesuffix("s")
        length = counted(scale.stride, unit) if unit else scale.stride
        notes.add(f"{quoted(name)} was read as {scale.reading.kind}: {counted(scale.count, 'period')}, {length} apart.")
    return periods
