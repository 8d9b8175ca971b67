"""The run of a study with gaps: a fit to each of a chain of imputations, mixed in equal parts."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import quoted
from alaam_cli.inference import control
from alaam_cli.inference.diagnostics.mixture import imputation_errors
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.runs.combining import equal_parts
from alaam_cli.runs.record import Record
from alaam_cli.spec.study import Spec

UNFINISHED = "The run is unfinished: it needs more imputations. The same `alaam fit` command continues it."


def _allowed_error(spec: Spec, shards: int) -> float:
    """In posterior sds, that the choice of imputations may leave in a mean."""
    return control.Gaps.ERROR_OVER_MCSE * math.sqrt(shards / spec.sampler.ess)


def worst_error(parts: Sequence[Record]) -> float:
    """In posterior sds, that the choice of these imputations leaves in any mean."""
    means = np.array([part.posterior.points.mean(axis=0) for part in parts])
    within = np.mean([part.posterior.points.var(axis=0) for part in parts], axis=0)
    return float((imputation_errors(means) / np.sqrt(within + means.var(axis=0))).max())


def imputations_needed(parts: Sequence[Record], spec: Spec, shards: int) -> int:
    """As far as these can tell, within bounds."""
    allowed = _allowed_error(spec, shards)
    fewest = max(math.ceil(control.Gaps.FEWEST_IMPUTATIONS / shards), control.Gaps.FEWEST_IN_A_SHARD)
    if len(parts) < fewest or any(part.problems for part in parts):  # more would not make it trustworthy
        return fewest
    needed = math.ceil(len(parts) * (worst_error(parts) / allowed) ** 2)
    return max(fewest, min(needed, math.ceil(control.Gaps.PATIENCE / allowed**2)))


def _problems(parts: Sequence[Record], spec: Spec, shards: int) -> list[str]:
    failed = [part.problems for part in parts if part.problems]
    problems = [f"In {len(failed)} of the {len(parts)} imputed data sets: {own[0]}" for own in failed[:1]]
    error = worst_error(parts)
    if not failed and error > max(_allowed_error(spec, shards), control.Gaps.TRUSTED_ERROR * math.sqrt(shards)):
        problems.append(
            f"The imputations have not converged: others could move a mean by {error:.2f} sd. The gaps hide most of "
            "what the data could say. Raise `sampler.ess` to make more, or leave out the columns with the most gaps."
        )
    return problems


def mixed(parts: Sequence[Record], observed: Dataset, notes: Notes, shards: int, finished: bool) -> Record:
    """`notes` are the study's. Each part has its own spec, seed and shard, which are the run's."""
    posterior = equal_parts(parts)
    record = replace(
        parts[0],
        posterior=posterior,
        missing_ids=parts[0].missing_ids if posterior.imputations.size else [],
        parts=tuple(parts),
        observed=observed,
        notes=notes.without(Kind.IMPUTATIONS),
    )
    if not finished:
        return replace(record, status="sampling", problems=[UNFINISHED])
    between = np.array(record.summary().columns["between"])
    about = (
        f"The posterior mixes the fits to {len(parts)} imputed data sets. The gaps account for up to "
        f"{between.max():.0%} of a parameter's variance ({quoted(record.labels[between.argmax()])}); see `between`."
    )
    engines = Counter(part.engine.name for part in parts)
    if len(engines) > 1:
        about += f" The engines were {', and '.join(f'{name} for {count}' for name, count in engines.items())}."
    return replace(
        record,
        notes=Notes([*record.notes, Note(about, kind=Kind.IMPUTATIONS)]),
        problems=_problems(parts, record.spec, shards),
    )
