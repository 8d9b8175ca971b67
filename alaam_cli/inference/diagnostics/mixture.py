"""The posterior table of several posteriors mixed in equal parts, from all of their draws."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.table import Table


def mixed_summary(summaries: Sequence[Table], draws: Sequence[Floats]) -> Table:
    """From each one's own table, and its (draw, parameter) values."""
    own = {name: np.array([table.columns[name] for table in summaries]) for name in list(summaries[0].columns)[1:]}
    between, count = own["mean"].var(axis=0), len(summaries)
    variance = between + (own["sd"] ** 2).mean(axis=0)
    weights = np.concatenate([np.full(len(some), 1 / len(some)) for some in draws])
    quantiles = np.quantile(np.concatenate(draws), [0.025, 0.5, 0.975], 0, method="inverted_cdf", weights=weights)
    figures = {name: values.mean(axis=0) for name, values in own.items()}
    figures |= dict(zip(("q2.5", "q50", "q97.5"), quantiles, strict=True))
    figures |= {name: count**2 / (1 / own[name]).sum(axis=0) for name in ("ess_bulk", "ess_tail")}
    figures |= {
        "sd": np.sqrt(variance),
        "mcse": np.linalg.norm(own["mcse"], axis=0) / count,
        "rhat": own["rhat"].max(axis=0),
        "between": between / np.maximum(variance, 1e-300),
    }
    columns = {"term": summaries[0].columns["term"]} | {name: values.tolist() for name, values in figures.items()}
    return Table(columns, f"Posterior, over {count} imputed data sets")
