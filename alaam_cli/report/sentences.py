"""What a run found, in a few plain sentences."""

from collections.abc import Iterator
from typing import Any

from alaam_cli.assess.effects.contacts import A_CONTACT, CONDITIONAL, ODDS_RATIO
from alaam_cli.assess.effects.exposure import AN_EARLIER_CONTACT
from alaam_cli.data.readings import MEAN
from alaam_cli.errors import quoted
from alaam_cli.fits.fit import Fit
from alaam_cli.model.terms.exposures import exposure_in
from alaam_cli.notes import Note
from alaam_cli.report.labels import label_of, with_labels
from alaam_cli.report.plain_names import plain_labels

_MOST_COLUMNS = 3


def as_sentence(note: Note) -> str:
    return note.text[0].upper() + note.text[1:]


def outcome_label(fit: Fit) -> str:
    return label_of(fit.dataset.outcome_name, fit.own_labels)


def _interval(row: dict[str, Any], scale: float = 1) -> str:
    decimals = 1 if scale * row["sd"] >= 0.5 else 2 if scale * row["sd"] >= 0.02 else 3
    mean, low, high = (f"{scale * row[name]:z,.{decimals}f}" for name in ("mean", "q2.5", "q97.5"))
    return f"{mean} (95% interval {low} to {high})"


def _doubt(row: dict[str, Any], no_effect: float = 0) -> str:
    return ", so the data leave its direction open" if row["q2.5"] < no_effect < row["q97.5"] else ""


def _period(fit: Fit) -> str:
    """Says how long an effect has had to act."""
    if not (panel := fit.dataset.panel):
        return ""
    name = label_of(panel.column, fit.own_labels)
    return f" from one {'period' if name == 'time' else name} to the next"


def _probability(fit: Fit) -> str:
    panel = fit.dataset.panel
    return f"a person's probability{' of adopting' if panel and panel.irreversible else ''}{_period(fit)}"


def _people(fit: Fit) -> str:
    """Says whom an effect is averaged over."""
    panel = fit.dataset.panel
    return "people who have not yet adopted" if panel and panel.irreversible else "the people who were modelled"


def _of_contagion(fit: Fit, rows: list[dict[str, Any]]) -> Iterator[str]:
    for row in [row for row in rows if row["effect"] == ODDS_RATIO][:_MOST_COLUMNS]:
        cause = "one more contact with the outcome" if row["change"] == A_CONTACT else f"a unit of {row['column']}"
        yield f"Given everyone else's outcome, {cause} multiplies a person's odds by {_interval(row)}{_doubt(row, 1)}."
    rises = [row for row in rows if row["effect"] == CONDITIONAL]
    several = len({row["column"] for row in rises if row["change"] != AN_EARLIER_CONTACT}) > 1
    for row in rises:
        contact = row["change"].replace(" has the outcome", " with the outcome")
        contact = contact.replace(" had the outcome", " who had the outcome at the time before")
        where = f" (on the ties of {row['column']})" if several and row["change"] != AN_EARLIER_CONTACT else ""
        yield (
            f"On average, {contact}{where} adds {_interval(row, 100)} percentage points to {_probability(fit)}"
            f"{_doubt(row)}. That is among {_people(fit)}, and who have a contact without the outcome."
        )


def _cause(row: dict[str, Any]) -> str:
    name = quoted(row["column"])
    return f"A unit more of {name}" if row["change"] == "per unit" else f"{name} going from {row['change']}"


def _of_columns(fit: Fit, rows: list[dict[str, Any]]) -> Iterator[str]:
    pairs = [(row, rows[k + 1]) for k, row in enumerate(rows) if row["effect"] == "direct"]
    pairs.sort(key=lambda pair: -abs(pair[0]["mean"]) / (pair[0]["sd"] or 1))
    for direct, spillover in pairs[:_MOST_COLUMNS]:
        text = f"{_cause(direct)} changes {_probability(fit)} by {_interval(direct, 100)} percentage points"
        text += f"{_doubt(direct)}."
        if spillover["sd"] > 0:
            text += f" It changes the number of others with the outcome by {_interval(spillover)}."
        yield text


