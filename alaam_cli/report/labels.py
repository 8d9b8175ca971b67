"""The user's own labels, for what a person reads. CSV and JSON keep the names."""

import re
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from alaam_cli.table import Table

if TYPE_CHECKING:
    from alaam_cli.fits.fit import Fit

NAMING_COLUMNS = ("term", "statistic", "column", "outcome", "of", "source")


def label_of(name: str, labels: Mapping[str, str]) -> str:
    """A term without a label of its own takes those of its parts, as lag(age) takes that of age."""
    if name in labels or not labels:
        return labels.get(name, name)
    parts = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    return re.sub(rf"(?:^|(?<=[(:~ ]))({parts})(?=$|[):~@\[, ])", lambda part: labels[part[1]], name)


def with_spaces(text: str, columns: Iterable[str], labels: Mapping[str, str]) -> str:
    """Writes a column such as club_member as two words, unless that is the user's own label."""
    names = {name for name in columns if "_" in name} - set(labels.values())
    return re.sub(r"\w+", lambda word: word[0].replace("_", " ").strip() if word[0] in names else word[0], text)


def labels_of(runs: Iterable["Fit"]) -> dict[str, str]:
    """Returns the user's labels in these runs. Where two label a term differently, the first decides."""
    return dict(ChainMap(*(run.own_labels for run in runs)))


def with_labels(table: Table) -> Table:
    if not table.labels:
        return table
    named = {
        name: [label_of(cell, table.labels) if isinstance(cell, str) else cell for cell in table.columns[name]]
        for name in NAMING_COLUMNS
        if name in table.columns
    }
    return replace(table, columns=table.columns | named, labels={})
