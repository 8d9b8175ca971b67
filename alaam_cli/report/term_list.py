"""The catalogue of terms as a table."""

from alaam_cli.model.catalogue import CATALOGUE
from alaam_cli.table import Table

_ARGUMENTS = {"": "", "decay": "(a)", "numbers": "(w)", "labels": "(w)"}
_NOTES = [
    "A one-outcome term sums its meaning over the nodes i that have the outcome. The others count their "
    "configurations where the two ends, or all three nodes, have it.",
    "Any column w is a term, and a:b multiplies a one- or two-outcome term by a column, as in contagion:age.",
    "Other tools' names are accepted too, but for balaam's `indirect` and ALAAMEE's PartnerPartnerAttribute.",
]


def catalogue_table() -> Table:
    rows = [
        {
            "term": term.name + _ARGUMENTS[term.argument],
            "outcomes": term.outcomes,
            "networks": term.networks,
            "reach": term.reach,
            "meaning": term.meaning,
            "balaam": term.balaam,
            "alaamee": term.alaamee,
        }
        for term in CATALOGUE.values()
    ]
    return Table.from_rows(rows, "Terms").annotated(_NOTES)