def _prevalence(fit: Fit) -> str:
    """Over time, it is that at the last time."""
    dataset = fit.as_read
    when = ""
    outcome = dataset.recorded
    if panel := dataset.panel:
        outcome = outcome[panel.time == len(panel.times) - 1]
        when = f" at {panel.column} {panel.times[-1]}, the last of {len(panel.times)} times"
    known = int((outcome >= 0).sum())
    ones = int((outcome == 1).sum())
    share = f"{ones:,} of {known:,} people ({ones / max(known, 1):.0%})"
    missing = f", and it is unknown for {len(outcome) - known:,} more" if known < len(outcome) else ""
    what = "have adopted" if fit.spec.adoption else f"have the outcome {quoted(outcome_label(fit))}"
    return f"{share} {what}{when}{missing}."


def _of_answers(fit: Fit) -> Iterator[str]:
    dataset = fit.as_read
    levels = dataset.outcomes.levels_of(dataset.recorded)
    when = ""
    if panel := dataset.panel:
        levels = levels[panel.time == len(panel.times) - 1]
        when = f"At {panel.column} {panel.times[-1]}: "
    for outcome, answers in zip(dataset.outcomes, levels.T, strict=True):
        yield when + outcome.described(answers)


def _change_in(row: dict[str, Any]) -> str:
    name = quoted(row["outcome"])
    if row.get("level") == MEAN:
        return f"a person's expected level of {name} by {_interval(row)}"
    what = f"being at {quoted(row['level'])} of {name}" if row.get("level") else name
    return f"a person's probability of {what} by {_interval(row, 100)} percentage points"


def _of_readings(fit: Fit, rows: list[dict[str, Any]]) -> Iterator[str]:
    """Yields the sentences on effects, where there are levels or several outcomes.

    An ordered outcome is told by its mean.
    """
    ordered = {row["outcome"] for row in rows if row.get("level") == MEAN}
    told = [row for row in rows if row.get("level") == MEAN or row["outcome"] not in ordered]
    for row in (row for row in told if row["effect"] == CONDITIONAL):
        yield (
            f"Given all other answers, if {row['change']}, that changes {_change_in(row)}{_period(fit)}"
            f"{_doubt(row)}. That is on average among {_people(fit)}, and who have such a contact."
        )
    direct = (row for row in told if row["effect"] == "direct")
    for row in sorted(direct, key=lambda row: -abs(row["mean"]) / (row["sd"] or 1))[:_MOST_COLUMNS]:
        yield (
            f"{_cause(row)} changes {_change_in(row)}{_period(fit)}{_doubt(row)}. That is on average among "
            f"{_people(fit)}."
        )


def _effects_in_words(fit: Fit) -> list[dict[str, Any]]:
    if "effects" not in fit.results:
        return []
    return with_labels(fit.results["effects"].table.labelled(plain_labels(fit))).rows()


def _exposures_in_words(fit: Fit) -> set[str]:
    """Returns the names that the effects give to the lagged exposures."""
    if not fit.dataset.panel:
        return set()
    terms = fit.model.terms
    labels = plain_labels(fit)
    exposures = filter(None, (exposure_in(use) for term in terms for use in term.uses))
    return {label_of(exposure.lag.name, labels) for exposure in exposures if not exposure.is_on_todays_ties}


def answer(fit: Fit) -> list[str]:
    """What it says of contacts alone, in a few sentences."""
    rows = _effects_in_words(fit)
    if not fit.dataset.outcomes.is_plain:
        exposures = _exposures_in_words(fit)
        earlier = [row for row in rows if row["effect"] == "direct" and row["column"] in exposures]
        now = [row for row in rows if row["effect"] == CONDITIONAL]
        return [*_of_readings(fit, earlier), *_of_readings(fit, now)][:_MOST_COLUMNS]
    earlier = [row for row in rows if row["change"] == AN_EARLIER_CONTACT]
    now = [row for row in rows if row["change"] == A_CONTACT]
    others = now or [row for row in rows if row["change"] != AN_EARLIER_CONTACT]
    return [*_of_contagion(fit, earlier), *_of_contagion(fit, others)][:_MOST_COLUMNS]


def findings(fit: Fit) -> list[str]:
    rows = _effects_in_words(fit)
    if not fit.dataset.outcomes.is_plain:
        return [*_of_answers(fit), *_of_readings(fit, rows)]
    return [_prevalence(fit), *_of_contagion(fit, rows), *_of_columns(fit, rows)]
