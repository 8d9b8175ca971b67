"""The catalogue of terms as a table."""

import re
from dataclasses import replace

from alaam_cli.errors import InputError, did_you_mean, quoted
from alaam_cli.model.terms.aliases import NAMES, TOOLS, find_definition, known_names
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.model.terms.definition import Definition
from alaam_cli.model.terms.transforms import TRANSFORMS
from alaam_cli.notes import Notes
from alaam_cli.table import Table

_NOTES = [
    "A one-outcome term sums its meaning over the nodes i that have the outcome. The others count their "
    "configurations where the two ends, or all three nodes, have it. In a meaning with n, i has the outcome, and n of "
    "the d nodes that it names have it.",
    "Any column w is a term. a:b multiplies a term by a column, as in contagion:age, and a*b is a, b and a:b. "
    "term@name is on another relation, and a `valued` term takes :tie(v).",
    "In a study over time, lag(a) is a column or a one-outcome term at the time before, as in "
    "lag(alter_mean(outcome)), and term@previous is on that time's ties.",
    "Any one-outcome term or product stands wherever a column can, as in alter_mean(in_degree). So do the transforms "
    f"{', '.join(transform.written for transform in TRANSFORMS.values())}.",
    "Other tools' names are accepted where they have that tool's value, and else refused with the term to write.",
]


# The terms that most studies need, with what a positive parameter says.
_COMMON = {
    "intercept": "How common the outcome is. It is always in the model",
    "symmetric_contagion": "Contacts are alike in the outcome. Start with this, and the degree terms",
    "contagion": "The outcome is likelier with each contact who has it. Add the degree terms",
    "reciprocal_contagion": "Mutual ties matter more than one-way ties",
    "indirect_contagion": "Contacts of contacts matter too",
    "closure_contagion": "A contact matters more if you have a contact in common",
    "log_contagion": "Each further contact with the outcome matters less",
    "degree": "The outcome is likelier with more ties",
    "out_degree": "The outcome is likelier for those who name more people",
    "in_degree": "The outcome is likelier for those who are named more",
    "no_contacts": "The outcome is likelier for those who name nobody",
    "triangles": "The outcome is likelier where one's contacts know each other",
    "alter_mean": "The outcome is likelier if one's contacts are high in column w",
    "group_mean": "The outcome is likelier if the others in one's group are high in column w",
    "same_contagion": "Contacts with the same value of column w matter more",
}
_SHORT_NOTES = [
    "Any column of your table is a term too, as in a logistic regression. a:b is a product, as in contagion:age.",
    "Over time, lag(outcome) is the outcome at the time before, and lag(alter_mean(outcome)) the share of contacts who "
    "had it then.",
    "Terms nest: alter_sum(lag(outcome):member) counts the contacts who are members and had the outcome. A column or "
    f"a term may also go through {', '.join(TRANSFORMS)}.",
    f"`alaam terms NAME` explains one term, and `alaam terms --all` lists all {len(CATALOGUE)}.",
]
# What else may stand in a table's column of terms or statistics: how it is written, and what it means.
_OTHER_NAMES = {
    "lag": (
        "lag(a)",
        "The column or one-outcome term a, at the time before. lag(a, 2) goes two times back. lag(outcome) is the "
        "person's own outcome then, and lag(alter_mean(outcome)) is the share of their contacts who had it then",
    ),
    "degrees": (
        "degrees",
        "Short for the degree terms: `degree`, or `out_degree` and `in_degree` where ties have a direction",
    ),
    "tie": ("term:tie(v)", "That term, with each tie weighted by its value in the column v"),
    **{name: (transform.written, f"The column that is {transform.meaning}") for name, transform in TRANSFORMS.items()},
    "starting": ("starting", "In `gof`: the number who have the outcome, and lacked it at the time before"),
    "stopping": ("stopping", "In `gof`: the number who lack the outcome, and had it at the time before"),
    "trend": ("trend", "In `gof`: the outcomes, each multiplied by the number of its time, from 0"),
    "count": ("count(level)", "In `gof`: the number of people at that level"),
    "ties": ("ties(a, b)", "In `gof`: the number of ties that join someone at level a to someone at level b"),
    "sd": ("sd(term)", "With `groups`: how much that term's parameter varies between them, as a standard deviation"),
    "cor": ("cor(a, b)", "With `groups`: the correlation between a group's parameters for the terms a and b"),
}
_TOOL_NAMES = ("balaam", "ALAAMEE", "MPNet")
_NETWORKS = {"both": "directed and undirected", "directed": "directed", "undirected": "undirected"}


