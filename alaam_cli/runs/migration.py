"""Brings up to date a run that an earlier release wrote."""

import ast
import re
from dataclasses import replace

from alaam_cli.model.assumptions.selection import has_new_ties
from alaam_cli.runs.record import Record
from alaam_cli.spec.study import Spec

_IMPUTED_WITHOUT_TIES = "0.3.0"  # the release that did
_STANDARDISED = re.compile(r"Standardised (.*): its mean was (\S+) and its sd (\S+)\.")
_SHOWN_OF_A_NAME = 57  # characters, where a note cuts one short


def without_ties(spec: Spec) -> Spec:
    """Returns the settings under which the ties say nothing of an imputed outcome."""
    return replace(spec, missing=replace(spec.missing, from_ties=False))


def predates_the_ties(record: Record) -> bool:
    """Says whether a run imputed gaps beside changing ties, before those could weigh in."""
    observed = record.observed
    if not observed or record.versions.get("alaam") != _IMPUTED_WITHOUT_TIES:
        return False
    return any(has_new_ties(observed, name) for name in ("", *observed.relations))


def _with_scales(record: Record) -> Record:
    """Restores the mean and sd of each standardised column, which format 1 has only in its notes."""
    matches = filter(None, (_STANDARDISED.fullmatch(note.text) for note in record.notes))
    scales = {ast.literal_eval(match[1])[:_SHOWN_OF_A_NAME]: (float(match[2]), float(match[3])) for match in matches}
    columns = {
        name: replace(column, standard=column.standard or scales.get(name[:_SHOWN_OF_A_NAME]))
        for name, column in record.dataset.columns.items()
    }
    return replace(record, dataset=replace(record.dataset, columns=columns))


def migrated(record: Record, format_version: int) -> Record:
    if format_version == 1:
        record = _with_scales(record)
    if not predates_the_ties(record):
        return record
    spec = without_ties(record.spec)
    return replace(record, spec=spec, parts=tuple(replace(part, spec=spec) for part in record.parts))
