"""What a programme does to the people whom it reaches, and what it counts as its gain."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.data.dataset import Dataset, with_columns
from alaam_cli.data.outcomes import Outcome, Outcomes
from alaam_cli.data.readings import Readings
from alaam_cli.data.scenario import Scenario
from alaam_cli.data.spelling import canonical, match_name
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference.drawing.target import FREE


@frozen
class Aim:
    """What is counted: the people who are at one level of one outcome. A yes is level 1."""

    outcomes: Outcomes
    place: int  # of the outcome
    level: int

    @property
    def outcome(self) -> Outcome:
        return self.outcomes.each[self.place]

    @property
    def reading(self) -> int:
        return Readings(self.outcomes).places(self.place)[self.level if self.outcome.levels else 0]

    def chances(self, by_cell: np.ndarray) -> np.ndarray:
        """Returns the nodes' chances of it, from the cells' along the last axis."""
        return Readings(self.outcomes).of_chances(by_cell)[..., self.reading]

    def direction(self) -> Floats:
        """Returns how a node's indicators change if it comes to this level from a typical other one."""
        table = self.outcome.table
        change = np.zeros(self.outcomes.width)
        change[self.outcomes.places[self.place]] = table[self.level] - np.delete(table, self.level, axis=0).mean(axis=0)
        return change

    def __str__(self) -> str:
        if self.outcome.levels:
            return f"at {quoted(self.outcome.levels[self.level])} of {quoted(self.outcome.name)}"
        return "with the outcome" if self.outcomes.is_plain else f"with {quoted(self.outcome.name)}"


class Treatment(ABC):
    fixes_the_outcome: ClassVar[bool]  # of those who are treated, so that they respond to nobody

    @abstractmethod
    def scenario(self, dataset: Dataset, treated: Bools) -> Scenario:
        """Returns the scenario in which these nodes are treated."""

    @abstractmethod
    def as_a_cell(self) -> dict[str, Any]:
        """Returns what stands beside each id, in a file that `predict` takes."""

    @abstractmethod
    def __str__(self) -> str:
        """Says what is done to the chosen, as in "held at 1"."""


@frozen
class Holding(Treatment):
    """Holds the chosen at one level of an outcome."""

    fixes_the_outcome: ClassVar[bool] = True
    at: Aim

    def scenario(self, dataset: Dataset, treated: Bools) -> Scenario:
        levels = np.full((dataset.size, len(dataset.outcomes)), FREE)
        levels[treated, self.at.place] = self.at.level
        return Scenario(dataset, dataset.outcomes.cells_of(levels))

    def as_a_cell(self) -> dict[str, Any]:
        outcome = self.at.outcome
        name = outcome.name if len(self.at.outcomes) > 1 else "outcome"
        return {name: outcome.labels(np.array([self.at.level]))[0]}

    def __str__(self) -> str:
        (level,) = self.as_a_cell().values()
        return f"held at {quoted(level) if self.at.outcome.levels else level}"


@frozen
class Giving(Treatment):
    """Gives the chosen a value in one column."""

    fixes_the_outcome: ClassVar[bool] = False
    column: str
    text: str  # the value, as the user wrote it
    value: float  # on the fit's scale

    def scenario(self, dataset: Dataset, treated: Bools) -> Scenario:
        column = dataset.columns[self.column]
        changed = replace(column, values=np.where(treated, self.value, column.values))
        return Scenario(with_columns(dataset, [changed]), np.full(len(dataset.outcome), FREE, np.int8))

    def as_a_cell(self) -> dict[str, Any]:
        return {self.column: self.text}

    def __str__(self) -> str:
        return f"given {self.column}={self.text}"


def _level_of(outcome: Outcome, text: str, option: str) -> int:
    known = list(map(canonical, outcome.levels or ("0", "1")))
    if (label := match_name(canonical(text), known)) is None:
        raise InputError(
            f"{option} has {quoted(text)}, and the levels of {quoted(outcome.name)} are {first_few(known, 20)}."
        )
    return known.index(label)


def _named_by(outcomes: Outcomes, of: str | None) -> tuple[int, int | None]:
    """Returns the outcome that --of names, and the level if it names one."""
    names = [outcome.name for outcome in outcomes]
    if of is None and len(names) > 1:
        raise InputError(f"This run has several outcomes. Say which one the programme is for, as in --of {names[0]}.")
    if of is None or (name := match_name(of, names)):
        return 0 if of is None else names.index(name or ""), None
    for place, outcome in enumerate(outcomes):
        if outcome.levels and of.casefold().startswith(f"{outcome.name}[".casefold()) and of.endswith("]"):
            return place, _level_of(outcome, of[len(outcome.name) + 1 : -1], "--of")
    raise InputError(f"--of has {quoted(of)}, and this run's outcomes are {first_few(names)}.")


def holding_and_aim(outcomes: Outcomes, to: str | None, of: str | None) -> tuple[Holding, Aim]:
    """Reads --to and --of. With levels, what is counted is by default the level that is held."""
    place, counted_level = _named_by(outcomes, of)
    outcome = outcomes.each[place]
    if to is None and outcome.levels:
        raise InputError(
            f"{quoted(outcome.name)} has the levels {first_few(outcome.levels, 20)}. Say at which one the chosen are "
            "held, with --to LEVEL."
        )
    held = Aim(outcomes, place, _level_of(outcome, to or "1", "--to"))
    usual_level = held.level if outcome.levels else 1
    return Holding(held), Aim(outcomes, place, usual_level if counted_level is None else counted_level)


def aim_of_giving(outcomes: Outcomes, of: str | None) -> Aim:
    place, level = _named_by(outcomes, of)
    outcome = outcomes.each[place]
    if level is None and outcome.levels:
        example = f"{outcome.name}[{outcome.levels[-1]}]"
        raise InputError(f"{quoted(outcome.name)} has levels. Say which one to count, as in --of {quoted(example)}.")
    return Aim(outcomes, place, 1 if level is None else level)
