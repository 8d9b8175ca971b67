"""The effects of a run, and its curve, as tables. Imputed data sets are mixed with equal weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.denoising import figures
from alaam_cli.assess.meaning.effects import CAVEAT
from alaam_cli.assess.meaning.effects.columns import column_effects
from alaam_cli.assess.meaning.effects.contacts import Exposure, Samples, odds_ratios
from alaam_cli.assess.meaning.effects.contrasts import choose_contrasts
from alaam_cli.assess.meaning.effects.estimates import EFFECTS
from alaam_cli.errors import first_few
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.dataset import match_name
from alaam_cli.model.terms import Term
from alaam_cli.table import Table
from alaam_cli.workers import Workers

_COLUMNS = ("column", "change", "effect", "mean", "sd", "q2.5", "q97.5", "mcse")
_MEANINGS = {
    "direct": "`direct` is the change in a node's own probability, and `spillover` that in the expected number of "
    "others with the outcome; each is averaged over the modelled nodes.",
    "odds_ratio": "An `odds_ratio` is given everyone else's outcome, with the other terms' statistics as they are.",
    "conditional": "`conditional` is the mean rise in probability, among nodes with a contact who lacks the outcome.",
}


@dataclass(frozen=True)
class _Found:
    effects: Samples
    curve: Samples
    observed: dict[tuple[int, int], tuple[int, int]]
    notes: list[str]
    problems: list[str]


def _find(
    fit: Fitted, terms: Sequence[Term], asked: Sequence[str], draws: int | None, stream: Stream, workers: Workers
) -> _Found:
    notes, dependent = list[str](), [term.label for term in terms if term.order > 1]
    columns = [name for name in asked if not match_name(name, dependent)]
    contrasts = choose_contrasts(fit.model.dataset, terms, columns, notes) if columns or not asked else []
    with workers.progress.stage("", 0.85 * bool(contrasts)):
        found = column_effects(fit, terms, contrasts, draws, stream, workers)
    effects: Samples = {
        (contrast.column, contrast.change, effect): sample
        for contrast, own in zip(contrasts, found.samples, strict=True)
        for effect, sample in zip(EFFECTS, own, strict=True)
    }
    exposure = Exposure(fit, terms)
    curve, rise = exposure.samples(workers)
    named = [match_name(name, dependent) for name in asked]
    effects |= {key: own for key, own in (odds_ratios(fit, terms) | rise).items() if not asked or key[0] in named}
    if scaled := [c.column for c in contrasts if c.start is None and fit.model.dataset.columns[c.column].standard]:
        notes.append(f"A unit of {first_few(scaled)} is one sd, since it was standardised.")
    return _Found(effects, curve, exposure.observed(), [*notes, *found.notes], found.problems)


def effect_tables(
    studies: Sequence[tuple[Fitted, Sequence[Term]]],
    asked: Sequence[str],
    draws: int | None,
    stream: Stream,
    workers: Workers,
) -> tuple[Table, Table]:
    found = workers.map(
        lambda k: _find(*studies[k], asked, draws, stream.child(k), workers),
        range(len(studies)),
        "",
        side_by_side=False,
    )
    rows: list[dict[str, Any]] = [
        dict(zip(_COLUMNS, key, strict=False)) | figures([own.effects[key] for own in found if key in own.effects])
        for key in found[0].effects
    ]
    notes = [text for effect, text in _MEANINGS.items() if any(row["effect"] == effect for row in rows)]
    notes += [*found[0].notes, CAVEAT]
    problems = list(dict.fromkeys(problem for own in found for problem in own.problems))
    table = Table({name: [row[name] for row in rows] for name in _COLUMNS}, "Effects", notes, problems, (CAVEAT,))
    points = []
    for key in sorted({key for own in found for key in own.curve}):
        having = [own for own in found if key in own.curve]
        nodes, ones = (sum(own.observed[key][k] for own in having) for k in (0, 1))
        summary = figures([own.curve[key] for own in having])
        counts = {"contacts": key[0], "up_to": key[1], "nodes": round(nodes / len(having)), "observed": ones / nodes}
        points.append(counts | {"probability": summary["mean"], "q2.5": summary["q2.5"], "q97.5": summary["q97.5"]})
    note = (
        "Nodes by how many of their contacts are known to have the outcome: the share observed with it, and the "
        "model's mean probability given everyone else's outcome. The rows also differ in their covariates."
    )
    curve = Table.from_rows(points, "Probability by contacts with the outcome")
    return table, Table(curve.columns, curve.title, [note, CAVEAT], problems, (CAVEAT,))
