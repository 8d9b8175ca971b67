"""How strong a hidden trait would have to be to explain an estimate, beside the columns that were measured.

A trait's *likeness* is its correlation between contacts. Its *strength* is the share of the outcome's variance that it
explains. It adds about their product to the covariance of contacts' outcomes, as a share of that variance.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from alaam_cli.arrays import Bools, Floats, spread_rows
from alaam_cli.assess.effects.contacts import either_way
from alaam_cli.assess.effects.exposure import contacts_of
from alaam_cli.assess.time.controls import likely_groups
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.model import Model
from alaam_cli.model.terms.term import Term
from alaam_cli.robustness.check import Estimate
from alaam_cli.robustness.question import Question, earlier_contacts
from alaam_cli.table import Table

NEEDED = "needed"
_NORMAL_QUANTILE = 1.96
_MOST_IMPUTATIONS = 8

OverContacts = Callable[[Floats], Floats]  # sums values over each node's contacts


def _centred_within(values: Floats, member: np.ndarray) -> Floats:
    _, group, sizes = np.unique(member, return_inverse=True, return_counts=True)
    return values - (np.bincount(group, values) / sizes)[group]


@frozen
class _Pairs:
    """The pairs of a person whose outcome was modelled and observed, and one of that person's contacts."""

    people: Bools
    over_contacts: OverContacts
    are_counted_twice: bool  # once from each end

    def count(self, of_people: Floats, of_contacts: Floats) -> float:
        """Counts the pairs in which both values are known."""
        return float(self.over_contacts(1.0 * ~np.isnan(of_contacts)) @ (self.people & ~np.isnan(of_people)))

    def moments(self, of_people: Floats, of_contacts: Floats) -> tuple[float, float]:
        """Returns the covariance of a person's value and a contact's, and the product of their sds."""
        is_known = self.people & ~np.isnan(of_people)
        first = np.where(is_known, of_people, 0)
        second = np.nan_to_num(of_contacts)
        contacts = self.over_contacts(1.0 * ~np.isnan(of_contacts))
        count = max(float(contacts @ is_known), 1)
        sums = self.over_contacts(second)
        first_mean = first @ contacts / count
        second_mean = sums @ is_known / count
        first_variance = first**2 @ contacts / count - first_mean**2
        second_variance = self.over_contacts(second**2) @ is_known / count - second_mean**2
        covariance = first @ sums / count - first_mean * second_mean
        return float(covariance), float(np.sqrt(max(first_variance * second_variance, 0)))


class _DataSet:
    """One data set of the study. Its ties may be imputed, and only outcomes that were observed count."""

    def __init__(self, question: Question, model: Model) -> None:
        self._question = question
        self._model = model
        self._term = model.terms[model.term_labels.index(question.label)]
        self._contacts = earlier_contacts(self._term) if question.contacts else None
        self._scores = question.scores()
        dataset = model.dataset
        if self._contacts:
            over_contacts = contacts_of(self._contacts.exposure, panel_of(dataset))
        else:
            over_contacts = either_way(dataset, dataset.relation(question.relation or "")).over_contacts
        self._people = model.variables.modelled & ~np.isnan(self._scores)
        self._pairs = _Pairs(self._people, over_contacts, are_counted_twice=not self._contacts)
        self._times = dataset.panel.time if dataset.panel else np.zeros(dataset.size, int)

    def _is_a_control(self, term: Term) -> bool:
        if term.order > 1 or term.is_crossed:
            return False
        contacts = earlier_contacts(term)
        return not (contacts and self._contacts and contacts.factor.identity == self._contacts.factor.identity)

    def _residuals(self) -> Floats:
        """Returns what a linear regression on the model's other terms leaves of each outcome."""
        model = self._model
        people = self._people
        controls = filter(self._is_a_control, model.terms)
        products = (np.prod([np.asarray(use.build()) for use in term.uses], axis=0) for term in controls)
        columns = np.array([self._scores[people], *(values[people] for values in products)])
        member = model.hierarchy.groups.member[people] if model.hierarchy else np.zeros(people.sum(), int)
        scores, *predictors = (_centred_within(values, member) for values in columns)
        design = np.column_stack([values / (values.std() or 1) for values in predictors])
        residuals = np.full(len(people), np.nan)
        residuals[people] = scores - design @ np.linalg.lstsq(design, scores, rcond=1e-9)[0]
        return residuals

    def left_to_explain(self) -> tuple[float, float]:
        """Returns the covariance between contacts that the other terms leave, and its standard error.

        Both are shares of the outcome's variance.
        """
        residuals = self._residuals()
        of_contacts = self._contacts.observed_values(self._question.fit.as_read) if self._contacts else residuals
        covariance, spread = self._pairs.moments(residuals, of_contacts)
        own_sd = float(self._scores[self._people].std())
        scale = own_sd * (float(np.nanstd(of_contacts)) if self._contacts else own_sd)
        pairs = self._pairs.count(residuals, of_contacts) / (2 if self._pairs.are_counted_twice else 1)
        return covariance / scale, spread / scale / np.sqrt(max(pairs, 1))

    def _strength(self, trait: Floats, has_labels: bool, outcomes: Floats) -> float:
        """Returns the share of the variance of these outcomes, within each time, that a column explains."""
        known = ~np.isnan(outcomes + trait)
        scores = _centred_within(outcomes[known], self._times[known])
        if not scores.any():
            return 0
        if not has_labels:
            centred = _centred_within(trait[known], self._times[known])
            return float((centred @ scores) ** 2 / (centred @ centred) / (scores @ scores)) if centred.any() else 0
        unexplained = _centred_within(scores, trait[known]).var() / scores.var()
        # Many labels explain something by chance, so the share is adjusted as R squared is.
        spare = max(len(scores) - len(np.unique(trait[known])), 1)
        return max(float(1 - unexplained * (len(scores) - 1) / spare), 0)

    def _as_numbers(self, labels: Floats) -> Floats:
        """Gives each label the mean outcome of those who have it."""
        known = self._people & ~np.isnan(labels)
        seen, group, sizes = np.unique(labels[known], return_inverse=True, return_counts=True)
        means = np.bincount(group, _centred_within(self._scores[known], self._times[known])) / sizes
        places = np.searchsorted(seen, labels).clip(max=len(seen) - 1)
        return np.where(seen[places] == labels, means[places], np.nan)

    def _likeness(self, trait: Floats) -> float:
        is_known = ~np.isnan(trait)
        centred = np.full(len(trait), np.nan)
        centred[is_known] = _centred_within(trait[is_known], self._times[is_known])
        covariance, spread = self._pairs.moments(centred, centred)
        return covariance / spread if spread else 0

    def measured(self, name: str, is_of_groups: bool) -> tuple[float, float]:
        """Returns a column's likeness and its strength."""
        as_read = self._question.fit.as_read
        column = as_read.columns[name]
        has_labels = is_of_groups or column.levels is not None
        strength = self._strength(column.values, has_labels, np.where(self._people, self._scores, np.nan))
        if self._contacts:  # a trait acts on both ends, and adopting now is not the same as having adopted
            of_contacts = self._strength(column.values, has_labels, self._contacts.observed_values(as_read))
            strength = float(np.sqrt(strength * of_contacts))
        return self._likeness(self._as_numbers(column.values) if has_labels else column.values), strength


