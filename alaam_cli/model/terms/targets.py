"""Reads which outcome, or which of its levels, a term is for: the `name~` or `name[level]~` before it."""

from typing import NamedTuple

from alaam_cli.data.outcomes import Outcomes
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.model.terms.placing import Target


class Subject(NamedTuple):
    """An outcome, and perhaps one of its indicators alone."""

    outcome: int
    indicator: int | None = None  # among all of a node's
    is_written: bool = True


THE_FIRST = Subject(0)


def find_subject(outcomes: Outcomes, text: str) -> Subject | None:
    """Returns the subject that an outcome's name stands for, with or without a level."""
    names = [outcome.name for outcome in outcomes]
    if name := match_name(text, names):
        return Subject(names.index(name))
    if name := match_name(text, outcomes.indicator_names):
        indicator = outcomes.indicator_names.index(name)
        return Subject(next(k for k, places in enumerate(outcomes.places) if indicator in places), indicator)
    return None


def _unknown(outcomes: Outcomes, name: str) -> InputError:
    known = list(dict.fromkeys([*(outcome.name for outcome in outcomes), *outcomes.indicator_names]))
    lowest = [f"{outcome.name}[{outcome.levels[0]}]" for outcome in outcomes if outcome.levels and outcome.ordered]
    if match_name(name, lowest):
        return InputError(
            f"{quoted(name)} is the lowest level. A term for an ordered level is for being at least there, which "
            "everybody is. Use a higher level."
        )
    hint = did_you_mean(name, known) or f" Before a ~ may stand: {first_few(known, 12)}."
    return InputError(f"There is no outcome or level {quoted(name)}.{hint}")


def split_subjects(outcomes: Outcomes, text: str) -> tuple[list[Subject], str]:
    """Those that the text is for, and the term itself. Without a ~, it is for every outcome."""
    cuts = [place for place, mark in enumerate(text) if mark == "~"]
    for cut in cuts:
        if subject := find_subject(outcomes, text[:cut].strip()):
            return [subject], text[cut + 1 :].strip()
    if cuts and "(" not in text[: cuts[0]]:
        raise _unknown(outcomes, text[: cuts[0]].strip())
    return [Subject(place, is_written=False) for place in range(len(outcomes))], text


def targets(outcomes: Outcomes, subject: Subject, is_intercept: bool, order: int) -> dict[str, Target]:
    """Returns the indicators of each term that a product gives, by the start of its label.

    Ordered levels have an intercept each, and share every other parameter. Unordered ones share only those of
    dependence terms.
    """
    if outcomes.is_plain:
        return {"": (0,)}
    outcome = outcomes.each[subject.outcome]
    places = outcomes.places[subject.outcome]
    names = outcomes.indicator_names
    if subject.indicator is not None:
        return {f"{names[subject.indicator]}~": (subject.indicator,)}
    if is_intercept or (order == 1 and not outcome.ordered):
        return {f"{names[places[level]]}~": (places[level],) for level in outcome.with_parameters}
    return {f"{outcome.name}~" if outcomes.are_named else "": tuple(places)}
