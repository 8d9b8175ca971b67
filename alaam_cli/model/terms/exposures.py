"""Recognises a lagged exposure: a term that counts contacts' outcomes at an earlier time."""

from collections.abc import Iterator

from alaam_cli.data.dataset import Derived
from alaam_cli.frozen import frozen
from alaam_cli.model.terms.lags import Lagged
from alaam_cli.model.terms.term import Made, Term, Use

Path = tuple[Use, ...]  # factors, each of which is inside the column of the one before


def paths_in(use: Use) -> Iterator[Path]:
    """Yields each path from a factor to one whose column is made of no further factors."""
    source = use.source
    if isinstance(source, Made) and source.uses:
        yield from ((use, *path) for inner in source.uses for path in paths_in(inner))
    else:
        yield (use,)


def paths_to_the_outcome(use: Use) -> Iterator[Path]:
    """Yields those that end at an earlier outcome."""
    return (path for path in paths_in(use) if isinstance(end := path[-1].source, Derived) and end.follows_the_outcome)


@frozen
class Exposure:
    """A factor's count of something that contacts had at an earlier time."""

    lag: Lagged
    over_contacts: Use  # the factor that goes over the contacts, such as alter_mean
    is_on_todays_ties: bool  # as in alter_mean(lag(outcome)), and not in lag(alter_mean(outcome))

    @classmethod
    def along(cls, path: Path) -> "Exposure | None":
        """Returns that of a path through one lag, if it goes over ties. The innermost such step counts."""
        lags = {place: step.source for place, step in enumerate(path) if isinstance(step.source, Lagged)}
        on_ties = [place for place, step in enumerate(path) if step.is_on_ties]
        if len(lags) != 1 or not on_ties:
            return None
        ((place, lag),) = lags.items()
        return cls(lag, path[on_ties[-1]], is_on_todays_ties=on_ties[-1] <= place) if lag.uses else None


def exposure_in(use: Use) -> Exposure | None:
    """Returns a factor's count of contacts' earlier outcomes, if it has one."""
    return None if is_over_groups(use) else next(filter(None, map(Exposure.along, paths_to_the_outcome(use))), None)


def is_an_exposure(term: Term) -> bool:
    return any(map(exposure_in, term.uses))


def is_over_groups(use: Use) -> bool:
    """Says whether a factor is a group's mean, or is made of such means alone."""
    inner = use.source.uses if isinstance(use.source, Made) else ()
    return use.factor.definition.on_groups or (bool(inner) and all(map(is_over_groups, inner)))


def carries_influence(term: Term) -> bool:
    """Says whether one person's outcome acts on another's through this term, at the same time or later."""

    def at_the_same_time(use: Use) -> bool:
        return use.factor.definition.order > 1 or (bool(use.other_outcome) and not use.is_a_column)

    steps = (step for use in term.uses for path in paths_to_the_outcome(use) for step in path)
    return any(map(at_the_same_time, term.uses)) or any(step.factor.definition.reach for step in steps)
