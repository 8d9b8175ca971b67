"""How theta . z(y) changes when one node's value in a column does, for every node at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys, ranges, starts
from alaam_cli.data.dataset import Column
from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.forms import Form, Part, Products, linear
from alaam_cli.model.statistics.monomials import Monomials
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.placing import on_indicator
from alaam_cli.model.terms.term import Term, Use

_ROUNDING = 1e-13


@frozen
class _Change:
    """A row of `part` for each entry, whose term is the node that is changed. It is multiplied by its parameter."""

    part: Part
    parameters: Ints

    def values(self, theta: Floats, masks: np.ndarray, size: int) -> Floats:
        entries = self.part.entries
        weighted = replace(entries, values=entries.values * theta[self.parameters])
        return replace(self.part, entries=weighted).values(masks, size)

    def of_owners(self, wanted: Bools) -> "_Change":
        entries = self.part.entries
        rows = np.flatnonzero(wanted[entries.terms])
        return _Change(
            self.part.with_new_entries(rows, entries.terms[rows], entries.values[rows]), self.parameters[rows]
        )

    def with_terms(self, terms: Ints) -> Part:
        return replace(self.part, entries=replace(self.part.entries, terms=terms))


@frozen
class ShiftTerms:
    """A shift as a polynomial in the modelled outcomes.

    Term k acts when `owners[k]` is the node that is changed, and then has the model's parameter `parameters[k]`.
    """

    polynomial: Polynomial
    owners: Ints  # numbered among the modelled nodes, and sorted
    parameters: Ints

    @property
    def is_linear(self) -> bool:
        """Whether it ties no outcomes together."""
        return not len(self.polynomial.dependent_terms)


class Shift:
    """Node i takes `new[i]`, and every other node keeps its value."""

    def __init__(self, size: int, changes: Sequence[_Change], width: int = 1) -> None:
        """Each node has `width` cells."""
        self.size = size
        self._width = width
        self._own = list[_Change]()
        self._shared = list[_Change]()
        for change in (change for change in changes if change.part.entries):
            part = change.part
            alone = isinstance(part, Monomials) and (part.nodes // width == part.entries.terms[:, None]).all()
            (self._own if alone else self._shared).append(change)

    @property
    def spreads(self) -> bool:
        """Whether it depends on the outcomes of others than the node that is changed."""
        return bool(self._shared)

    @property
    def rows(self) -> int:
        """What `shared` takes time for."""
        return sum(len(change.parameters) for change in self._shared)

    def links(self) -> Iterator[Ints]:
        for change in self._shared:
            cells, rows = change.part.memberships()
            yield np.column_stack([change.part.entries.terms[rows], cells // self._width])

    def as_terms(self, model: Model) -> ShiftTerms:
        """Returns the shift as terms, with held outcomes put in and without the changes to held nodes."""
        changes = [change.of_owners(model.variables.modelled) for change in (*self._own, *self._shared)]
        keys = [pair_keys(change.part.entries.terms, change.parameters) for change in changes]
        terms = distinct(np.concatenate([np.empty(0, np.int64), *keys]))
        parts = [
            change.with_terms(np.searchsorted(terms, its_keys).astype(np.int32))
            for change, its_keys in zip(changes, keys, strict=True)
        ]
        whole = Polynomial.from_pieces(self.size * self._width, np.zeros(len(terms)), parts)
        owners, parameters = key_pairs(terms).T
        return ShiftTerms(model.variables.conditioned(whole), model.variables.of_node[owners], parameters)

    def gains(self, theta: Floats, masks: np.ndarray) -> Floats:
        """(lane, node): all that each node's change adds to theta . z, for these masks of all cells."""
        each = (change.values(theta, masks, self.size) for change in (*self._own, *self._shared))
        return sum(each, np.zeros((16 * len(masks), self.size)))

    def gains_by_state(self, theta: Floats, states: Floats) -> Floats:
        """(node, state): what each node gains, whatever the others have, for these rows of its own indicators."""
        gains = np.zeros((len(states), self.size))
        for change in self._own:
            assert isinstance(change.part, Monomials)
            entries = change.part.entries
            acts = states[:, change.part.nodes % self._width].prod(axis=2)
            gains += [
                np.bincount(entries.terms, by_entry, self.size)
                for by_entry in acts * entries.values * theta[change.parameters]
            ]
        return gains.T

    def own(self, theta: Floats) -> Floats:
        """What each node gains if it has the outcome, whatever the others have."""
        gains = np.zeros(self.size)
        for change in self._own:
            entries = change.part.entries
            gains += np.bincount(entries.terms, entries.values * theta[change.parameters], self.size)
        return gains

    @cached_property
    def _by_own_outcome(self) -> tuple[list[_Change], list[_Change], list[_Change]]:
        """The changes in which the changed node's outcome has no part; and the others, with it as 0 and as 1."""
        apart = list[_Change]()
        without = list[_Change]()
        with_it = list[_Change]()
        for change in self._shared:
            nodes, rows = change.part.memberships()
            owners = change.part.entries.terms
            if (nodes != owners[rows]).all():
                apart.append(change)
            else:
                without.append(replace(change, part=change.part.substituted(owners, self.size)))
                with_it.append(replace(change, part=change.part.substituted(owners, self.size + 1)))
        return apart, without, with_it

    def shared(self, theta: Floats, masks: np.ndarray) -> tuple[Floats, Floats]:
        """The rest, by (lane, node): with that node's own outcome as 0, and as 1."""
        padded = np.hstack([masks, np.tile(np.array([0, 0xFFFF], np.uint16), (len(masks), 1))])
        nothing = np.zeros((16 * len(masks), self.size))
        apart, without, with_it = (
            sum((change.values(theta, padded, self.size) for change in changes), nothing)
            for changes in self._by_own_outcome
        )
        return apart + without, apart + with_it


