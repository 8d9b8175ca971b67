"""The posterior over a grid of the MNAR parameter."""

from collections.abc import Sequence
from dataclasses import replace

from alaam_cli.assess.fitted import Fitted
from alaam_cli.errors import InputError
from alaam_cli.inference.diagnostics.summary import summarise
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.missingness import fixed_mechanism
from alaam_cli.table import Table, stack
from alaam_cli.workers import Workers


def check_grid(name: str, missing: int, grid: Sequence[float]) -> None:
    if not missing:
        raise InputError(f"{name} has no missing outcomes, so phi changes nothing and there is nothing to vary.")
    if not all(abs(phi) <= 50 for phi in grid):
        raise InputError("Each phi must lie between -50 and 50.")


def against_phi(grid: Sequence[float], summaries: Sequence[Table], how: str) -> Table:
    """Stacks the summary at each phi."""
    tables = [
        replace(summary.led_by("phi", phi), problems=[f"At phi = {phi:g}: {problem}" for problem in summary.problems])
        for phi, summary in zip(grid, summaries, strict=True)
    ]
    table = replace(stack(tables), title="Posterior against phi")
    return table.annotated([f"Refitted under mnar {how}; phi = 0 is missing at random."])


def sensitivity(fit: Fitted, grid: Sequence[float], options: Options, stream: Stream, workers: Workers) -> Table:
    missing = len(fit.model.missing)
    check_grid(fit.name, missing, grid)
    choice = fit.choice()

    def refit(index: int) -> Table:
        model = replace(fit.model, missingness=fixed_mechanism(missing, grid[index]))
        state = Sampler(model, choice, options, stream.child(index), workers).run()
        posterior = state.posterior(missing)
        return summarise(posterior.draws, model.labels, posterior.errors).annotated(problems=state.problems)

    # With more threads than values, each fit in turn uses them all.
    tables = workers.map(refit, range(len(grid)), "Refitting", side_by_side=len(grid) >= workers.jobs)
    return against_phi(grid, tables, f"with the {choice.engine.name} engine")
