"""A methods paragraph for a fitted model, ready to paste. It states only what the run holds."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from alaam_cli.assess.gof import finds_fault
from alaam_cli.errors import counted
from alaam_cli.inputs.config.settings import Settings, has_adoption_times, outcome_rules
from alaam_cli.inputs.outcomes import Outcome
from alaam_cli.report.imputations import imputed_and_observed
from alaam_cli.report.labels import label_of
from alaam_cli.report.plain_names import in_words
from alaam_cli.runs.record import Record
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


def _listed(items: Iterable[str]) -> str:
    *others, last = list(items) or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def _named(record: Record, name: str) -> str:
    return label_of(name, record.own_labels)


def _definition(record: Record, outcome: Outcome, rule: Settings) -> str:
    column = _named(record, outcome.column)
    if outcome.levels:
        kind = "ordered" if outcome.ordered else "unordered"
        return f"was {column}, with {outcome.count} {kind} levels ({', '.join(outcome.levels)})"
    if has_adoption_times(record.settings):
        return f"was whether a person had adopted by each time, according to {column}"
    if "above" in rule:
        threshold = f"its {rule['above']}" if isinstance(rule["above"], str) else f"{rule['above']:g}"
        return f"was whether {column} was above {threshold}"
    if "positive" in rule:
        return f"was whether {column} was {' or '.join(rule['positive'])}"
    return f"was the binary variable {column}"


def _data(record: Record) -> Iterator[str]:
    dataset = record.as_read
    ties = f"{len(dataset.ties):,} {dataset.network.kind} ties"
    if panel := dataset.panel:
        yield (
            f"We analysed {len(panel.people):,} people at {len(panel.times)} times ({dataset.size:,} observations), "
            f"with {ties}, summed over those times."
        )
    else:
        yield f"We analysed a network of {dataset.size:,} actors and {ties}."
    if events := dataset.network.events:
        yield f"The ties joined them to {counted(len(events.ids), 'event')}."
    if rule := record.settings["network"].get("symmetrise"):
        yield f"Two actors were tied if {'either' if rule == 'either' else 'each'} named the other."
    if dataset.relations:
        yield f"We also used {counted(len(dataset.relations), 'further relation')} ({', '.join(dataset.relations)})."
    rules = outcome_rules(record.settings).values()
    if len(rules) > 1:
        yield f"We modelled {len(rules)} outcomes jointly."
    for outcome, rule in zip(dataset.outcomes, rules, strict=True):
        subject = f"The outcome {_named(record, outcome.name)}" if len(rules) > 1 else "The outcome"
        yield f"{subject} {_definition(record, outcome, rule if isinstance(rule, dict) else {})}."


def _term(record: Record, name: str) -> str:
    """The words for a function are far from its name. So the name follows, by which a reader finds it in the table."""
    words, in_a_table = in_words(record, [name])[name], _named(record, name)
    return f"{words} [{in_a_table}]" if "(" in in_a_table and words != in_a_table else words


def _listed_terms(record: Record) -> Iterator[str]:
    """The dummies of one column are named once, and so are a term's parameters for an outcome's levels."""
    outcomes, by_stem = record.dataset.outcomes, defaultdict[str, list[str]](list)
    for name in record.model.terms:
        stem = re.sub(r"\[[^\]]*\]", "", name)
        if len(outcomes) == 1:
            stem = stem.removeprefix(f"{outcomes.each[0].name}~")
        by_stem[name if name in record.own_labels or name in record.dataset.columns else stem].append(name)
    for stem, names in by_stem.items():
        yield f"{_term(record, stem)} (by level, {len(names)} parameters)" if names[1:] else _term(record, names[0])


def _terms(record: Record) -> Iterator[str]:
    terms = record.model.terms
    yield f"Its terms were {_listed(_listed_terms(record))}."
    if any("symmetric_contagion" in name for name in terms):
        counts = "number of ties whose ends differ" if record.dataset.outcomes.is_plain else "distance across all ties"
        yield f"The statistic for symmetric contagion is minus half the {counts}."
    for outcome in record.dataset.outcomes:
        if outcome.levels:
            against = "the level below" if outcome.ordered else f"the level {outcome.levels[outcome.reference]}"
            yield f"The parameters for {_named(record, outcome.name)} are log odds of a level against {against}."


def _model(record: Record) -> Iterator[str]:
    model = record.model
    if model.kind == "lnam":
        yield "We fitted a latent network autocorrelation model, on the probit scale (Koskinen & Daraganova, 2022)."
    else:
        yield (
            "We fitted a Bayesian auto-logistic actor attribute model (ALAAM; Robins et al., 2001; Koskinen & "
            "Daraganova, 2022)."
        )
    yield from _terms(record)
    if scaled := record.settings.get("attributes", {}).get("standardise"):
        yield f"We standardised {_listed(_named(record, name) for name in scaled)}."
    if record.varying:
        varying = _listed(in_words(record, record.varying.terms).values())
        yield (
            f"We let the parameters for {varying} vary between the {len(record.varying.groups)} groups of "
            f"{_named(record, record.settings['groups']['by'])}, as normal random effects with half-normal priors on "
            "their standard deviations."
        )
    if panel := record.dataset.panel:
        yield "Each time was modelled given the times before it."
        if panel.irreversible:
            yield "The outcome was irreversible, so only those who did not yet have it were modelled."
    if record.settings.keys() & {"snowball", "fixed"}:
        cause = "the outer waves of the snowball sample" if "snowball" in record.settings else "some actors"
        yield f"We conditioned on the outcomes of {cause}."


def _prior(record: Record) -> str:
    prior = record.prior
    if prior["type"] == "flat":
        return "The terms' parameters had a flat prior."
    if prior["type"] == "weak":
        return "The prior was normal and weakly informative: a term could move a typical actor's log odds by about 2.5."
    if prior["type"] == "scaled":
        centre = "zero (the intercept on the outcome's log odds)" if prior.get("centre") == "intercept" else "zero"
        return (
            f"The prior was normal, and centred on {centre}. Its covariance was lambda = {prior['lambda']:g} times the "
            "inverse of that of the statistics."
        )

    def given(value: object) -> str:
        if not isinstance(value, dict):
            return f"{value:g}"
        words = in_words(record, value) | {"default": "other terms"}
        return _listed(f"{own:g} for {words[term]}" for term, own in value.items())

    mean = prior.get("mean", 0)
    if isinstance(mean, dict) and "default" not in mean and len(mean) < len(record.model.terms):
        mean = mean | {"default": 0}
    spread = f"standard deviation {given(prior['sd'])}" if "sd" in prior else "a stated covariance"
    return f"The prior was normal, with mean {given(mean)}, and {spread}."


def _gaps(record: Record) -> Iterator[str]:
    missing = record.settings.get("missing", {})
    if count := record.missing_answers:
        assumption = {
            "mar": "missing at random",
            "mnar": "missing not at random, with a gap exp(phi) times as likely for each step up in the outcome "
            f"(phi = {missing.get('phi', 0):g})",
            "logistic": "missing by a logistic model that depended on the outcome",
        }[missing.get("mechanism", "mar")]
        yield f"Missing outcomes ({count:,}) were sampled within the model, and assumed to be {assumption}."
    if record.observed:
        names = dict.fromkeys(name.partition("[")[0] for name in imputed_and_observed(record).columns["of"])
        parts = ("ties" if name.startswith(("number named", "a pair")) else _named(record, name) for name in names)
        which = "They" if missing.get("mechanism", "mar") == "mar" else "Those other than outcomes"
        yield (
            f"Gaps in {_listed(dict.fromkeys(parts))} were imputed jointly with the model. {which} were assumed to be "
            f"missing at random. We pooled {len(record.parts)} imputed data sets."
        )
    elif record.parts:
        yield f"We pooled the fits to {len(record.parts)} imputed data sets."
    rules = record.settings.get("attributes", {}).get("impute")
    for name, rule in rules.items() if isinstance(rules, dict) else ():
        if rule not in ("model", "hold"):
            yield f"Gaps in {_named(record, name)} were filled with its {rule}."
    if record.dataset.complete_in:
        names_held = _listed(_named(record, name) for name in record.dataset.complete_in)
        yield f"Actors who lacked {names_held} were conditioned on, and not modelled."


def _sampler(record: Record) -> Iterator[str]:
    engine, columns = record.engine, record.summary().columns
    if engine.is_approximate:
        how = "from an approximation, which replaces the likelihood by the pseudo-likelihood"
    elif engine.has_auxiliary_chain:
        how = "by the exchange algorithm (Murray et al., 2006)"
    elif engine.simulates_psi:
        how = "with the likelihood's normalising constant estimated by tempered simulation"
    else:
        how = "with the exact likelihood" if engine.is_exact else "with data augmentation"
    version = record.versions.get("alaam", VERSION)
    yield f"We sampled the posterior by Markov chain Monte Carlo, {how}, using alaam {version} (seed {record.seed})."
    yield (
        f"Over {len(record.posterior.points):,} draws, the largest R-hat was {np.nanmax(columns['rhat']):.3f} and the "
        f"smallest effective sample size was {np.nanmin(columns['ess_bulk']):,.0f} (Vehtari et al., 2021)."
    )
    yield "We report posterior means with 95% credible intervals."


def _checks(record: Record) -> Iterator[str]:
    if gof := record.results.get("gof"):
        poor = in_words(record, (row["statistic"] for row in gof.table.rows() if row["fit"] == "poor")).values()
        found = "showed no misfit"
        if finds_fault(gof.table):
            found = f"showed a poor fit to {_listed(poor) if poor else 'them jointly'}"
        yield f"Posterior predictive checks of {counted(len(gof.table.rows()), 'statistic')} {found}."
    for row in record.results["dic"].table.rows() if "dic" in record.results else ():
        yield f"The deviance information criterion was {row['dic_pd']:.1f} (Spiegelhalter et al., 2002)."
    for row in record.results["loo"].table.rows() if "loo" in record.results else ():
        yield (
            f"The leave-one-out expected log predictive density was {row['elpd_loo']:.1f}, with a standard error of "
            f"{row['se']:.1f} (Vehtari et al., 2017)."
        )
    if record.degeneracy:
        yield "The fitted model was degenerate: it predicted separate states, none of them like the data."
    if record.prior_warnings:
        yield "The prior had a strong influence on some estimates."


def methods_section(record: Record) -> tuple[str, ...]:
    """The paragraph, and then each work that it cites."""
    sentences = [*_data(record), *_model(record), _prior(record), *_gaps(record), *_sampler(record), *_checks(record)]
    if record.problems:
        sentences.insert(0, "[NOT TO BE TRUSTED: this fit failed its checks, and must not be reported.]")
    paragraph = " ".join(sentences)
    return paragraph, *(reference for citation, reference in _REFERENCES.items() if citation in paragraph)