def _formula(term: Definition) -> list[str]:
    if term.name == "symmetric_contagion":
        return ["z = -1/2 * sum of |y_i - y_j|, over the ties between i and j"]
    if term.outcomes == 1:
        return ["z = sum of y_i * u_i, over the people i", f"u_i is: {term.meaning}."]
    if term.outcomes == "count":
        weight = "(1 - y_i)" if term.name.endswith("_exposure") else "y_i"
        where = "n is the number with the outcome among the d people whom i names."
        return [f"z = sum of {weight} * f, over the people i", f"f is: {term.meaning}. {where}"]
    product = "y_i * y_j" if term.outcomes == 2 else "y_i * y_j * y_k"
    ends = "the two ends, called i and j here," if term.outcomes == 2 else "all three people"
    return [f"z = sum of {product}, over: {term.meaning}", f"So it counts those in which {ends} have the outcome."]


def explained(written: str) -> Table:
    """One term, by its own name or by another tool's."""
    name = re.split(r"[(@:]", written.rpartition("~")[2])[0].strip()
    if name in _OTHER_NAMES:
        form, meaning = _OTHER_NAMES[name]
        table = Table.from_rows([{"term": form, "meaning": meaning}], "Terms")
        return replace(table, paragraphs=(f"{form}. {meaning}.",))
    if (term := find_definition(name, "directed")) is None:
        hint = did_you_mean(name, [*CATALOGUE, *_OTHER_NAMES]) or did_you_mean(name, known_names())
        raise InputError(f"There is no term {quoted(name)}.{hint} `alaam terms --all` lists them.")
    aliases = [
        f"{alias} in {tool}" for tool, alias in zip(_TOOL_NAMES, NAMES.get(term.name, ()), strict=False) if alias
    ]
    paragraphs = (
        f"{term.written}: {_COMMON[term.name]}." if term.name in _COMMON else term.written,
        *_formula(term),
        "y_i is 1 if person i has the outcome, and else 0. If a person's having it adds c to z, then the term adds c "
        "times its parameter to their log odds.",
        f"It is for {_NETWORKS[term.networks]} networks{', and for two-mode ones' if term.two_mode else ''}.",
        *([f"To weigh each tie by its value v, write {term.written}:tie(v)."] if term.valued else ()),
        *([f"Its other names: {'; '.join(aliases)}."] if aliases else ()),
    )
    row = next(row for row in catalogue_table().rows() if row["term"] == term.written)
    return replace(Table.from_rows([row], "Terms"), paragraphs=paragraphs)


def term_list(is_whole: bool) -> Table:
    """A program gets every term and column. A reader gets the common terms, unless the list `is_whole`."""
    table = catalogue_table()
    if is_whole:
        return replace(table, printed=table.only(("term", "networks", "meaning")))
    rows = [{"term": CATALOGUE[name].written, "a positive value means": text} for name, text in _COMMON.items()]
    return replace(table, title="Common terms", notes=Notes(_SHORT_NOTES), printed=Table.from_rows(rows))


def catalogue_table() -> Table:
    rows = []
    for term in CATALOGUE.values():
        aliases = dict(zip(TOOLS, NAMES.get(term.name, ("", "", "")), strict=True))
        rows.append(
            {"term": term.written, "outcomes": term.order, "networks": term.networks, "reach": term.reach}
            | {"meaning": term.meaning, **aliases, "two_mode": term.two_mode, "valued": term.valued}
        )
    return Table.from_rows(rows, "Terms").annotated(_NOTES)
