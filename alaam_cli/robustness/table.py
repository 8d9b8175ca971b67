"""Runs the checks, and makes their table."""

import json
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import asdict, field
from functools import partial
from itertools import product

import numpy as np

from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.inference.streams import Stream
from alaam_cli.journal import Entry
from alaam_cli.notes import Notes, warning
from alaam_cli.robustness import verdicts
from alaam_cli.robustness.check import AsFitted, Check, Estimate, NotApplicableError
from alaam_cli.robustness.controls import Controls
from alaam_cli.robustness.cuts import other_cuts
from alaam_cli.robustness.misreporting import Misreporting
from alaam_cli.robustness.prior import AnotherPrior
from alaam_cli.robustness.question import Question
from alaam_cli.robustness.stable_traits import StableTraits
from alaam_cli.robustness.ties import OtherTies
from alaam_cli.robustness.verdicts import ALL, RIVALS, Verdict
from alaam_cli.robustness.wording import on_the_rivals
from alaam_cli.table import Table
from alaam_cli.workers import Workers

_FIGURES = ("mean", "sd", "q2.5", "q97.5")
_DIAGNOSTICS = ("mcse", "ess_bulk", "rhat")


@frozen
class _Finding:
    """What one check gave. It has no figures if the check does not apply, or has failed."""

    term: str
    detail: str
    figures: dict[str, float] = field(default_factory=dict)
    has_failed: bool = False


def usual_checks(question: Question, stream: Stream) -> list[Check]:
    controls = Controls(stream.child("controls"))
    rivals = controls, StableTraits(controls), Misreporting(controls)
    choices = AnotherPrior(), OtherTies(needs_both=True), OtherTies(needs_both=False), *other_cuts(question)
    return [AsFitted(), *rivals, *choices]


def _of_estimate(estimate: Estimate) -> _Finding:
    (row,) = estimate.summary.rows()
    if estimate.problems:
        return _Finding(row["term"], f"Its fit cannot be trusted. {estimate.problems[0]}", has_failed=True)
    figures = {name: row[name] for name in (*_FIGURES, *_DIAGNOSTICS)}
    remarks = list(estimate.remarks)
    if (shares := estimate.wrong_answers) is not None:
        low, high = np.quantile(shares, [0.025, 0.975])
        figures["wrong_answers"] = float(shares.mean())
        remarks.insert(0, f"The share of wrong answers is about {shares.mean():.3f} ({low:.3f} to {high:.3f}).")
    return _Finding(row["term"], " ".join(remarks), figures)


def _find(check: Check, questions: Sequence[Question], stream: Stream, workers: Workers) -> _Finding:
    def of_study(place: int) -> Estimate:
        return check.estimate(questions[place], stream.child(check.name, place), workers)

    label = questions[0].label
    try:
        return _of_estimate(Estimate.mixed(workers.map(of_study, range(len(questions)), "", side_by_side=False)))
    except NotApplicableError as reason:
        return _Finding(label, str(reason))
    except InputError as error:
        return _Finding(label, f"Its model cannot be fitted. {error}", has_failed=True)


def _findings(
    checks: Sequence[Check], questions: Sequence[Question], stream: Stream, workers: Workers
) -> dict[str, _Finding]:
    """Each is a step of the journal, so that an interrupted command goes on from the check that it had reached."""

    def as_entry(check: Check, its_workers: Workers) -> Entry:
        return {"finding": np.array(json.dumps(asdict(_find(check, questions, stream, its_workers))))}

    with workers.progress.stage("Adding the controls", 1 / len(checks)):
        for check, question in product(checks, questions):
            with suppress(InputError):  # the check will meet it again, and report it
                check.prepare(question, workers)
    by_check = {}
    with closing(workers.apart(as_entry, checks[workers.journal.steps_ahead :])) as entries:
        for place, check in enumerate(checks):
            with workers.progress.stage(f"Checking: {check.name}", 1 / (len(checks) - place)):
                entry = workers.journal.step(partial(next, entries))
            by_check[check.name] = _Finding(**json.loads(str(entry["finding"])))
    return by_check


def _verdict(finding: _Finding, label: str, fitted: float) -> Verdict:
    if not finding.figures:
        return Verdict.NOT_CHECKED
    return verdicts.of_interval(finding.figures["q2.5"], finding.figures["q97.5"], fitted, finding.term == label)


def _row(check: str, finding: _Finding, verdict: Verdict) -> dict[str, str | float]:
    def figures(*names: str) -> dict[str, float]:
        return {name: finding.figures.get(name, np.nan) for name in names}

    judged = {"verdict": str(verdict), "detail": finding.detail}
    return {
        "check": check,
        "term": finding.term,
        **figures(*_FIGURES),
        **judged,
        **figures(*_DIAGNOSTICS, "wrong_answers"),
    }


def robustness_table(checks: Sequence[Check], questions: Sequence[Question], stream: Stream, workers: Workers) -> Table:
    """Makes a row for each check, and then one for `all`. There is a question for each study that the run combines."""
    label = questions[0].label
    fitted = float(np.mean([Estimate.of_fit(question.fit, label).draws.mean() for question in questions]))
    findings = _findings(checks, questions, stream, workers)
    by_check = {check: _verdict(finding, label, fitted) for check, finding in findings.items()}
    overall = verdicts.of_all(by_check, any(findings[rival].has_failed for rival in RIVALS))
    rows = [_row(check, finding, by_check[check]) for check, finding in findings.items()]
    rows.append(_row(ALL, _Finding(label, " ".join(on_the_rivals(by_check))), overall))
    notes = Notes(
        warning(f"the check '{check}' could not be made. {finding.detail}")
        for check, finding in findings.items()
        if finding.has_failed and check != verdicts.AS_FITTED
    )
    return Table.from_rows(rows, "Is it influence?").annotated(notes)
