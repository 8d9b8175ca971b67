"""Asks of a fitted run whether something other than influence could explain its estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from alaam_cli.api.context import Context
from alaam_cli.api.opening import OpenRun, continuing, store, warn_of_obstacles
from alaam_cli.assess.fitted import require_alaam
from alaam_cli.errors import InputError, quoted
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.report.labels import label_of
from alaam_cli.report.robustness_text import for_a_reader
from alaam_cli.robustness.hidden_trait import hidden_trait_in_words, hidden_trait_table
from alaam_cli.robustness.question import Question, chosen_label
from alaam_cli.robustness.table import robustness_table, usual_checks
from alaam_cli.robustness.variants import Variant
from alaam_cli.robustness.verdicts import ALL, STABLE_TRAITS, Verdict
from alaam_cli.robustness.wording import verdict_in_words, verdicts_in
from alaam_cli.table import Result, Table

_TRY_A_HIDDEN_TRAIT = "To see how strong a shared trait would have to be, add --hidden-trait."


def _questions(run: OpenRun, term: str | None) -> list[Question]:
    """Returns a question for each study that the run was fitted to."""
    require_alaam(run.fits[0], "robustness")
    if run.fit.status != "finished":
        raise InputError(f"{run.name} is unfinished. Run its `alaam fit` command again to finish it.")
    label = chosen_label(run.fit.model, term)
    return [Question(study, label) for study in run.fit.studies]


def _with_verdict(table: Table, sentences: Sequence[str], run: OpenRun) -> Table:
    verdict = Note(" ".join(sentences), kind=Kind.VERDICT)
    table = replace(table, notes=Notes([verdict, *table.notes]), footnotes=(verdict.text,))
    return table.labelled(run.fit.own_labels).annotated(problems=run.fit.problems)


def _named(run: OpenRun, question: Question) -> str:
    return quoted(label_of(question.label, run.fit.own_labels))


def hidden_trait(run: OpenRun, term: str | None, context: Context) -> Table:
    questions = _questions(run, term)
    warn_of_obstacles([run], context, "hidden_trait")
    table = hidden_trait_table(questions)
    table = _with_verdict(table, hidden_trait_in_words(table, _named(run, questions[0])), run)
    table = table.annotated(run.fit.engine.warnings)
    store(run, context, hidden_trait=Result(table))
    return table


def robustness(
    run: OpenRun, term: str | None, variants: Mapping[str, Sequence[str]], folder: Path | None, context: Context
) -> Table:
    """Refits the run under each check. `variants` has the user's own overrides of the config, by name.

    A variant that changes what is read needs the run's files. Their paths start from `folder`.
    """
    questions = _questions(run, term)
    stream = run.stream(context, "robustness")
    checks = usual_checks(questions[0], stream)
    folders = [folder] if folder else [*([run.path.parent] if run.path else []), Path()]
    for name, overrides in variants.items():
        if not name.strip() or name in (ALL, *(check.name for check in checks)):
            raise InputError(f"A variant cannot be named {quoted(name)}. Give it a name that no other row has.")
        checks.append(Variant(name, overrides, questions, folders))
    with continuing("robustness", [run], context, questions[0].label, dict(variants)):
        table = robustness_table(checks, questions, stream, context.workers)
        table = _with_verdict(table, verdict_in_words(table, _named(run, questions[0])), run)
        store(run, context, robustness=Result(table))
    lacks_times = verdicts_in(table)[STABLE_TRAITS] == Verdict.NOT_CHECKED
    return for_a_reader(table).annotated([_TRY_A_HIDDEN_TRAIT] if lacks_times and questions[0].is_on_contacts else [])
