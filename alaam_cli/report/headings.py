"""What a table's column headings mean, in a few words. The glossary says more."""

from collections.abc import Iterable

from alaam_cli.table import Table

_MEANINGS = {
    "q2.5": "q2.5 to q97.5 is the 95% interval",
    "p_positive": "p_positive is the probability of being above 0",
    "mcse": "mcse is the error that comes from simulation",
    "ess_bulk": "ess_bulk is how many independent draws the sample is worth",
    "rhat": "rhat is near 1 if the sampler has settled",
    "between": "between is the share of the variance that gaps add",
    "prior_influence": "prior_influence is below 0.2 where the prior hardly matters",
    "dic_pd": "dic_pd is the DIC to report, and lower is better",
    "p_d": "p_d is the effective number of parameters",
    "elpd_loo": "elpd_loo scores the predictions, and higher is better",
    "se": "se is the standard error",
    "p_loo": "p_loo is the effective number of parameters",
    "elpd_diff": "elpd_diff is the distance from the best model, and matters beyond twice diff_se",
    "worst_k": "worst_k should be below 0.7",
    "log_evidence": "log_evidence is higher for a model that the data favour",
    "likeness": "likeness is the correlation between contacts",
    "strength": "strength is the share of the outcome's variance that is explained",
    "verdict": "holds means that the interval is clear of 0; falls, that it is not, and that it excludes the fitted "
    "estimate; undecided, that it has both in it",
    "gain": "gain is the expected change in the number with the outcome, with its 95% interval",
    "direct": "direct is its part among those chosen, and spillover that among the rest",
    "vs_model": "vs_model is the gain less that of the strategy `model`",
    "more_at_random": "more_at_random is how many more people, chosen at random, would do as well",
    "gain_if_half": "gain_if_half is the gain if half of the contagion were really a trait that contacts share",
    "convergence_t": "convergence_t is near 0 if the search has converged",
}
_OF_A_POSTERIOR = "mean is the estimate, and sd is like its standard error"
_OF_REPLICATES = "observed is in your data, and mean is in replicates, which are data sets simulated from the model"


def key_to(table: Table, shown: Iterable[str]) -> str:
    """Words the key to those of a table's columns that are shown."""
    parts = [_MEANINGS[name] for name in shown if name in _MEANINGS]
    if "p_positive" in table.columns:
        parts.insert(0, _OF_A_POSTERIOR)
    if "p_value" in table.columns:
        parts.insert(0, _OF_REPLICATES)
    return f"Key: {'; '.join(parts)}." if parts else ""
