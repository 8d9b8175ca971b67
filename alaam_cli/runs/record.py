"""What a run file holds."""

from collections.abc import MutableMapping
from dataclasses import field
from functools import cached_property
from typing import Literal

from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Dataset, digest
from alaam_cli.frozen import frozen
from alaam_cli.imputation.joint.state import JointState
from alaam_cli.inference.diagnostics.group_summary import Varying
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.posterior.engines import Engine
from alaam_cli.inference.posterior.state import Posterior, State
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.notes import Notes
from alaam_cli.spec.study import Spec
from alaam_cli.table import Result

Shard = tuple[int, int]  # its number, and how many there are

RESULT_GROUPS = (
    "gof",
    "gof_groups",
    "gof_times",
    "dic",
    "evidence",
    "sensitivity",
    "effects",
    "effects_curve",
    "effects_by",
    "predict",
    "predict_total",
    "scenarios",
    "target",
    "target_people",
    "target_times",
    "loo",
    "loo_nodes",
    "robustness",
    "hidden_trait",
)


@frozen
class Record:
    """What is stored of a run: its config, data and draws, and the results of later commands. `fits/` uses it."""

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
    joint: JointState | None = None  # in its place, where joint chains imputed the gaps
    simulated: Simulated | None = None  # the tempered engine's likelihood; of a merged run, its first shard's
    versions: dict[str, str] = field(default_factory=dict)
    results: MutableMapping[str, Result] = field(default_factory=dict)
    varying: Varying | None = None
    counts: Ints | None = None  # predicted numbers with the outcome, once it has been examined for degeneracy
    parts: tuple["Record", ...] = ()  # of a mixture: the fit to each data set. Its own data are the first's
    observed: Dataset | None = None  # the data with their gaps, if the parts are its own imputations of them

    @cached_property
    def draws_digest(self) -> str:
        return digest(self.posterior.draws)
