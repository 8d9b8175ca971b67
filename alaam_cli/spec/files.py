"""The sections of a config that say how to read a network or a table."""

from collections.abc import Mapping
from dataclasses import field

from alaam_cli.data.spelling import match_name
from alaam_cli.frozen import frozen
from alaam_cli.spec.section import Section, Written

Keep = Mapping[str, tuple[str, ...]]  # the values to keep, by column

HOLD, MODEL = "hold", "model"  # under `impute`, the rules that leave the gaps for the model to deal with
LAYOUT_KEYS = ("sheet", "encoding", "delimiter", "decimal")


@frozen(kw_only=True)
class Layout(Section):
    """How a file was saved. What is None is recognised."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None

    @property
    def part(self) -> str | None:
        """The worksheet or object that it chooses from a file."""
        return self.sheet

    def layout(self) -> Written:
        """Returns its keys that say how the file was saved."""
        return {key: value for key, value in self.as_written().items() if key in LAYOUT_KEYS}


@frozen(kw_only=True)
class TableSpec(Layout):
    """How to read a table's columns, and what to do to them."""

    id: str | None = None
    na: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by column: its labels, in their order
    standardise: tuple[str, ...] = ()
    impute: str | Mapping[str, str] = field(default_factory=dict)  # MODEL for every column, or a rule for each
    keep: Keep = field(default_factory=dict)
    answers: Keep = field(default_factory=dict)  # no config has this key. By column: "missing" codes that are answers

    @property
    def rules_for_gaps(self) -> Mapping[str, str]:
        """The rules under `impute` that name a column."""
        return {} if isinstance(self.impute, str) else self.impute

    @property
    def held_for_gaps(self) -> list[str]:
        """The columns in which it asks for complete cases."""
        return sorted(name for name, rule in self.rules_for_gaps.items() if rule == HOLD)

    @property
    def models_any_gaps(self) -> bool:
        return self.impute == MODEL or MODEL in self.rules_for_gaps.values()

    def models_gaps_of(self, column: str) -> bool:
        """Says whether this column's gaps are unknowns of the model."""
        named = [name for name, rule in self.rules_for_gaps.items() if rule == MODEL]
        return self.impute == MODEL or match_name(column, named) is not None


@frozen(kw_only=True)
class AttributesSpec(TableSpec):
    """The section `attributes`."""

    file: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    header: bool = True


@frozen(kw_only=True)
class EventsSpec(TableSpec):
    """The section `network.events`."""

    file: str | None = None


@frozen(kw_only=True)
class Threshold(Section):
    """The values on ties that make a tie, as `network.weight` gives them."""

    column: str | None = None
    at_least: float | None = None
    at_most: float | None = None


@frozen(kw_only=True)
class NetworkSpec(Layout):
    """The section `network`, or one relation's."""

    file: str | tuple[str, ...] = ""  # or one for each time. Ties from coordinates have none
    format: str | None = None
    relation: str | None = None
    header: bool | None = None
    directed: bool | None = None
    symmetrise: str | None = None
    two_mode: bool = False
    events: EventsSpec = field(default_factory=EventsSpec)

    source: str | None = None
    target: str | None = None
    targets: tuple[str, ...] | None = None  # a draft may leave it empty, for the user
    needs_named_ends: bool = False  # no config has this key. The first two columns are then no default
    group: str | None = None
    time: str | None = None
    answered: str | None = None

    na: tuple[str, ...] = ()
    keep: Keep = field(default_factory=dict)
    outside: str = "refuse"
    weight: Threshold | str | None = None
    recode: Mapping[str, float | str] = field(default_factory=dict)
    repeats: str | None = None

    coordinates: tuple[str, ...] = ()
    radius: float | None = None
    nearest: int | None = None
    metric: str | None = None  # without one it is Euclidean, unless the names suggest degrees

    @property
    def first_file(self) -> str:
        return self.file if isinstance(self.file, str) else self.file[0]

    @property
    def part(self) -> str | None:
        return self.relation if self.sheet is None else self.sheet

    @property
    def threshold(self) -> Threshold | None:
        return self.weight if isinstance(self.weight, Threshold) else None

    @property
    def weighs_distances(self) -> bool:
        """Says whether its threshold is only an upper one, so that a value of 0 may be a tie."""
        return self.threshold is not None and self.threshold.at_least is None

    @property
    def ends(self) -> dict[str, str]:
        """The columns that it names for `source` and `target`, by those keys."""
        named = {"source": self.source, "target": self.target}
        return {key: column for key, column in named.items() if column is not None}

    @property
    def has_direction(self) -> bool:
        """Says whether the ties that its file lists end up directed."""
        return bool(self.directed) and self.symmetrise is None

    @property
    def drops_outsiders(self) -> bool:
        return self.outside == "drop"

    @property
    def is_of_respondents(self) -> bool:
        """Says whether its file is stated to have a row for each respondent."""
        return self.targets is not None or self.format in ("nominations", "roster")
