"""What a run file holds."""

from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.degeneracy import most_degenerate, warnings_of
from alaam_cli.data.dataset import Dataset, digest
from alaam_cli.data.readings import Readings
from alaam_cli.errors import InputError, quoted
from alaam_cli.inference.diagnostics.group_summary import Varying
from alaam_cli.inference.diagnostics.mixture import mixed_summary
from alaam_cli.inference.diagnostics.prior_influence import prior_influence, prior_warnings
from alaam_cli.inference.diagnostics.summary import contrast_weights, summarise
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.posterior.engines import Engine
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import Posterior, State
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.model.assumptions.time import surely_modelled
from alaam_cli.model.assumptions.unknowns import Gaps
from alaam_cli.model.building import build_model
from alaam_cli.model.census import Census
from alaam_cli.model.completing import model_with_gaps
from alaam_cli.model.model import Model
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.spec.files import LAYOUT_KEYS
from alaam_cli.spec.study import Spec
from alaam_cli.table import Result, Table, column_names, stack

RESULT_GROUPS = (
    "gof",
    "gof_groups",
    "gof_times",
    "dic",
    "evidence",
    "sensitivity",
    "effects",
    "effects_curve",
    "predict",
    "predict_total",
    "loo",
    "loo_nodes",
)
_MOST_RANGES = 8


