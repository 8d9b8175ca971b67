"""The posterior table of several posteriors mixed in equal parts, from all of their draws."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference import control
from alaam_cli.notes import Notes
from alaam_cli.table import Table

_OF_A_CHAIN = (
    "`rhat` is the largest within the fit to any one imputation. `ess_bulk` is for the whole run, and allows for "
    "having only so many imputations. ArviZ takes each imputation for a chain, so its figures differ."
)
_COMBINED = (
    "This mixes the fits' draws, and does not use Rubin's rules. So `between` is not mice's lambda or fmi, and with "
    "few data sets the intervals are a little narrower than mice's. `rhat` is the largest within any one fit."
)


def imputation_errors(means: Floats) -> Floats:
    """The standard errors of the averages of (imputation, parameter) means, which follow an autoregression."""
    centred = means - means.mean(axis=0)
    squares = (centred**2).sum(axis=0)
    correlation = (centred[1:] * centred[:-1]).sum(axis=0) / np.maximum(squares, 1e-300)
    correlation += (1 + 3 * correlation) / len(means)  # its bias in a short series, to first order
    correlation = correlation.clip(0, control.Gaps.MOST_CORRELATION)
    return np.sqrt(squares / max(len(means) - 1, 1) / len(means) * (1 + correlation) / (1 - correlation))


def mixed_summary(summaries: Sequence[Table], draws: Sequence[Floats], of_a_chain: bool = False) -> Table:
    """Summarises a mixture of data sets, from each one's own table and its (draw, parameter) values.

    If the data sets are `of_a_chain` of our own imputations, the errors include that of having only so many.
    """
    by_data_set = {
        name: np.array([table.columns[name] for table in summaries]) for name in list(summaries[0].columns)[1:]
    }
    between = by_data_set["mean"].var(axis=0)
    count = len(summaries)
    variance = between + (by_data_set["sd"] ** 2).mean(axis=0)
    weights = np.concatenate([np.full(len(of_data_set), 1 / len(of_data_set)) for of_data_set in draws])
    quantiles = np.quantile(np.concatenate(draws), [0.025, 0.5, 0.975], 0, method="inverted_cdf", weights=weights)
    figures = {name: values.mean(axis=0) for name, values in by_data_set.items()}
    figures |= dict(zip(("q2.5", "q50", "q97.5"), quantiles, strict=True))
    figures |= {name: count**2 / (1 / by_data_set[name]).sum(axis=0) for name in ("ess_bulk", "ess_tail")}
    figures |= {
        "sd": np.sqrt(variance),
        "mcse": np.linalg.norm(by_data_set["mcse"], axis=0) / count,
        "rhat": by_data_set["rhat"].max(axis=0),
        "between": between / np.maximum(variance, 1e-300),
    }
    if of_a_chain:
        figures["mcse"] = np.maximum(figures["mcse"], imputation_errors(by_data_set["mean"]))
        effective = variance / np.maximum(figures["mcse"], 1e-150) ** 2
        figures |= {name: np.minimum(figures[name], effective) for name in ("ess_bulk", "ess_tail")}
    columns = {"term": summaries[0].columns["term"]} | {name: values.tolist() for name, values in figures.items()}
    return Table(
        columns, f"Posterior, over {count} imputed data sets", Notes([_OF_A_CHAIN if of_a_chain else _COMBINED])
    )
