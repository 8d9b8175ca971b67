"""What a run file holds."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from alaam_cli.assess.fitted import Fitted
from alaam_cli.inference.diagnostics.summary import contrast_weights, summarise
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import Posterior, State
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Dataset, digest
from alaam_cli.model.model import Model, build_model
from alaam_cli.table import Result, Table, column_names, stack

RESULT_GROUPS = ("gof", "dic", "evidence", "sensitivity")


@dataclass(frozen=True)
class Record:
    settings: Settings
    dataset: Dataset
    labels: tuple[str, ...]
    missing_ids: list[str]
    posterior: Posterior
    status: Literal["warmup", "sampling", "finished"]
    engine: str
    engine_reason: str
    effort: Effort
    seed: int
    notes: list[str]
    problems: list[str]
    shard: tuple[int, int] | None = None
    merged: list[dict[str, int]] = field(default_factory=list)  # the number and seed of each shard
    state: State | None = None  # a merged run has none
    simulated: Simulated | None = None  # the tempered engine's likelihood; of a merged run, its first shard's
    versions: dict[str, str] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)

    @cached_property
    def model(self) -> Model:
        return build_model(self.dataset, self.settings)

    @cached_property
    def draws_digest(self) -> str:
        return digest(self.posterior.draws)

    def fitted(self, name: str) -> Fitted:
        return Fitted(name, self.model, self.posterior, self.engine, self.effort, self.simulated)

    def marked(self, table: Table) -> Table:
        """A pseudo-likelihood posterior says so wherever its figures go."""
        if self.engine != "pseudo":
            return table
        mark = {"approximation": ["pseudo-likelihood"] * len(table.rows())}
        return replace(table, columns=table.columns | mark, title=f"{table.title} (pseudo-likelihood approximation)")

    @cached_property
    def _summary(self) -> Table:
        return summarise(self.posterior.draws, self.labels, self.posterior.errors)

    def summary(self, contrasts: tuple[str, ...] = ()) -> Table:
        draws, errors, sums = self.posterior.draws, self.posterior.errors, []
        for text in contrasts:
            weights = contrast_weights(text, self.labels)[:, None]
            sums.append(summarise(draws @ weights, [text], None if errors is None else errors @ weights))
        return self.marked(stack([self._summary, *sums])).annotated(problems=self.problems)

    def chains(self) -> Table:
        chain, draw = np.indices(self.posterior.draws.shape[:2]).reshape(2, -1).tolist()
        return Table(
            {"chain": chain, "draw": draw}
            | dict(zip(column_names(self.labels), self.posterior.points.T.tolist(), strict=True))
        )

    def imputations(self) -> Table:
        chances = self.posterior.imputed.mean(axis=0).tolist()
        return self.marked(Table({"id": self.missing_ids, "probability": chances}, "Missing outcomes"))


def identity(settings: Settings, dataset: Dataset) -> dict[str, Any]:
    """What two runs must share for one to continue the other. How long to run and where files lie are not in it."""
    sampler = settings.get("sampler", {})
    options = Options.from_settings(sampler)
    return {
        **dataset.digests(),
        "terms": settings["terms"],
        "model": settings.get("model", "alaam"),
        "prior": settings.get("prior", {"type": "flat"}),
        "missing": settings.get("missing", {"mechanism": "mar"}),
        "snowball": settings.get("snowball"),
        "fixed": settings.get("fixed"),
        "sampler.engine": sampler.get("engine", "auto"),
        **{f"sampler.{name}": getattr(options, name) for name in ("chains", "warmup", "thin", "sweeps", "update")},
    }


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    return [name for name in first if first[name] != second[name]]