def _sources(model: Model) -> Iterator[tuple[str, bool]]:
    """Yields the model's measured columns, and then its groups. Each comes with whether it stands for groups."""
    dataset = model.dataset
    time = dataset.panel.column if dataset.panel else None
    groups = likely_groups(model)
    for name in dict.fromkeys(name for term in model.terms for name in term.table_columns):
        if name not in (time, *groups) and not dataset.is_an_outcomes_column(name):
            yield name, False
    yield from ((name, True) for name in groups)


def _needed(data_sets: Sequence[_DataSet], estimate: Estimate) -> float:
    """Returns the least product that brings the interval to 0.

    A trait need only explain the share of the covariance by which the interval clears 0. Where the covariance's own
    interval clears 0 by less, that is taken.
    """
    (row,) = estimate.summary.rows()
    side = np.sign(row["mean"])
    clear_share = min(side * row["q2.5"], side * row["q97.5"]) / abs(row["mean"])
    covariance, error = np.mean([data_set.left_to_explain() for data_set in data_sets], axis=0)
    least = min(side * covariance * clear_share, side * covariance - _NORMAL_QUANTILE * error)
    return float(side * least) if min(least, clear_share) > 0 else 0.0


def hidden_trait_table(questions: Sequence[Question]) -> Table:
    """Makes the row `needed`, and one for each measured column. There is a question for each study in the run."""
    first = questions[0]
    if not first.is_on_contacts:
        raise InputError(
            f"--hidden-trait is for a lagged exposure or a contagion term, and {quoted(first.label)} is neither. Name "
            "one with --term."
        )
    if np.nanstd(first.scores()) == 0:
        raise InputError(
            "--hidden-trait needs an outcome with a variance, and unordered levels have none. Fit one level as a "
            "yes/no outcome, with `positive`."
        )
    each = [(question, part) for question in questions for part in question.fit.data_sets]
    some = [each[place] for place in spread_rows(len(each), min(len(each), _MOST_IMPUTATIONS))]
    data_sets = [_DataSet(question, part.model) for question, part in some]
    estimate = Estimate.mixed([Estimate.of_fit(question.fit, question.label) for question in questions])
    rows = [{"source": NEEDED, "likeness": np.nan, "strength": np.nan, "product": _needed(data_sets, estimate)}]
    for name, is_of_groups in _sources(first.fit.model):
        by_data_set = [data_set.measured(name, is_of_groups) for data_set in data_sets]
        likeness, strength = np.mean(by_data_set, axis=0).tolist()
        rows.append({"source": name, "likeness": likeness, "strength": strength, "product": likeness * strength})
    return Table.from_rows(rows, f"What a hidden trait would need to explain {first.label}")


def hidden_trait_in_words(table: Table, term: str) -> list[str]:
    """Returns the sentences that say what the table shows. `term` is what to call the term."""
    needed, *measured = table.rows()
    if not needed["product"]:
        return [f"The estimate for {term} is not clear of 0, or barely so. Even a faint hidden trait could explain it."]
    product = abs(needed["product"])
    sentences = [
        f"A hidden trait could explain {term} if its likeness times its strength were {needed['product']:.2g}."
    ]
    if product <= 0.5:
        likeness = np.copysign(0.5, needed["product"])
        sentences.append(
            f"For example, it could correlate {likeness} between contacts, and explain {2 * product:.1%} of the "
            "outcome's variance."
        )
    if not measured:
        return [*sentences, "The model has no measured column and no groups to set beside that."]
    strongest = max(measured, key=lambda row: row["product"] / needed["product"])
    comparison = f"Of what was measured, {quoted(strongest['source'])} comes nearest, with {strongest['product']:.2g}."
    if strongest["product"] / needed["product"] >= 1:
        comparison = (
            f"{quoted(strongest['source'])} alone has {strongest['product']:.2g}, so a trait like it would be enough."
        )
    return [*sentences, comparison, "That does not rule out a stronger trait that nobody measured."]
