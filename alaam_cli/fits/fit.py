"""The interface of a fit, whether it is to one data set or to several."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.readings import Readings
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference.diagnostics.group_summary import Varying
from alaam_cli.inference.diagnostics.prior_influence import prior_warnings
from alaam_cli.inference.diagnostics.summary import contrast_weights
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.time import surely_modelled
from alaam_cli.model.census import Census
from alaam_cli.model.model import Model
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.runs.record import Record
from alaam_cli.table import Result, Table, column_names, stack
from alaam_cli.workers import Workers

if TYPE_CHECKING:
    from alaam_cli.assess.meaning.loo import LeftOut

Examiner = Callable[[Fitted, int], Ints]  # from one data set's fit and its seed, the predicted numbers with the outcome

_MOST_RANGES = 8


@frozen
class Fit(Record, ABC):
    """A record, with all that can be made of it. Each kind of fit says how its data sets are weighed and pooled."""

    is_a_chain: ClassVar[bool] = False  # whether its data sets are its own imputations, each drawn from the last

    @classmethod
    def like(cls, record: Record, **changes: Any) -> Self:
        """Makes a fit of this kind with a record's fields."""
        return cls(**{each.name: getattr(record, each.name) for each in fields(Record)} | changes)

    @property
    @abstractmethod
    def data_sets(self) -> Sequence["Fit"]:
        """The fit to each data set. They have equal weight."""

    @property
    @abstractmethod
    def model(self) -> Model:
        """The model of its first data set."""

    @property
    @abstractmethod
    def degeneracy(self) -> list[Note]:
        """A warning, if it has been examined and the model is degenerate."""

    @abstractmethod
    def examined(self, examine: Examiner) -> Self:
        """Returns it with the predicted counts that show degeneracy."""

    @abstractmethod
    def summarised(self, weights: Floats | None, labels: Sequence[str]) -> Table:
        """Summarises the sum of parameters that each column of weights gives, or else each parameter."""

    @abstractmethod
    def prior_influence(self, weights: Floats) -> Floats:
        """Returns the prior's influence on the sum of parameters that each column of weights gives."""

    @abstractmethod
    def only_fitted(self, name: str, command: str, instead: str) -> Fitted:
        """Returns the fit to its one data set. With several it refuses the command, and says what to do `instead`."""

    @abstractmethod
    def for_comparing(self, name: str, command: str) -> Fitted:
        """Returns the fit that stands for it beside other runs, where `dic` or `loo` apply to it."""

    @abstractmethod
    def deviance(self, name: str, method: str, stream: Stream, workers: Workers) -> Result:
        """Computes what `dic` reports."""

    @abstractmethod
    def left_out(self, name: str, method: str, stream: Stream, workers: Workers) -> "LeftOut":
        """Computes what `loo` reports."""

    @abstractmethod
    def joined(self, shards: Mapping[int, "Fit"], notes: Notes) -> "Fit":
        """Pools the draws of shards by number, of which it is the first."""

    @property
    def has_draws_of_its_own(self) -> bool:
        """Whether its posterior has true chains, and is not a mixture of its parts' draws."""
        return not self.parts

    @property
    def studies(self) -> Sequence["Fit"]:
        """The fit to each study as it was read. A chain of imputations is of one study."""
        return [self] if self.is_a_chain else self.data_sets

    @property
    def gaps(self) -> Gaps | None:
        """What it imputed, beside the outcomes that a fit samples itself."""
        return None

    def with_at_most(self, imputations: int) -> Self:
        """Returns it with only so many of its own imputations, for work that is slow for each."""
        return self

    def fitted(self, name: str) -> Fitted:
        return Fitted(name, self.model, self.posterior, self.engine, self.effort, self.simulated, self.observed)

    def each_fitted(self, name: str) -> list[Fitted]:
        """Returns each data set's fit, with its share of a later command's effort."""
        return [part.fitted(name) for part in self.data_sets]

    @property
    def as_read(self) -> Dataset:
        """Its data, still with any gaps that it imputed."""
        return self.observed or self.dataset

    @property
    def surely_modelled(self) -> Bools:
        return surely_modelled(self.as_read, self.model.variables.modelled)

    @cached_property
    def answers(self) -> Ints:
        """The levels that the modelled nodes gave, a row each. A gap is -1, even where it was then imputed."""
        dataset = self.as_read
        return dataset.outcomes.levels_of(dataset.outcome)[self.surely_modelled]

    @property
    def respondents(self) -> int:
        """The modelled nodes that gave any answer: a table's n."""
        return int((self.answers >= 0).any(axis=1).sum())

    @property
    def missing_answers(self) -> int:
        return int((self.answers < 0).sum())

    @property
    def own_labels(self) -> dict[str, str]:
        """What the user calls its terms and columns."""
        return dict(self.spec.labels)

    def marked(self, table: Table) -> Table:
        """Gives a table the user's labels. A pseudo-likelihood posterior also says what it is, in any table."""
        table = table.labelled(self.own_labels)
        if not self.engine.is_approximate:
            return table
        mark = {"approximation": ["pseudo-likelihood"] * len(table.rows())}
        return replace(table, columns=table.columns | mark, title=f"{table.title} (pseudo-likelihood approximation)")

    @cached_property
    def plain_summary(self) -> Table:
        """The summary of each parameter, with no notes or labels."""
        return self.summarised(None, self.labels)

    @cached_property
    def prior_warnings(self) -> list[Note]:
        """A warning, if the prior decides an estimate."""
        if self.status != "finished":
            return []
        return prior_warnings(self.labels, self.prior_influence(np.eye(len(self.labels))), self.spec.prior.type)

    @property
    def coding_warnings(self) -> list[Note]:
        return list(self.data_sets[0].notes.of_kind(Kind.CODING))

    @cached_property
    def control_warnings(self) -> list[Note]:
        """A warning for each control that a lagged exposure lacks, and that matters in these data."""
        if self.status != "finished" or not self.dataset.panel:
            return []
        from alaam_cli.assess.time.controls import control_warnings

        return control_warnings(self.model)

    @property
    def bias_warnings(self) -> list[Note]:
        """The reasons to think that an estimate for contacts measures something else."""
        return [*self.data_sets[0].notes.of_kind(Kind.BIAS), *self.control_warnings]

    @cached_property
    def census(self) -> Census:
        return Census(self.as_read, self.model.variables, self.surely_modelled)

    def summary(self, contrasts: tuple[str, ...] = ()) -> Table:
        weights = [contrast_weights(text, self.labels) for text in contrasts]
        sums = [self.summarised(weight[:, None], [text]) for weight, text in zip(weights, contrasts, strict=True)]
        table = self.marked(stack([self.plain_summary, *sums]))
        influences = self.prior_influence(np.column_stack([np.eye(len(self.labels)), *weights]))
        table = replace(table, columns=table.columns | {"prior_influence": influences.tolist()})
        ranges = [
            f"In a new group, expect {quoted(row['term'])} between {row['q2.5']:.3g} and {row['q97.5']:.3g} (95%)."
            for row in (self.new_group().rows()[:_MOST_RANGES] if self.varying else ())
        ]
        return table.annotated([*ranges, *self.prior_warnings, *self.degeneracy], self.problems)

    def _varying(self) -> Varying:
        if not self.varying:
            raise InputError("No term of this run varies between groups. Fit it with `groups: {by: COLUMN}`.")
        return self.varying

    def groups(self) -> Table:
        varying = self._varying()
        posterior = self.posterior
        assert posterior.deviations is not None
        table = varying.own_table(posterior.points, posterior.deviations, self.labels)
        return self.marked(table).annotated(self.coding_warnings, self.problems)

    @cached_property
    def _new_group(self) -> Table:
        return self._varying().new_table(self.posterior.points, self.labels)

    def new_group(self) -> Table:
        return self.marked(self._new_group).annotated(self.coding_warnings, self.problems)

    def chains(self) -> Table:
        chain, draw = np.indices(self.posterior.draws.shape[:2]).reshape(2, -1).tolist()
        return Table(
            {"chain": chain, "draw": draw}
            | dict(zip(column_names(self.labels), self.posterior.points.T.tolist(), strict=True))
        )

    @cached_property
    def imputed_outcomes(self) -> Ints:
        """The cells whose outcomes differ between its imputations, and which no one fit samples."""
        return np.flatnonzero((self.as_read.recorded < 0) & (self.dataset.recorded >= 0))

    def imputations(self) -> Table:
        """Each missing answer's probabilities."""
        chances = self.posterior.imputed.mean(axis=0)
        dataset = self.dataset
        if dataset.outcomes.is_plain and not (dataset.panel or len(self.imputed_outcomes)):
            return self.marked(Table({"id": self.missing_ids, "probability": chances.tolist()}, "Missing outcomes"))
        earlier = np.mean([part.dataset.recorded[self.imputed_outcomes] for part in self.data_sets], axis=0)
        cells = np.append(self.imputed_outcomes, self.model.variables.cells[self.model.missing][: len(chances)])
        by_cell = np.full(len(dataset.outcome), -1.0)
        by_cell[cells] = np.append(earlier, chances)
        readings = Readings(dataset.outcomes)
        nodes = np.unique(cells // dataset.outcomes.width)
        by_reading = readings.observed(by_cell)[nodes].ravel()
        columns = readings.beside(dataset.keys(nodes)) | {"probability": by_reading.clip(0, 1).tolist()}
        kept = {name: list(compress(values, ~np.isnan(by_reading))) for name, values in columns.items()}
        return self.marked(Table(kept, "Missing outcomes"))
