"""Pools fits of one model to several imputations of the ties or covariates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from alaam_cli.arrays import spread_rows
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.notes import Kind, Notes
from alaam_cli.runs.record import Record, differences, model_identity

_TOO_FEW = 0.1  # posterior sds: the error in a mean from having only so many imputations


def _model(record: Record) -> dict[str, Any]:
    """The rule for an outcome is part of the model; the values may have been imputed too."""
    spec, dataset = record.spec, record.dataset
    return model_identity(spec) | {
        "terms": record.labels,
        "outcome": spec.outcome_rules,
        "direction of ties": dataset.directed,
        "kinds of network": {name: dataset.relation(name).kind for name in ("", *dataset.relations)},
        "standardised columns": sorted(spec.attributes.standardise),
        "nodes": dataset.digests()["nodes"],
        "names of groups": record.varying,
        "likelihood (one is the pseudo-likelihood)": record.engine.is_approximate,
    }


def _check(fits: Sequence[tuple[str, Record]]) -> None:
    if len(fits) < 2:
        raise InputError("`combine` pools two or more fits, one for each imputed data set. List them all.")
    (first_name, first), seen = fits[0], dict[str, str]()
    for name, record in fits:
        if record.parts:
            raise InputError(f"{name} is combined already, and would weigh as one data set. List its fits instead.")
        if record.status != "finished":
            raise InputError(f"{name} is unfinished. Run its `alaam fit` command again to finish it, then combine.")
        if unlike := differences(_model(first), _model(record)):
            raise InputError(
                f"{name} and {first_name} are different models: they differ in their {', '.join(unlike)}. Combine fits "
                "of one config to imputations of one data set."
            )
        if record.draws_digest in seen:
            raise InputError(f"{name} and {seen[record.draws_digest]} hold the same draws. List each fit once.")
        seen[record.draws_digest] = name


def _doubts(fits: Sequence[tuple[str, Record]]) -> Notes:
    digests = [record.dataset.digests() for _, record in fits]
    notes = Notes()
    if len({repr(digest) for digest in digests}) < len(digests):
        notes.warn(
            "some of these fits are to the same data. Check that each fit chose its own imputation; shards "
            "of one fit are joined by `alaam merge`."
        )
    if len({digest["outcomes"] for digest in digests}) > 1:
        notes.warn(
            "the outcomes differ between the data sets. An outcome imputed without the network weakens "
            "contagion: leave it missing, and the model imputes it."
        )
    return notes


def equal_parts(records: Sequence[Record]) -> Posterior:
    """For figures and other programs: a chain for each data set, thinned evenly to the shortest."""
    length = min(len(record.posterior.points) for record in records)

    def joined(name: str) -> np.ndarray:
        flat = (getattr(record.posterior, name).reshape(len(record.posterior.points), -1) for record in records)
        return np.stack([values[spread_rows(len(values), length)] for values in flat])

    imputed = records[0].missing_ids and all(record.missing_ids == records[0].missing_ids for record in records)
    return Posterior(
        joined("draws"),
        joined("imputations") if imputed else np.empty((len(records), length, 0), np.uint8),
        deviations=joined("deviations") if records[0].varying else None,
    )


def combine(fits: Sequence[tuple[str, Record]]) -> Record:
    _check(fits)
    parts = tuple(replace(record, state=None, results={}) for _, record in fits)
    posterior = equal_parts(parts)
    missing_ids = parts[0].missing_ids if posterior.imputations.size else []
    record = replace(
        parts[0],
        posterior=posterior,
        missing_ids=missing_ids,
        parts=parts,
        problems=[f"{name}: {text}" for name, part in fits for text in part.problems],
        shard=None,
        merged=[],
        simulated=None,
    )
    between = np.array(record.summary().columns["between"])
    notes = Notes(
        [
            f"Mixed the draws of {len(fits)} data sets, with equal weight: {first_few((name for name, _ in fits), 8)}.",
            f"Imputation accounts for up to {between.max():.0%} of a parameter's variance "
            f"({quoted(record.labels[between.argmax()])}); see `between`.",
            *_doubts(fits),
        ]
    )
    if (error := np.sqrt(between.max() / (len(fits) - 1))) > _TOO_FEW:
        notes.warn(
            f"other imputations could move that mean by about {error:.2f} sd, which `mcse` leaves out. About "
            f"{np.ceil(between.max() / _TOO_FEW**2) + 1:.0f} data sets would bring it to {_TOO_FEW} sd."
        )
    notes += (f"First data set: {note}" for note in parts[0].notes.of_kind(Kind.STUDY))
    return replace(record, notes=notes)
