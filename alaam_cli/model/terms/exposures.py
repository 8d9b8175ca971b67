"""Recognises a lagged exposure: a term that counts contacts' outcomes at an earlier time."""

from collections.abc import Iterator

from alaam_cli.data.dataset import Derived
from alaam_cli.frozen import frozen
from alaam_cli.model.terms.lags import EarlierOutcome, Lagged
from alaam_cli.model.terms.term import Term, Use


@frozen
class Exposure:
    """A factor's count of contacts' earlier outcomes."""

    lag: Lagged
    over_contacts: Use  # the factor that goes over the contacts, such as alter_mean
    is_on_todays_ties: bool  # as in alter_mean(lag(outcome)), and not in lag(alter_mean(outcome))


def exposure_in(use: Use) -> Exposure | None:
    lag = use.source
    if not isinstance(lag, Lagged):
        return None
    of_the_outcome = [inner for inner in lag.uses if isinstance(inner.source, EarlierOutcome)]
    if inner := next((inner for inner in of_the_outcome if inner.is_on_ties), None):
        return Exposure(lag, inner, is_on_todays_ties=False)
    if use.is_on_ties and any(inner.is_a_column for inner in of_the_outcome):
        return Exposure(lag, use, is_on_todays_ties=True)
    return None


def is_an_exposure(term: Term) -> bool:
    return any(map(exposure_in, term.uses))


def is_over_groups(use: Use) -> bool:
    """Says whether a factor is a group's mean, or a lag of one."""
    inner = use.source.uses if isinstance(use.source, Lagged) else ()
    return use.factor.definition.on_groups or (bool(inner) and all(map(is_over_groups, inner)))


def paths_to_the_outcome(use: Use) -> Iterator[tuple[Use, ...]]:
    """Yields each chain of factors, one inside the other, that leads from this one to an earlier outcome."""
    source = use.source
    if isinstance(source, Lagged) and source.uses:
        yield from ((use, *path) for inner in source.uses for path in paths_to_the_outcome(inner))
    elif isinstance(source, Derived) and source.follows_the_outcome:
        yield (use,)


def carries_influence(term: Term) -> bool:
    """Says whether one person's outcome acts on another's through this term, at the same time or later."""

    def at_the_same_time(use: Use) -> bool:
        return use.factor.definition.order > 1 or (bool(use.other_outcome) and not use.is_a_column)

    steps = (step for use in term.uses for path in paths_to_the_outcome(use) for step in path)
    return any(map(at_the_same_time, term.uses)) or any(step.factor.definition.reach for step in steps)
