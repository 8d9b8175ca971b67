"""What the catalogue says of a term."""

import math
from collections.abc import Callable
from typing import Literal

from alaam_cli.arrays import Floats, Ints
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.forms import Form, Products
from alaam_cli.model.statistics.network import Network


@frozen
class Number:
    """A term's numeric argument."""

    letter: str
    noun: str
    rule: str
    allows: Callable[[float], bool]
    example: float
    default: float | None = None


DECAY = Number("a", "decay", "a positive number", lambda a: a > 0, 0.5, math.log(2))
ROOT = Number("b", "root", "a number of at least 0.1", lambda b: b >= 0.1, 2)
THRESHOLD = Number("k", "threshold", "a whole number from 1", lambda k: k >= 1 and k.is_integer(), 2)
SHARE = Number("q", "share", "above 0 and at most 1", lambda q: 0 < q <= 1, 0.5)


@frozen
class Definition:
    """`build` takes the network and the argument, if any. For one outcome it returns u, in the sum of y_i u_i.

    `reach` is how many ties away from a node the term looks, for ties or for outcomes.
    `instead` names the terms that suit the other kind of one-mode network.
    An argument "alters" is a column of numbers on those named, who in a two-mode network are the events.
    """

    name: str
    outcomes: int | Literal["count"]
    networks: Literal["both", "directed", "undirected"]
    reach: int
    meaning: str
    build: Callable[..., Form | Floats]
    instead: str = ""
    argument: Number | Literal["", "numbers", "labels", "alters"] = ""
    two_mode: bool = False  # it applies to those too
    valued: bool = False  # it is on single ties, which can count with their values
    # Where its column acts tie by tie: the ties, and the term's row for each, given the column at either end
    by_tie: Callable[[Network, Floats, Floats], tuple[Ints, Products]] | None = None
    of_count: Callable[..., Floats] | None = None  # its value by the degree, or by n, if nothing else decides that
    on_groups: bool = False  # it looks at the other members of a group, and not along ties

    @property
    def written(self) -> str:
        if not self.argument:
            return self.name
        return f"{self.name}({self.argument.letter if isinstance(self.argument, Number) else 'w'})"

    @property
    def order(self) -> int:
        """A function of a count multiplies as a two-outcome term does."""
        return 2 if self.outcomes == "count" else self.outcomes

    @property
    def is_over_senders(self) -> bool:
        """Whether it looks at those who name a node, and not at those whom it names."""
        return self.name.startswith("in_")

    def suits(self, kind: str) -> bool:
        return self.two_mode if kind == "two-mode" else self.networks in ("both", kind)