@dataclass(frozen=True)
class Record:
    """A run: its config, data and draws, and the results of later commands."""

    spec: Spec
    dataset: Dataset
    labels: tuple[str, ...]
    missing_ids: list[str]
    posterior: Posterior
    status: Literal["warmup", "sampling", "finished"]
    engine: Engine
    engine_reason: str
    effort: Effort
    seed: int
    notes: Notes
    problems: list[str]
    shard: tuple[int, int] | None = None
    merged: list[dict[str, int]] = field(default_factory=list)  # the number and seed of each shard
    state: State | None = None  # a merged run has none
    simulated: Simulated | None = None  # the tempered engine's likelihood; of a merged run, its first shard's
    versions: dict[str, str] = field(default_factory=dict)
    results: MutableMapping[str, Result] = field(default_factory=dict)
    varying: Varying | None = None
    counts: Ints | None = None  # predicted numbers with the outcome, once it has been examined for degeneracy
    parts: tuple["Record", ...] = ()  # of a combined run: the fit to each data set. Its own data are the first's
    observed: Dataset | None = None  # the data with their gaps, if the parts are its own imputations of them
    built_model: Model | None = field(default=None, compare=False, repr=False)  # to spare building it again

    @cached_property
    def model(self) -> Model:
        return self.built_model or build_model(self.dataset, self.spec)

    @property
    def as_read(self) -> Dataset:
        """Its data, with any gaps that it imputed."""
        return self.observed or self.dataset

    @property
    def surely_modelled(self) -> Bools:
        return surely_modelled(self.as_read, self.model.variables.modelled)

    @cached_property
    def _answers(self) -> Ints:
        """The levels that the modelled nodes gave, a row each. A gap is -1, even where it was then imputed."""
        dataset = self.as_read
        return dataset.outcomes.levels_of(dataset.outcome)[self.surely_modelled]

    @property
    def respondents(self) -> int:
        """The modelled nodes that gave any answer: a table's n."""
        return int((self._answers >= 0).any(axis=1).sum())

    @property
    def missing_answers(self) -> int:
        return int((self._answers < 0).sum())

    @cached_property
    def draws_digest(self) -> str:
        return digest(self.posterior.draws)

    def fitted(self, name: str) -> Fitted:
        return Fitted(name, self.model, self.posterior, self.engine, self.effort, self.simulated, self.observed)

    @property
    def degeneracy(self) -> list[Note]:
        """A warning, if the model is degenerate."""
        if self.observed:
            return self.parts[0].degeneracy
        if self.parts:
            found = [text for part in self.parts for text in part.degeneracy]
            return [
                note.followed_by(f"That is so in {len(found)} of the {len(self.parts)} data sets.")
                for note in found[:1]
            ]
        if self.counts is None or not len(self.counts):
            return []
        return warnings_of(*most_degenerate(self.counts, self.dataset))

    @property
    def own_labels(self) -> dict[str, str]:
        """What the user calls its terms and columns."""
        return dict(self.spec.labels)

    def marked(self, table: Table) -> Table:
        """With the user's labels. A pseudo-likelihood posterior also says what it is, wherever its figures go."""
        table = table.labelled(self.own_labels)
        if not self.engine.is_approximate:
            return table
        mark = {"approximation": ["pseudo-likelihood"] * len(table.rows())}
        return replace(table, columns=table.columns | mark, title=f"{table.title} (pseudo-likelihood approximation)")

    def _summarised(self, weights: Floats | None, labels: Sequence[str]) -> Table:
        if self.parts:
            points = [part.posterior.points for part in self.parts]
            summaries = [part._summary if weights is None else part._summarised(weights, labels) for part in self.parts]
            points = points if weights is None else [some @ weights for some in points]
            return mixed_summary(summaries, points, of_a_chain=self.observed is not None)
        draws, errors = self.posterior.draws, self.posterior.errors
        if weights is None:
            return summarise(draws, labels, errors)
        return summarise(draws @ weights, labels, None if errors is None else errors @ weights)

    @cached_property
    def _summary(self) -> Table:
        return self._summarised(None, self.labels)

    def _prior_influence(self, weights: Floats) -> Floats:
        """On the sum of parameters that each column of weights gives."""
        if self.parts:
            return np.mean([part._prior_influence(weights) for part in self.parts], axis=0)
        has_mechanism = self.spec.missing.mechanism == "logistic"
        if self.spec.prior.type == "flat" and not (self.varying or has_mechanism):
            return np.zeros(weights.shape[1])  # which needs no model
        return prior_influence(self.posterior.points @ weights, self.model.log_prior(self.posterior.points))

    @cached_property
    def prior_warnings(self) -> list[Note]:
        """One, if the prior decides an estimate."""
        if self.status != "finished":
            return []
        return prior_warnings(self.labels, self._prior_influence(np.eye(len(self.labels))), self.spec.prior.type)

    @property
    def coding_warnings(self) -> list[Note]:
        return list((self.parts or [self])[0].notes.of_kind(Kind.CODING))

    @cached_property
    def control_warnings(self) -> list[Note]:
        """One for each control that a lagged exposure lacks, and that matters in these data."""
        if self.status != "finished" or not self.dataset.panel:
            return []
        from alaam_cli.assess.time.controls import control_warnings

        return control_warnings(self.model)

    @property
    def bias_warnings(self) -> list[Note]:
        """The reasons to think that an estimate for contacts measures something else."""
        return [*(self.parts or [self])[0].notes.of_kind(Kind.BIAS), *self.control_warnings]

    @cached_property
    def census(self) -> Census:
        return Census(self.as_read, self.model.variables, self.surely_modelled)

    @cached_property
    def gaps(self) -> Gaps | None:
        """What it imputed, beside the outcomes that a fit samples itself."""
        if not self.observed:
            return None
        return model_with_gaps(replace(self.observed, notes=Notes()), self.spec)[1]

    def summary(self, contrasts: tuple[str, ...] = ()) -> Table:
        weights = [contrast_weights(text, self.labels) for text in contrasts]
        sums = [self._summarised(own[:, None], [text]) for own, text in zip(weights, contrasts, strict=True)]
        table = self.marked(stack([self._summary, *sums]))
        influences = self._prior_influence(np.column_stack([np.eye(len(self.labels)), *weights]))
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
        varying, posterior = self._varying(), self.posterior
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
        chances, dataset = self.posterior.imputed.mean(axis=0), self.dataset
        if dataset.outcomes.is_plain and not dataset.panel:
            return self.marked(Table({"id": self.missing_ids, "probability": chances.tolist()}, "Missing outcomes"))
        earlier = np.mean([part.dataset.recorded[self.imputed_outcomes] for part in self.parts or [self]], axis=0)
        cells = np.append(self.imputed_outcomes, self.model.variables.cells[self.model.missing][: len(chances)])
        by_cell = np.full(len(dataset.outcome), -1.0)
        by_cell[cells] = np.append(earlier, chances)
        readings, nodes = Readings(dataset.outcomes), np.unique(cells // dataset.outcomes.width)
        by_reading = readings.observed(by_cell)[nodes].ravel()
        columns = readings.beside(dataset.keys(nodes)) | {"probability": by_reading.clip(0, 1).tolist()}
        kept = {name: list(compress(values, ~np.isnan(by_reading))) for name, values in columns.items()}
        return self.marked(Table(kept, "Missing outcomes"))


def model_identity(spec: Spec) -> dict[str, Any]:
    """Returns the parts of a specification that make its model, by the names that a message gives them."""
    return {
        "terms": spec.terms,
        "model": spec.model,
        "prior": spec.prior,
        "missing": spec.missing.without("from_ties"),
        "missing.from_ties": spec.missing.from_ties,
        "snowball": spec.snowball,
        "fixed": spec.fixed,
        "complete cases": spec.attributes.held_for_gaps,
        "answered": spec.answering,
        "groups": spec.groups and spec.groups.without("file", *LAYOUT_KEYS),
        "time.irreversible": spec.time.irreversible,
        "time.condition_on": spec.time.condition_on,
    }


def identity(spec: Spec, dataset: Dataset) -> dict[str, Any]:
    """What two runs must share for one to continue the other. How long to run and where files lie are not in it."""
    sampler = spec.sampler
    options = Options.of(sampler)
    return {
        **dataset.digests(),
        **model_identity(spec),
        "sampler.engine": sampler.engine,
        **{f"sampler.{name}": getattr(options, name) for name in ("chains", "warmup", "thin", "sweeps", "update")},
    }


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    return [name for name in first | second if first.get(name) != second.get(name)]