class Shifter:
    """Terms on single ties are shifted for all nodes at once. Others are rebuilt for each node that is asked for."""

    def __init__(self, model: Model, terms: Sequence[Term], column: Column) -> None:
        self.model = model
        self.column = column
        self.size = model.dataset.size
        self._width = model.dataset.outcomes.width
        self.terms = {index: term for index, term in enumerate(terms) if column.name in term.columns}
        self._at_once = {index for index, term in self.terms.items() if self._is_local(index, term)}

    @property
    def rows_to_rebuild(self) -> int:
        """The rows that must be built again for each node that is asked for."""
        return sum(self.size + term.form.rows for index, term in self.terms.items() if index not in self._at_once)

    def _deviations(self, index: int) -> Ints | None:
        """The parameter of each node's group, where the term varies."""
        hierarchy = self.model.hierarchy
        if not (places := hierarchy.places_of(index)):
            return None
        return self.model.deviation_places(hierarchy.groups.member, places[0])

    def _by_ties(self, term: Term) -> list[Use]:
        return [use for use in term.uses if use.takes(self.column.name) and not use.is_a_column]

    def _is_local(self, index: int, term: Term) -> bool:
        by_ties = self._by_ties(term)
        if not all(use.takes_only_its_own(self.column.name) for use in term.uses):
            return False
        if term.is_crossed or len(by_ties) > 1 or any(use.factor.definition.by_tie is None for use in by_ties):
            return False
        if term.order == 1:
            return True
        if by_ties and by_ties[0].factor.definition.order > 1:
            if sum(use.takes(self.column.name) for use in term.uses) > 1:
                return False
        elif by_ties and term.form.rows * (by_ties[0].network.in_degree.mean() + 1) > limits.MONOMIALS / 4:
            return False
        if (deviations := self._deviations(index)) is None:
            return True
        # Between groups, a pair's parameter is not that of the node that is changed.
        links = np.concatenate([self.model.dataset.relation(name).links() for name in term.relations])
        return bool((deviations[links[:, 0]] == deviations[links[:, 1]]).all())

    def _tie_changes(self, use: Use, new: Column) -> tuple[Ints, Products]:
        """Returns each end of each tie, and the change in the tie's part of the factor."""
        by_tie = use.factor.definition.by_tie
        before = use.argument(self.column)
        after = use.argument(new)
        assert by_tie
        ends, old = by_tie(use.network, before, before)
        sides = (by_tie(use.network, *given)[1].coefficients for given in ((after, before), (before, after)))
        changes = np.concatenate([np.subtract(side, old.coefficients) for side in sides])
        used = np.flatnonzero(changes)
        return ends.T.ravel()[used], replace(old, nodes=old.nodes[used % len(ends)], coefficients=changes[used])

    def _product_of_columns(self, factors: Sequence[tuple[Use, Floats]], new: Column | None) -> Floats:
        """Multiplies the factors that are a value for each node. The new column takes its place, if one is given."""
        values = [use.argument(new) if new and use.takes(new.name) else factor for use, factor in factors]
        return np.prod([np.ones(self.size), *values], axis=0)

    def _spread_over(self, form: Form, owners: Ints, weighed: Ints, changes: Floats) -> Iterator[tuple[Part, Ints]]:
        """When an owner is changed, its `weighed` node's share of the form is multiplied by that change."""
        for part in form.parts(np.arange(self.size)):
            shares = part.row_by_entry()
            holders = shares.entries.terms
            counts = np.bincount(holders, minlength=self.size)
            sizes = counts[weighed]
            cause = f"The effect of {self.column.name!r} is on {sizes.sum():,} pairs"
            limits.check_coefficients(8 * int(sizes.sum()), cause)
            rows = np.argsort(holders, kind="stable")[ranges(starts(counts)[weighed], sizes)]
            values = shares.entries.values[rows] * np.repeat(changes, sizes)
            yield shares.with_new_entries(rows, np.repeat(owners, sizes), values), holders[rows]

    def _local(self, term: Term, new: Column) -> Iterator[tuple[Part, Ints]]:
        """Parts by changed node, each with a node of every row, which says what group the row is in."""
        by_ties = self._by_ties(term)  # one factor at most
        others = [(use, use.build()) for use in term.uses if not (by_ties and use is by_ties[0])]
        columns = [(use, factor) for use, factor in others if not isinstance(factor, Form)]
        before = self._product_of_columns(columns, None)
        after = self._product_of_columns(columns, new)
        owners = weighed = np.arange(self.size)
        changes = after - before
        for use in by_ties:
            ends, ties = self._tie_changes(use, new)
            if use.factor.definition.order > 1:
                nodes, coefficients = ties.weighted(before).expand()
                yield Monomials.of_entries(nodes, ends, coefficients), nodes[:, 0]
                return
            at = ties.nodes[:, 0]
            owners = np.append(owners, ends)
            weighed = np.append(weighed, at)
            changes = np.append(
                changes * np.asarray(use.build()), ties.coefficients * np.where(ends == at, after[at], before[at])
            )
        form = next((factor for _, factor in others if isinstance(factor, Form)), linear(np.ones(self.size)))
        acts = changes != 0
        yield from self._spread_over(form, owners[acts], weighed[acts], changes[acts])

    def _parts(self, index: int, form: Form) -> list[Part]:
        deviations = self._deviations(index)
        return [*form.parts(index), *([] if deviations is None else form.parts(deviations))]

    def _rebuilt(self, index: int, term: Term, new: Column, nodes: Ints) -> Iterator[_Change]:
        built = [use.build() for use in term.uses]
        zero = np.zeros(self.model.polynomial.terms)
        old = [part.row_by_entry() for part in self._parts(index, term.form)]
        scale = max(np.abs(part.entries.values).max(initial=0) for part in old)
        old = [replace(part, entries=replace(part.entries, values=-part.entries.values)) for part in old]
        by_kind: dict[int, list[Part]] = {}
        parameters: dict[int, list[Ints]] = {}
        for node in nodes[np.abs(new.values[nodes] - self.column.values[nodes]) > 0].tolist():
            column = replace(new, values=np.where(np.arange(self.size) == node, new.values, self.column.values))
            factors = [
                use.build_with(column) if use.takes(new.name) else factor
                for use, factor in zip(term.uses, built, strict=True)
            ]
            parts = (part.row_by_entry() for part in self._parts(index, term.form_of(factors)))
            difference = Polynomial.from_pieces(self.size * self._width, zero, [*parts, *old])
            for kind, part in enumerate(block.row_by_entry() for block in difference.blocks):
                rows = np.flatnonzero(np.abs(part.entries.values) > _ROUNDING * scale)
                changed = part.with_new_entries(rows, np.full(len(rows), node), part.entries.values[rows])
                by_kind.setdefault(kind, []).append(changed)
                parameters.setdefault(kind, []).append(part.entries.terms[rows])
        for kind, of_kind in by_kind.items():
            yield _Change(_concatenated(of_kind), np.concatenate(parameters[kind]))

    def shift(self, values: Floats, nodes: Ints) -> Shift:
        """It is right for these nodes at least."""
        new = replace(self.column, values=values)
        changes = list[_Change]()
        for index, term in self.terms.items():
            try:
                if index not in self._at_once:
                    changes += self._rebuilt(index, term, new, nodes)
                    continue
                for (plain, places), indicator in product(self._local(term, new), term.target):
                    part = plain if self._width == 1 else on_indicator(plain, indicator, self._width)
                    changes.append(_Change(part, np.full(len(places), index)))
                    if (deviations := self._deviations(index)) is not None:
                        changes.append(_Change(part, deviations[places]))
            except InputError as error:
                raise InputError(f"The effect through {term.label!r} is too large to compute: {error}") from None
        return Shift(self.size, changes, self._width)


def _concatenated(parts: list[Part]) -> Part:
    """Concatenates blocks of one kind, which have a row for each entry."""
    owners = np.concatenate([part.entries.terms for part in parts])
    return parts[0].concatenated(parts, owners, np.concatenate([part.entries.values for part in parts]))
