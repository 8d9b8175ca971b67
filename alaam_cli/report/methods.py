"""A methods paragraph for a fitted model, ready to paste. It states only what the run holds."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from alaam_cli.assess.gof import finds_fault
from alaam_cli.assess.time.misfit import poor_by_selection
from alaam_cli.data.outcomes import Outcome
from alaam_cli.errors import counted, listed
from alaam_cli.fits.fit import Fit
from alaam_cli.inference.posterior.engines import Engine
from alaam_cli.report.plain_names import in_words
from alaam_cli.report.robustness_text import in_a_methods_paragraph
from alaam_cli.report.study_text import named, what_was_missing, who_was_modelled, who_was_studied
from alaam_cli.spec.model import ByTerm, OutcomeRule
from alaam_cli.version import VERSION

# By the words with which the paragraph cites them.
_REFERENCES = {
    "Koskinen & Daraganova, 2022": "Koskinen, J., & Daraganova, G. (2022). Bayesian analysis of social influence. "
    "Journal of the Royal Statistical Society: Series A, 185(4), 1855-1881.",
    "Murray et al., 2006": "Murray, I., Ghahramani, Z., & MacKay, D. J. C. (2006). MCMC for doubly-intractable "
    "distributions. Proceedings of the 22nd Conference on Uncertainty in Artificial Intelligence, 359-366.",
    "Robins et al., 2001": "Robins, G., Pattison, P., & Elliott, P. (2001). Network models for social influence "
    "processes. Psychometrika, 66(2), 161-189.",
    "Spiegelhalter et al., 2002": "Spiegelhalter, D. J., Best, N. G., Carlin, B. P., & van der Linde, A. (2002). "
    "Bayesian measures of model complexity and fit. Journal of the Royal Statistical Society: Series B, 64(4), "
    "583-639.",
    "Vehtari et al., 2017": "Vehtari, A., Gelman, A., & Gabry, J. (2017). Practical Bayesian model evaluation using "
    "leave-one-out cross-validation and WAIC. Statistics and Computing, 27(5), 1413-1432.",
    "Vehtari et al., 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B., & B\u00fcrkner, P.-C. (2021). "
    "Rank-normalization, folding, and localization: An improved R-hat for assessing convergence of MCMC. Bayesian "
    "Analysis, 16(2), 667-718.",
}


def _definition(fit: Fit, outcome: Outcome, rule: OutcomeRule) -> str:
    column = named(fit, outcome.column)
    if outcome.levels:
        kind = "ordered" if outcome.ordered else "unordered"
        return f"was {column}, with {outcome.count} {kind} levels ({', '.join(outcome.levels)})"
    if rule.adopted_at is not None:
        return f"was whether a person had adopted by each time, according to {column}"
    if rule.above is not None:
        threshold = f"its {rule.above}" if isinstance(rule.above, str) else f"{rule.above:g}"
        return f"was whether {column} was above {threshold}"
    if rule.positive:
        return f"was whether {column} was {' or '.join(rule.positive)}"
    return f"was the binary variable {column}"


def _data(fit: Fit) -> Iterator[str]:
    dataset = fit.as_read
    yield from who_was_studied(fit)
    if symmetrise := fit.spec.network.symmetrise:
        yield f"Two actors were tied if {'either' if symmetrise == 'either' else 'each'} named the other."
    if dataset.relations:
        yield f"We also used {counted(len(dataset.relations), 'further relation')} ({', '.join(dataset.relations)})."
    rules = fit.spec.outcome_rules.values()
    if len(rules) > 1:
        yield f"We modelled {len(rules)} outcomes jointly."
    for outcome, rule in zip(dataset.outcomes, rules, strict=True):
        subject = f"The outcome {named(fit, outcome.name)}" if len(rules) > 1 else "The outcome"
        yield f"{subject} {_definition(fit, outcome, rule)}."


def _term(fit: Fit, name: str) -> str:
    """The words for a function are far from its name. So the name follows, by which a reader finds it in the table."""
    words = in_words(fit, [name])[name]
    in_a_table = named(fit, name)
    return f"{words} [{in_a_table}]" if "(" in in_a_table and words != in_a_table else words


def _listed_terms(fit: Fit) -> Iterator[str]:
    """The dummies of one column are named once, and so are a term's parameters for an outcome's levels."""
    outcomes = fit.dataset.outcomes
    by_stem = defaultdict[str, list[str]](list)
    for name in fit.model.term_labels:
        stem = re.sub(r"\[[^\]]*\]", "", name)
        if len(outcomes) == 1:
            stem = stem.removeprefix(f"{outcomes.each[0].name}~")
        by_stem[name if name in fit.own_labels or name in fit.dataset.columns else stem].append(name)
    for stem, names in by_stem.items():
        yield f"{_term(fit, stem)} (by level, {len(names)} parameters)" if names[1:] else _term(fit, names[0])


def _terms(fit: Fit) -> Iterator[str]:
    terms = fit.model.term_labels
    yield f"Its terms were {listed(_listed_terms(fit))}."
    if any("symmetric_contagion" in name for name in terms):
        counts = "number of ties whose ends differ" if fit.dataset.outcomes.is_plain else "distance across all ties"
        yield f"The statistic for symmetric contagion is minus half the {counts}."
    for outcome in fit.dataset.outcomes:
        if outcome.levels:
            against = "the level below" if outcome.ordered else f"the level {outcome.levels[outcome.reference]}"
            yield f"The parameters for {named(fit, outcome.name)} are log odds of a level against {against}."


def _model(fit: Fit) -> Iterator[str]:
    model = fit.model
    if model.kind == "lnam":
        yield "We fitted a latent network autocorrelation model, on the probit scale (Koskinen & Daraganova, 2022)."
    else:
        yield (
            "We fitted a Bayesian auto-logistic actor attribute model (ALAAM; Robins et al., 2001; Koskinen & "
            "Daraganova, 2022)."
        )
    yield from _terms(fit)
    if scaled := fit.spec.attributes.standardise:
        yield f"We standardised {listed(named(fit, name) for name in scaled)}."
    if fit.varying and fit.spec.groups:
        varying = listed(in_words(fit, fit.varying.terms).values())
        yield (
            f"We let the parameters for {varying} vary between the {len(fit.varying.groups)} groups of "
            f"{named(fit, fit.spec.groups.by)}, as normal random effects with half-normal priors on "
            "their standard deviations."
        )
    yield from who_was_modelled(fit)


def _prior(fit: Fit) -> str:
    prior = fit.spec.prior
    if prior.type == "flat":
        return "The terms' parameters had a flat prior."
    if prior.type == "weak":
        return "The prior was normal and weakly informative: a term could move a typical actor's log odds by about 2.5."
    if prior.type == "scaled":
        centre = "zero (the intercept on the outcome's log odds)" if prior.centre == "intercept" else "zero"
        return (
            f"The prior was normal, and centred on {centre}. Its covariance was lambda = {prior.scale:g} times the "
            "inverse of that of the statistics."
        )

    def given(value: ByTerm) -> str:
        if not isinstance(value, Mapping):
            return f"{value:g}"
        words = in_words(fit, value) | {"default": "other terms"}
        return listed(f"{number:g} for {words[term]}" for term, number in value.items())

    mean = prior.mean
    if isinstance(mean, Mapping) and "default" not in mean and len(mean) < len(fit.model.terms):
        mean = {**mean, "default": 0}
    spread = f"standard deviation {given(prior.sd)}" if prior.sd is not None else "a stated covariance"
    return f"The prior was normal, with mean {given(mean)}, and {spread}."


def _how(engine: Engine) -> str:
    if engine.is_approximate:
        return "from an approximation, which replaces the likelihood by the pseudo-likelihood"
    if engine.imputes_gaps:
        return (
            "drawing the gaps and the parameters in turn (Tanner & Wong, 1987), with ratios of the likelihood's "
            "normalising constants estimated by simulation"
        )
    if engine.has_auxiliary_chain:
        return "by the exchange algorithm (Murray et al., 2006)"
    if engine.simulates_psi:
        return "with the likelihood's normalising constant estimated by tempered simulation"
    return "with the exact likelihood" if engine.is_exact else "with data augmentation"


def _diagnostics(fit: Fit) -> Iterator[str]:
    columns = fit.summary().columns
    rhat = f"{np.nanmax(columns['rhat']):.3f}"
    ess = f"{np.nanmin(columns['ess_bulk']):,.0f}"
    if fit.has_draws_of_its_own:
        yield (
            f"Over {len(fit.posterior.points):,} draws, the largest R-hat was {rhat} and the smallest effective "
            f"sample size was {ess} (Vehtari et al., 2021)."
        )
        return
    draws = sum(len(part.posterior.points) for part in fit.parts)
    yield (
        f"The {len(fit.parts)} fits had {draws:,} draws in all. The largest R-hat within any one fit was {rhat} "
        "(Vehtari et al., 2021)."
    )
    if fit.is_a_chain:
        yield (
            f"The smallest effective sample size of the whole run was {ess}. It allows for the variation and the "
            "autocorrelation between imputations."
        )
    else:
        yield f"The smallest effective sample size of the mixture, given those data sets, was {ess}."


def _sampler(fit: Fit) -> Iterator[str]:
    parts = [fit] if fit.has_draws_of_its_own else fit.data_sets
    ways = Counter(_how(part.engine) for part in parts)
    how = listed(f"{way} in {counted(count, 'data set')}" if len(ways) > 1 else way for way, count in ways.items())
    versions = listed(dict.fromkeys(part.versions.get("alaam", VERSION) for part in parts))
    seeds = [str(seed) for seed in dict.fromkeys(part.seed for part in parts)]
    seed = f"seeds {listed(seeds)}" if seeds[1:] else f"seed {seeds[0]}"
    yield f"We sampled the posterior by Markov chain Monte Carlo, {how}, using alaam {versions} ({seed})."
    yield from _diagnostics(fit)
    yield "We report posterior means with 95% credible intervals."


def _checks(fit: Fit) -> Iterator[str]:
    if gof := fit.results.get("gof"):
        poor = in_words(fit, (row["statistic"] for row in gof.table.rows() if row["fit"] == "poor")).values()
        finding = "showed no misfit"
        if finds_fault(gof.table):
            finding = f"showed a poor fit to {listed(poor) if poor else 'them jointly'}"
        yield f"Posterior predictive checks of {counted(len(gof.table.rows()), 'statistic')} {finding}."
        if poor_by_selection(gof.table):
            yield "Choosing contacts by the outcome is enough to explain a poor fit on the ties of the same time."
    for row in fit.results["dic"].table.rows() if "dic" in fit.results else ():
        yield f"The deviance information criterion was {row['dic_pd']:.1f} (Spiegelhalter et al., 2002)."
    for row in fit.results["loo"].table.rows() if "loo" in fit.results else ():
        yield (
            f"The leave-one-out expected log predictive density was {row['elpd_loo']:.1f}, with a standard error of "
            f"{row['se']:.1f} (Vehtari et al., 2017)."
        )
    if fit.degeneracy:
        yield "The fitted model was degenerate: it predicted separate states, none of them like the data."
    if fit.prior_warnings:
        yield "The prior had a strong influence on some estimates."


def methods_section(fit: Fit) -> tuple[str, ...]:
    """The paragraph, and then each work that it cites."""
    sentences = [*_data(fit), *_model(fit), _prior(fit), *what_was_missing(fit)]
    sentences += [*_sampler(fit), *_checks(fit), *in_a_methods_paragraph(fit)]
    if fit.problems:
        sentences.insert(0, "[NOT TO BE TRUSTED: this fit failed its checks, and must not be reported.]")
    paragraph = " ".join(sentences)
    return paragraph, *(reference for citation, reference in _REFERENCES.items() if citation in paragraph)
