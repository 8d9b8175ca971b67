"""The catalogue of terms as a table."""

from alaam_cli.model.terms.aliases import NAMES, TOOLS
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.table import Table

_NOTES = [
    "A one-outcome term sums its meaning over the nodes i that have the outcome. The others count their "
    "configurations where the two ends, or all three nodes, have it. In a meaning with n, i has the outcome, and n of "
    "the d nodes that it names have it.",
    "Any column w is a term. a:b multiplies a term by a column, as in contagion:age, and a*b is a, b and a:b. "
    "term@name is on another relation, and a `valued` term takes :tie(v).",
    "In a study over time, lag(a) is a column or a one-outcome term at the time before, as in "
    "lag(alter_mean(outcome)), and term@previous is on that time's ties.",
    "Other tools' names are accepted where they have that tool's value, and else refused with the term to write.",
]


def catalogue_table() -> Table:
    rows = []
    for term in CATALOGUE.values():
        theirs = dict(zip(TOOLS, NAMES.get(term.name, ("", "", "")), strict=True))
        rows.append(
            {"term": term.written, "outcomes": term.order, "networks": term.networks, "reach": term.reach}
            | {"meaning": term.meaning, **theirs, "two_mode": term.two_mode, "valued": term.valued}
        )
    return Table.from_rows(rows, "Terms").annotated(_NOTES)
