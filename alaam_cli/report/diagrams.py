"""A small drawing of each dependence term, as ALAAM papers print them."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit
from alaam_cli.model.terms.aliases import find_definition
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.model.terms.factors import split_relation
from alaam_cli.model.terms.spelling import split_at

KEY = "A filled circle is a person with the outcome, and an open one is a person who need not have it."

_PAIR = {"a": (12, 28), "b": (68, 28)}
_TRIANGLE = {"a": (12, 44), "b": (68, 44), "c": (40, 10)}
_SQUARE = {"a": (10, 28), "b": (70, 28), "c": (40, 8), "d": (40, 48)}
_STAR = {"a": (14, 28), "b": (64, 8), "c": (68, 28), "d": (64, 48)}
_RADIUS = 6
_ARROW = 7

# Where the people are, who has the outcome, and the ties.
_SHAPES = {
    "contagion": (_PAIR, "ab", "ab"),
    "reciprocal_contagion": (_PAIR, "ab", "ab ba"),
    "indirect_contagion": (_TRIANGLE, "ab", "ac cb"),
    "closure_contagion": (_TRIANGLE, "ab", "ac cb ab"),
    "partner_activity": (_TRIANGLE, "ac", "ac cb"),
    "shared_source_contagion": (_TRIANGLE, "ab", "ca cb"),
    "shared_target_contagion": (_TRIANGLE, "ab", "ac bc"),
    "four_cycle_contagion": (_SQUARE, "ab", "ac cb bd da"),
    "transitive_contagion": (_TRIANGLE, "abc", "ac cb ab"),
    "cyclic_contagion": (_TRIANGLE, "abc", "ac cb ba"),
    "partner_resource": (_TRIANGLE, "abc", "ac cb"),
}


def _shape(name: str) -> tuple[dict[str, tuple[int, int]], str, str]:
    if CATALOGUE[name].outcomes == "count":
        return _STAR, "bc" if name.endswith("_exposure") else "abc", "ab ac ad"
    return _SHAPES[re.sub(r"^(symmetric|same|different)_|_via$", "", name)]


def _tie(start: tuple[int, int], end: tuple[int, int], directed: bool) -> str:
    angle = math.atan2(end[1] - start[1], end[0] - start[0])

    def before_the_end(distance: float, turn: float = 0) -> str:
        x = end[0] - _RADIUS * math.cos(angle) - distance * math.cos(angle + turn)
        y = end[1] - _RADIUS * math.sin(angle) - distance * math.sin(angle + turn)
        return f"{x:.1f},{y:.1f}"

    line = f'<path d="M{start[0]},{start[1]} L{before_the_end(0)}" stroke="black"/>'
    head = f'<polygon points="{before_the_end(0)} {before_the_end(_ARROW, 0.4)} {before_the_end(_ARROW, -0.4)}"/>'
    return line + head if directed else line


def diagram(name: str, directed: bool) -> str:
    """Draws, as SVG, a term of the catalogue that ties outcomes together."""
    places, filled, ties = _shape(name)
    parts = [_tie(places[tie[0]], places[tie[1]], directed) for tie in ties.split()]
    for person, (x, y) in places.items():
        fill = "black" if person in filled else "white"
        parts.append(f'<circle cx="{x}" cy="{y}" r="{_RADIUS}" fill="{fill}" stroke="black"/>')
    return f'<svg viewBox="0 0 80 56" width="80" height="56" role="img" aria-label="{name}">{"".join(parts)}</svg>'


def dependence_terms(fit: Fit) -> Iterator[tuple[str, str, bool]]:
    """Each one's label, its name in the catalogue, and whether its ties have a direction."""
    dataset = fit.dataset
    for label in fit.model.term_labels:
        for factor in split_at(label.rpartition("~")[2], ":"):
            if match_name(factor, dataset.columns):
                continue
            with suppress(InputError):  # as for a dummy, which is no term of the catalogue
                call, relation = split_relation(factor.strip(), dataset)
                ties = dataset.relation(relation or "")
                if (definition := find_definition(call.partition("(")[0].strip(), ties.kind)) and definition.order > 1:
                    yield label, definition.name, ties.directed
