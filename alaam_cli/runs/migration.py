"""What a run of an earlier release must say of itself, where a default has changed since."""

from dataclasses import replace

from alaam_cli.model.assumptions.selection import has_new_ties
from alaam_cli.runs.record import Record
from alaam_cli.spec.study import Spec

_IMPUTED_WITHOUT_TIES = "0.3.0"  # the release that did


def without_ties(spec: Spec) -> Spec:
    """Returns the settings under which the ties say nothing of an imputed outcome."""
    return replace(spec, missing=replace(spec.missing, from_ties=False))


def predates_the_ties(record: Record) -> bool:
    """Says whether a run imputed gaps beside changing ties, before those could weigh in."""
    observed = record.observed
    if not observed or record.versions.get("alaam") != _IMPUTED_WITHOUT_TIES:
        return False
    return any(has_new_ties(observed, name) for name in ("", *observed.relations))


def migrated(record: Record) -> Record:
    if not predates_the_ties(record):
        return record
    spec = without_ties(record.spec)
    return replace(record, spec=spec, parts=tuple(replace(part, spec=spec) for part in record.parts))
