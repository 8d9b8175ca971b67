"""The verdict of `robustness`, in plain words. It is made from the table alone, so that a stored run can give it."""

from collections.abc import Iterator, Mapping

from alaam_cli.errors import listed, quoted
from alaam_cli.robustness.verdicts import ALL, AS_FITTED, CONTROLS, MISREPORTING, RIVALS, STABLE_TRAITS, Verdict
from alaam_cli.table import Table

_RIVALS_IN_WORDS = {
    CONTROLS: "differences that the usual controls capture",
    STABLE_TRAITS: "a stable trait that contacts share",
    MISREPORTING: "wrong answers",
}
_OPENINGS = {
    Verdict.HOLDS: "The verdict on {}: it holds.",
    Verdict.FALLS: "The verdict on {}: it falls. That does not show that influence is absent.",
    Verdict.UNDECIDED: "The verdict on {}: it is undecided.",
}
# How a sentence starts, and what stands before each rival in it.
_BY_VERDICT = {
    Verdict.FALLS: ("These data cannot tell influence", "from"),
    Verdict.HOLDS: ("The estimate is not explained", "by"),
    Verdict.UNDECIDED: ("The data are too few", "to rule out"),
    Verdict.NOT_CHECKED: ("The checks could not test", "for"),
}
LIMITS = (
    "Real influence that acts faster than the waves can fail these checks. A shared trait whose effect changes over "
    "time can pass them."
)

Verdicts = Mapping[str, str]  # by check


def on_the_rivals(by_check: Verdicts) -> Iterator[str]:
    """Yields the sentences that say what was ruled out, and what was not."""
    for verdict, (opening, link) in _BY_VERDICT.items():
        if rivals := [f"{link} {_RIVALS_IN_WORDS[rival]}" for rival in RIVALS if by_check[rival] == verdict]:
            yield f"{opening} {', or '.join(rivals)}."


def verdicts_in(table: Table) -> Verdicts:
    return dict(zip(table.columns["check"], table.columns["verdict"], strict=True))


def choices_in(by_check: Verdicts) -> Verdicts:
    """Returns the verdicts of the checks that were made, and are of a choice and not of a rival."""
    others = (check for check in by_check if check not in (AS_FITTED, *RIVALS, ALL))
    return {check: by_check[check] for check in others if by_check[check] != Verdict.NOT_CHECKED}


def _on_the_choices(by_check: Verdicts) -> Iterator[str]:
    choices = choices_in(by_check)
    for verdict, verb in ((Verdict.FALLS, "falls"), (Verdict.UNDECIDED, "is undecided"), (Verdict.HOLDS, "holds")):
        if named := [quoted(check) for check in choices if choices[check] == verdict]:
            yield f"It {verb} under {listed(named)}."


def verdict_in_words(table: Table, term: str) -> list[str]:
    """Returns the verdict's sentences, with the main one first. `term` is what to call the term."""
    by_check = verdicts_in(table)
    sentences = [_OPENINGS[Verdict(by_check[ALL])].format(term)]
    if by_check[AS_FITTED] == Verdict.UNDECIDED:
        sentences.append("Its interval included 0 to begin with, so there was little for a rival to explain.")
    return [*sentences, *on_the_rivals(by_check), *_on_the_choices(by_check), LIMITS]
