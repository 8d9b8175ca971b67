"""Fits a study with gaps, one imputation after another, and saves checkpoints as it goes."""

from dataclasses import replace

from alaam_cli.api.opening import OpenRun, examined
from alaam_cli.api.preparing import Study
from alaam_cli.api.saving import Pacer, Saver
from alaam_cli.errors import InputError
from alaam_cli.fits.fit import Fit
from alaam_cli.fits.refitting import ImputationChain
from alaam_cli.inference.streams import Stream
from alaam_cli.runs.record import Shard


def fit_with_gaps(study: Study, earlier: Fit | None, seed: int, shard: Shard | None, saver: Saver, began: float) -> Fit:
    """Runs the chain of imputations to its end, its time limit or an interrupt, and saves what it has."""
    assert study.gaps
    parts = [replace(part, spec=study.config.spec) for part in earlier.data_sets] if earlier else []
    chain = ImputationChain(study.model, study.gaps, parts, shard, Stream(seed, shard or ()), saver.context.workers)
    pacer = Pacer(saver, began, study.sampler)
    saved = len(parts)
    try:
        with study.config.locating_errors():
            while chain.still_needed() and not (len(parts) > saved and pacer.is_out_of_time()):
                chain.extend()
                pacer.checkpoint_if_due(lambda: chain.mixed(finished=False))
            fit = chain.mixed(finished=not chain.still_needed())
        if not (fit.problems or fit.engine.is_approximate):
            fit = examined(OpenRun(fit), saver.context).fit
        saver.save(fit, with_tables=True)
    except KeyboardInterrupt:
        if parts:
            saver.save(chain.mixed(finished=False), with_tables=False)
        raise
    except InputError:
        if not earlier:
            saver.discard()
        raise
    return fit
