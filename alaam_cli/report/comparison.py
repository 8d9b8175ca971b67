"""Models in columns, as a paper prints them."""

import math
from collections.abc import Iterator
from typing import Any

from alaam_cli.errors import WARNING
from alaam_cli.inference.diagnostics.prior_influence import PRIOR_DECIDES
from alaam_cli.model.coding import DEPENDS_ON_THE_CODING
from alaam_cli.report.formats import Formatted
from alaam_cli.runs.record import Record
from alaam_cli.table import Table

_FIGURES = ("mean", "sd", "q2.5", "q97.5")
_KEY = "Posterior means of log odds, with 95% intervals. Monte Carlo or standard errors are in round brackets."


def _estimate(row: dict[str, Any]) -> str:
    decimals = int(min(max(1 - math.floor(math.log10(row["sd"] or 1)), 2), 12))
    mean, low, high = (f"{row[name]:.{decimals}f}" for name in ("mean", "q2.5", "q97.5"))
    return f"{mean} [{low}, {high}]"


def described_prior(record: Record) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "(" + ", ".join(f"{term} {text(own)}" for term, own in value.items()) + ")"
        return "as given" if isinstance(value, list) else f"{value:g}" if isinstance(value, float) else str(value)

    details = (f"{key} {text(value)}" for key, value in record.prior.items() if key != "type")
    return ", ".join([record.prior["type"], *details])


def _criteria(record: Record) -> Iterator[tuple[str, float, float | None]]:
    """Each with its error."""
    yield "n", int((record.model.outcome >= 0).sum()), None
    if record.missing_ids:
        yield "missing outcomes", len(record.missing_ids), None
    if record.model.groups:
        yield "groups", len(record.model.groups), None
    rows = {kind: record.results[kind].table.rows() for kind in ("dic", "evidence", "loo") if kind in record.results}
    for row in rows.get("dic", ()):
        yield "DIC", row["dic_pd"], row["se"]
    for row in rows.get("evidence", ()):
        scale = "" if math.isnan(row["lambda"]) else f", lambda {row['lambda']:g}"
        yield f"log evidence{scale}", row["log_evidence"], row["se"]
    for row in rows.get("loo", ()):
        yield "elpd_loo", row["elpd_loo"], row["se"]


def _cautions(runs: dict[str, Record]) -> list[str]:
    cautions = [f"{name} is a pseudo-likelihood approximation." for name, run in runs.items() if run.engine == "pseudo"]
    cautions += [f"{name} is degenerate." for name, run in runs.items() if run.degeneracy]
    cautions += [f"In {name}, {PRIOR_DECIDES} some estimates." for name, run in runs.items() if run.prior_warnings]
    cautions += [f"In {name}, contagion {DEPENDS_ON_THE_CODING}." for name, run in runs.items() if run.coding_warnings]
    cautions += [f"{name} is an LNAM, on the probit scale." for name, run in runs.items() if run.model.kind == "lnam"]
    digests = [run.dataset.digests() | {"held": run.model.modelled.tobytes().hex()} for run in runs.values()]
    if any(len({own[part] for own in digests}) > 1 for part in ("nodes", "outcomes", "held")):
        cautions.append("The runs model different outcomes, so their DIC, evidence and elpd_loo do not compare.")
    elif (
        len({(own["ties"], run.model.missingness.identity) for own, run in zip(digests, runs.values(), strict=True)})
        > 1
    ):
        cautions.append(
            "The runs differ in their ties or missingness models, so their DIC and evidence do not compare."
        )
    return cautions


def side_by_side(runs: dict[str, Record]) -> Table:
    estimates = {name: {row["term"]: row for row in record.summary().rows()} for name, record in runs.items()}
    criteria = {name: {row[0]: row[1:] for row in _criteria(record)} for name, record in runs.items()}
    terms, measures = (
        list(dict.fromkeys(key for own in part.values() for key in own)) for part in (estimates, criteria)
    )
    measures.sort(key=lambda name: ("n", "missing", "groups", "DIC", "log", "elpd_loo").index(name.split()[0]))
    columns: dict[str, list[Any]] = {"term": [*terms, *measures]}
    printed: dict[str, list[Any]] = {"term": [*terms, "prior", *measures]}
    priors = {name: described_prior(record) for name, record in runs.items()}
    for name in runs:
        own, others = [estimates[name].get(term) for term in terms], [criteria[name].get(m) for m in measures]
        for k, figure in enumerate(_FIGURES):
            below = [pair[k] if pair and k < len(pair) else None for pair in others]
            columns[f"{name} {figure}"] = [*(row and row[figure] for row in own), *below]
        texts = [pair and (str(pair[0]) if pair[1] is None else f"{pair[0]:.2f} ({pair[1]:.2f})") for pair in others]
        cells = *(row and _estimate(row) for row in own), priors[name], *texts
        printed[name] = [Formatted(text or "") for text in cells]
    columns |= {f"{name} prior": [prior] * len(columns["term"]) for name, prior in priors.items()}
    problems = [
        f"{name}: {text}"
        for name, record in runs.items()
        for text in dict.fromkeys(
            [
                *record.problems,
                *(
                    p
                    for k in ("dic", "evidence", "loo")
                    if k in record.results
                    for p in record.results[k].table.problems
                ),
            ]
        )
    ]
    cautions = _cautions(runs)
    notes = [_KEY, *(WARNING + text for text in cautions)]
    return Table(columns, "Models", notes, problems, (_KEY, *cautions), Table(printed))
