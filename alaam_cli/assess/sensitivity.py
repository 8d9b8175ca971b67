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


def sensitivity(fit: Fitted, grid: Sequence[float], options: Options, stream: Stream, workers: Workers) -> Table:
    missing = len(fit.model.missing)
    if not missing:
        raise InputError(f"{fit.name} has no missing outcomes, so phi changes nothing and there is nothing to vary.")
    if not all(abs(phi) <= 50 for phi in grid):
        raise InputError("Each phi must lie between -50 and 50.")
    choice = fit.choice()

    def refit(index: int) -> Table:
        model = replace(fit.model, missingness=fixed_mechanism(missing, grid[index]))
        state = Sampler(model, choice, options, stream.child(index), workers).run()
        posterior = state.posterior(missing)
        table = summarise(posterior.draws, model.labels, posterior.errors).led_by("phi", grid[index])
        return table.annotated(problems=[f"At phi = {grid[index]:g}: {problem}" for problem in state.problems])

    # With more threads than values, each fit in turn uses them all.
    tables = workers.map(refit, range(len(grid)), "Refitting", side_by_side=len(grid) >= workers.jobs)
    table = replace(stack(tables), title="Posterior against phi")
    return table.annotated([f"Refitted under mnar with the {choice.engine.name} engine; phi = 0 is missing at random."])
