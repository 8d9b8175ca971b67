"""The sentences of a methods paragraph that count the study: who was in it, who was modelled, and what was missing."""

from collections.abc import Iterator

from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import counted, listed
from alaam_cli.fits.fit import Fit
from alaam_cli.imputation.unasked import unasked_questions
from alaam_cli.imputation.unknown_ties import UnknownCells, UnknownTies
from alaam_cli.imputation.unknowns import Unknown, UnknownOutcome, UnknownScale
from alaam_cli.report.labels import label_of


def named(fit: Fit, name: str) -> str:
    return label_of(name, fit.own_labels)


def _people(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"


def _left_out(fit: Fit) -> Iterator[str]:
    if not (rules := fit.spec.attributes.keep):
        return
    census = fit.census
    rows = fit.as_read.origin.left_out
    conditions = listed(f"{named(fit, column)} was {listed(values, 'or')}" for column, values in rules.items())
    which = "observations in which" if fit.dataset.panel else "actors for whom"
    loss = f", which left out {counted(rows, 'other')} and their ties" if rows else ""
    yield f"Those were the {which} {conditions}{loss}."
    if fit.dataset.panel and census.people_left_out:
        yield f"That removed {_people(census.people_left_out)} altogether."


def who_was_studied(fit: Fit) -> Iterator[str]:
    dataset = fit.as_read
    census = fit.census
    if not (panel := dataset.panel):
        yield f"We analysed a network of {dataset.size:,} actors and {len(dataset.ties):,} {dataset.network.kind} ties."
        yield from _left_out(fit)
    else:
        span = f"{named(fit, panel.column)} {panel.times[0]} to {panel.times[-1]}"
        # With dates of adoption, people were not observed again and again.
        observations = "" if panel.from_start and not dataset.origin.left_out else f", in {dataset.size:,} observations"
        yield f"We analysed {_people(census.people)} at {len(panel.times)} times ({span}){observations}."
        yield from _left_out(fit)
        yield f"They had {census.described()}."
    if events := dataset.network.events:
        count = len(set(events.ids) if panel else events.ids)  # each time has the events again
        yield f"The ties joined them to {counted(count, 'event')}."


def _holding(fit: Fit) -> Iterator[str]:
    """Says who was held by the config, and why."""
    reasons = []
    if fit.spec.snowball is not None:
        reasons.append("were in the outer waves of the snowball sample")
    if fit.spec.fixed is not None:
        reasons.append(f"were marked by {named(fit, fit.spec.fixed)}")
    if columns := fit.model.dataset.complete_in:
        reasons.append(f"lacked {listed((named(fit, name) for name in columns), 'or')}")
    if not (held := fit.census.held).any():
        return
    people = fit.census.people_among(held)
    who = counted(people, "actor")
    if fit.dataset.panel:
        who = f"{counted(int(held.sum()), 'observation')} of {_people(people)}"
    yield (
        f"We conditioned on the outcomes of {who} who {listed(reasons, 'or')}: they counted as contacts, and were not "
        "modelled."
    )


def who_was_modelled(fit: Fit) -> Iterator[str]:
    census = fit.census
    panel = fit.model.dataset.panel
    modelled = int(census.modelled.sum())
    if not panel:
        yield from _holding(fit)
        if census.held.any():
            yield f"That left {counted(modelled, 'actor')} to model."
        return
    yield "Each time was modelled given the times before it."
    if census.at_first_times:
        times = f"{named(fit, panel.column)} {listed(panel.times[: panel.depth])}"
        yield f"We conditioned on the {counted(census.at_first_times, 'observation')} at {times}."
    if census.arrivals:
        arrivals = counted(census.arrivals, "later observation")
        yield f"We also conditioned on {arrivals} of people who had just joined or returned."
    yield from _holding(fit)
    if panel.irreversible:
        yield "The outcome was irreversible, so only those who did not yet have it were modelled."
        yield f"In all, {census.described_adoptions()}"
    else:
        people = _people(census.people_among(census.modelled))
        yield f"That left {counted(modelled, 'observation')} of {people} to model."


def _missing_outcomes(fit: Fit) -> Iterator[str]:
    missing = fit.spec.missing
    imputed = [gap for gap in fit.gaps.unknowns if isinstance(gap, UnknownOutcome)] if fit.gaps else []
    if not (count := fit.census.missing_answers if imputed else fit.missing_answers):
        return
    assumption = {
        "mar": "missing at random",
        "mnar": "missing not at random, with a gap exp(phi) times as likely for each step up in the outcome "
        f"(phi = {missing.phi:g})",
        "logistic": "missing by a logistic model that depended on the outcome",
    }[missing.mechanism]
    among = f", with {fit.missing_answers:,} in the modelled observations" if count > fit.missing_answers else ""
    yield f"Missing outcomes ({count:,}{among}) were sampled within the model, and assumed to be {assumption}."
    for scale in (gap for gap in imputed if isinstance(gap, UnknownScale)):
        yield f"The value of {named(fit, scale.name)} was imputed with each."
    if fit.gaps and fit.gaps.ties_weigh_in:
        yield (
            "Where a later time depended on one, its imputation took account of that time's ties, since people may "
            "choose contacts like themselves."
        )


def _gaps_in(fit: Fit, unknown: Unknown) -> str:
    if not isinstance(unknown, UnknownTies):
        amount = _people(unknown.count) if unknown.by_person else counted(unknown.count, "value")
        return f"{named(fit, unknown.name)} ({amount})"
    where = f" in {unknown.gaps.relation}" if unknown.gaps.relation else ""
    if isinstance(unknown, UnknownCells):
        return f"single ties{where} ({unknown.value_count:,})"
    is_by_time = fit.dataset.panel and not unknown.by_person
    return f"nominations{where} ({counted(unknown.count, 'observation') if is_by_time else _people(unknown.count)})"


def _imputation(fit: Fit) -> Iterator[str]:
    unknowns = fit.gaps.unknowns if fit.gaps else ()
    if others := [unknown for unknown in unknowns if not isinstance(unknown, UnknownOutcome)]:
        yield (
            f"Gaps in {listed(_gaps_in(fit, unknown) for unknown in others)} were imputed jointly with the model, "
            "and assumed to be missing at random."
        )
    for question, times in unasked_questions(fit.as_read, unknowns):
        when = f"{named(fit, panel_of(fit.as_read).column)} {listed(times)}"
        yield f"At {when} there were no answers for {question}, so that whole wave was imputed."
    if fit.has_draws_of_its_own:
        return
    if fit.is_a_chain:
        yield f"The posterior mixed the draws from {len(fit.parts)} imputed data sets."
    else:
        yield (
            f"We fitted each of {len(fit.parts)} imputed data sets, and mixed their posterior draws with equal "
            "weight. We did not use Rubin's rules."
        )


def what_was_missing(fit: Fit) -> Iterator[str]:
    yield from _missing_outcomes(fit)
    yield from _imputation(fit)
    for name, rule in fit.spec.attributes.rules_for_gaps.items():
        if rule not in ("model", "hold"):
            count = fit.as_read.column(name).filled
            yield f"Gaps in {named(fit, name)}{f' ({count:,})' if count else ''} were filled with its {rule}."
