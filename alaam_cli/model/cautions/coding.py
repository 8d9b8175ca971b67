"""Warns where contagion needs the degree terms beside it.

Calling the other value 1 turns a tie's y_i y_j into y_i y_j - y_i - y_j + 1. So contagion keeps its meaning only if the
model's one-outcome terms can take up the y_i + y_j, as the degree terms do.

`symmetric_contagion` is the same under both codings. But where the outcome is rare, nearly every tie of someone who
has it joins two who differ. The statistic then mostly counts those people's ties.
"""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Bools, Floats, dense
from alaam_cli.errors import first_few, quoted
from alaam_cli.model.statistics.forms import Form
from alaam_cli.model.statistics.monomials import Monomials
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.term import Term, Use
from alaam_cli.model.variables import Variables
from alaam_cli.notes import Kind, Note, warning

DEPENDS_ON_THE_CODING = "depends on which value of the outcome is called 1"
_TAKEN_UP = 1e-6  # the share of the degrees' length that may be left, as rounding


def _contagion_in(term: Term) -> Use | None:
    """Over all unordered levels it counts the ties whose ends agree, which no coding changes."""
    is_over_all_levels = any(
        not outcome.ordered and term.target == tuple(places)
        for outcome, places in zip(term.outcomes, term.outcomes.places, strict=True)
    )
    if is_over_all_levels or term.is_crossed:
        return None
    return next((use for use in term.uses if use.factor.definition.name == "contagion"), None)


def _degrees(form: Form, size: int, power: int = 1) -> Floats:
    """Returns, for each node, the sum of this power of its ties' coefficients."""
    ties = [part for part in form.parts(0) if isinstance(part, Monomials) and part.nodes.shape[1] == 2]
    sums = [np.bincount(part.nodes.ravel(), part.coefficients.repeat(2) ** power, size) for part in ties]
    return np.sum([np.zeros(size), *sums], axis=0)


def _left_over(degrees: Floats, whole: Polynomial, terms: Sequence[Term], modelled: Bools) -> Floats:
    """Returns the part of each column of degrees that the one-outcome terms do not span, for the modelled cells."""
    singles = whole.orders[0]
    if singles.entries:
        design = singles.matrix(whole.terms)[:, [index for index, term in enumerate(terms) if term.order == 1]]
    else:
        design = singles.coefficients[:, [terms[index].order == 1 for index in singles.terms]]
    design = design[modelled]
    products = dense(design.T @ design)
    scales = np.sqrt(np.maximum(np.diag(products), 1e-300))
    inverse = np.linalg.pinv(products / np.outer(scales, scales), hermitian=True) / np.outer(scales, scales)
    left = degrees[modelled]
    for _ in range(2):  # the second pass restores what rounding took
        left = left - design @ (inverse @ (design.T @ left))
    return left


def _are_taken_up(degrees: Floats, whole: Polynomial, terms: Sequence[Term], modelled: Bools) -> Bools:
    left = _left_over(degrees, whole, terms, modelled)
    return np.linalg.norm(left, axis=0) <= _TAKEN_UP * np.linalg.norm(degrees[modelled], axis=0)


def _degree_terms(use: Use, terms: Sequence[Term]) -> str:
    """Names the degree terms for its ties, without any that the model has."""
    relation = f"@{use.factor.relation}" if use.factor.relation else ""
    names = [f"in_degree{relation}", f"out_degree{relation}"] if use.network.directed else [f"degree{relation}"]
    lacking = [name for name in names if all(term.label != name for term in terms)]
    return " and ".join(lacking or names)


def _symmetric(term: Term) -> str:
    use = _contagion_in(term)
    assert use
    relation = f"@{use.factor.relation}" if use.factor.relation else ""
    start, mark, bare = term.label.rpartition("~") if not term.outcomes.is_plain else ("", "", term.label)
    return start + mark + bare.replace(use.factor.labels[0], f"symmetric_contagion{relation}", 1)


def _without_degrees(term: Term, terms: Sequence[Term]) -> str:
    use = _contagion_in(term)
    assert use
    start = f"the answer for {quoted(term.label)} {DEPENDS_ON_THE_CODING}"
    if len(term.uses) > 1 or use.values:
        return (
            f"{start}: it mixes how alike contacts are with how common the outcome is. Use "
            f"{quoted(_symmetric(term))}, which does not."
        )
    return f"{start}: it also takes up the effect of having many contacts. Add {_degree_terms(use, terms)}."


def _varying(terms: Sequence[Term]) -> str:
    return (
        f"each group's {first_few(term.label for term in terms)} {DEPENDS_ON_THE_CODING}: it takes up how "
        f"common the outcome is there, so the groups' order can reverse. Use and vary {quoted(_symmetric(terms[0]))} "
        "instead."
    )


def coding_warnings(terms: Sequence[Term], whole: Polynomial, modelled: Bools, varying: Sequence[int]) -> list[Note]:
    """`whole` is the terms' polynomial before any conditioning, and `varying` has their places that vary by group."""
    contagions = {index: term for index, term in enumerate(terms) if _contagion_in(term)}
    by_group = [term for index, term in contagions.items() if index in varying]
    common = [term for index, term in contagions.items() if index not in varying]
    warnings = [warning(_varying(by_group), Kind.CODING)] if by_group else []
    if not common:
        return warnings
    degrees = np.column_stack([_degrees(term.form, whole.size) for term in common])
    taken_up = _are_taken_up(degrees, whole, terms, modelled)
    named = dict[tuple[str, ...], Term]()  # one dummy speaks for all of its column's
    for term, is_taken_up in zip(common, taken_up, strict=True):
        if not is_taken_up:
            named.setdefault((*term.columns, *term.relations), term)
    return [*warnings, *(warning(_without_degrees(term, terms), Kind.CODING) for term in named.values())]


def _mostly_measures_degree(term: Term, terms: Sequence[Term], whole: Polynomial, free: Bools, shares: Floats) -> bool:
    """Says whether its change statistic varies more with a node's degree than with the contacts' outcomes."""
    variances = shares * (1 - shares)
    expected = np.zeros((whole.size, 1))
    expected[free, 0] = (shares - 0.5) * _degrees(term.form, whole.size)[free]
    from_degrees = _left_over(expected, whole, terms, free)[:, 0] ** 2
    from_outcomes = variances * _degrees(term.form, whole.size, power=2)[free]
    return bool(variances @ from_degrees > variances @ from_outcomes)


def degree_warnings(terms: Sequence[Term], whole: Polynomial, variables: Variables, shares: Floats) -> list[Note]:
    """Warns of `symmetric_contagion` without the degree terms. `shares` are the variables' prevalences."""
    panel = variables.dataset.panel
    warnings = list[Note]()
    for term in terms:
        use, *others = term.uses
        if use.factor.definition.name != "symmetric_contagion" or others or use.values:
            continue
        if panel and panel.irreversible:
            degrees = _degrees(term.form, whole.size)[:, None]
            is_degree = not _are_taken_up(degrees, whole, terms, variables.free)[0]
            cause = "few adopt at any one time"
        else:
            is_degree = _mostly_measures_degree(term, terms, whole, variables.free, shares)
            cause = "one answer is much commoner than another, and people differ much in their ties"
        if is_degree:
            text = (
                f"{quoted(term.label)} mostly measures how many ties people have here, because {cause}. Even its sign "
                f"can be wrong. Add the degree terms beside it: {_degree_terms(use, terms)}."
            )
            warnings.append(warning(text, Kind.BIAS))
    return warnings
