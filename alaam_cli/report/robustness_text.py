"""The checks of `robustness` for a reader: as a narrow table, as a verdict, and in a methods paragraph."""

from collections.abc import Iterator
from dataclasses import replace

from alaam_cli.errors import listed
from alaam_cli.fits.fit import Fit
from alaam_cli.report.plain_names import in_words
from alaam_cli.robustness.verdicts import ALL, CONTROLS, MISREPORTING, RIVALS, STABLE_TRAITS, Verdict
from alaam_cli.robustness.wording import LIMITS, choices_in, on_the_rivals, verdict_in_words, verdicts_in
from alaam_cli.table import Table

_PRINTED = ("check", "mean", "sd", "q2.5", "q97.5", "verdict")
_REFITS = {
    CONTROLS: "With the usual controls",
    STABLE_TRAITS: "With a further control for the same contacts' mean outcome over all times",
    MISREPORTING: "With the controls, and each answer taken as a noisy report of a true state",
}


def details_of(table: Table) -> list[str]:
    """Returns what each check changed, or why it does not apply. Checks with the same detail share a line."""
    label = table.columns["term"][0]
    by_detail = dict[str, list[str]]()
    for row in table.rows():
        if row["detail"] and row["check"] != ALL:
            other_term = "" if row["term"] == label else f" Its term is {row['term']}."
            by_detail.setdefault(row["detail"] + other_term, []).append(row["check"])
    return [f"[{', '.join(checks)}] {detail}" for detail, checks in by_detail.items()]


def for_a_reader(table: Table) -> Table:
    """Returns the table with its term in the title, and its details as notes. CSV and JSON keep every column."""
    details = details_of(table)
    title = f"{table.title} The estimate of {table.columns['term'][0]} under each check"
    printed = replace(table, title=title, printed=table.only(_PRINTED), footnotes=(*table.footnotes, *details))
    return printed.annotated(details)


def term_in_words(fit: Fit, table: Table) -> str:
    label = table.columns["term"][0]
    return in_words(fit, [label])[label]


def verdict_of(fit: Fit) -> list[str]:
    """Returns the verdict's sentences, or none if the run has not been checked."""
    if not (result := fit.results.get("robustness")):
        return []
    return verdict_in_words(result.table, term_in_words(fit, result.table))


def in_a_methods_paragraph(fit: Fit) -> Iterator[str]:
    if not (result := fit.results.get("robustness")):
        return
    table = result.table
    by_check = verdicts_in(table)
    yield f"We refitted the model to test rival explanations of the estimate for {term_in_words(fit, table)}."
    for row in table.rows():
        if row["check"] in RIVALS and row["verdict"] != Verdict.NOT_CHECKED:
            interval = f"{row['mean']:z.2f} (95% interval {row['q2.5']:z.2f} to {row['q97.5']:z.2f})"
            yield f"{_REFITS[row['check']]}, it was {interval}."
            if row["check"] != STABLE_TRAITS:  # whose detail says the same
                yield row["detail"]
    yield from on_the_rivals(by_check)
    if choices := choices_in(by_check):
        held = sum(verdict == Verdict.HOLDS for verdict in choices.values())
        yield f"The interval excluded 0 under {held or 'none'} of {len(choices)} other choices ({listed(choices)})."
    if by_check[STABLE_TRAITS] != Verdict.NOT_CHECKED:
        yield LIMITS
