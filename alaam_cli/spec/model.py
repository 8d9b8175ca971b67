"""The sections of a config that say what the model is."""

from collections.abc import Mapping
from dataclasses import field

from alaam_cli.frozen import frozen
from alaam_cli.spec.files import Layout
from alaam_cli.spec.section import Section

ByTerm = float | Mapping[str, float]  # one number for all terms, or one for each


@frozen(kw_only=True)
class OutcomeRule(Section):
    """How an outcome is made from a column. With only the column, that must be yes or no already."""

    column: str = ""
    positive: tuple[str, ...] | None = None
    above: str | float | None = None
    levels: str | tuple[str | tuple[str, ...], ...] | None = None
    ordered: bool = True
    reference: str | None = None
    adopted_at: str | None = None
    never: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()
    undated: tuple[str, ...] = ()

    @property
    def source(self) -> str:
        """The column that it is made from, whether that has answers or times of adoption."""
        return self.adopted_at or self.column


@frozen(kw_only=True)
class TimeSpec(Section):
    """The section `time`."""

    by: str = "time"
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    order: tuple[str, ...] = ()
    step: int | None = None  # between the periods of adoption. By default it is the data's own
    irreversible: bool = False
    condition_on: int | None = None  # by default, as many times as the lags need


@frozen(kw_only=True)
class PriorSpec(Section):
    """The section `prior`."""

    type: str = "flat"
    mean: ByTerm = 0.0
    sd: ByTerm | None = None
    cov: tuple[tuple[float, ...], ...] | None = None
    centre: str = "zero"
    scale: float | None = field(default=None, metadata={"key": "lambda"})


@frozen(kw_only=True)
class NormalSpec(Section):
    """The prior of one parameter of a logistic mechanism."""

    mean: float = 0.0
    sd: float | None = None  # by default it suits the term's spread


@frozen(kw_only=True)
class MissingSpec(Section):
    """The section `missing`."""

    mechanism: str = "mar"
    from_ties: bool = True
    phi: float = 0.0
    terms: tuple[str, ...] = ()
    prior: Mapping[str, NormalSpec] = field(default_factory=dict)


@frozen(kw_only=True)
class SnowballSpec(Section):
    """The section `snowball`. It has either the column of waves or that of seeds."""

    wave: str | None = None
    seeds: str | None = None
    condition_on: str | tuple[int, ...] = "auto"


@frozen(kw_only=True)
class GroupsSpec(Layout):
    """The section `groups`. Its layout is that of its own file."""

    by: str
    vary: tuple[str, ...] | None = None  # by default, every term that can
    sd: ByTerm = field(default_factory=dict)
    correlated: bool = False
    file: str | None = None
