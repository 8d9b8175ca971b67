"""The sentences of a methods paragraph that count the study: who was in it, who was modelled, and what was missing."""

from collections.abc import Iterable, Iterator

from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import counted
from alaam_cli.model.assumptions.nominations import UnknownCells, UnknownTies
from alaam_cli.model.assumptions.unknowns import Unknown, UnknownOutcome, UnknownScale
from alaam_cli.model.cautions.unasked import unasked_questions
from alaam_cli.report.labels import label_of
from alaam_cli.runs.record import Record


def listed(items: Iterable[str], word: str = "and") -> str:
    *others, last = list(items) or ["none"]
    return f"{', '.join(others)} {word} {last}" if others else last


def named(record: Record, name: str) -> str:
    return label_of(name, record.own_labels)


def _people(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"


def _left_out(record: Record) -> Iterator[str]:
    if not (rules := record.spec.attributes.keep):
        return
    census, rows = record.census, record.as_read.origin.left_out
    conditions = listed(f"{named(record, column)} was {listed(values, 'or')}" for column, values in rules.items())
    which = "observations in which" if record.dataset.panel else "actors for whom"
    loss = f", which left out {counted(rows, 'other')} and their ties" if rows else ""
    yield f"Those were the {which} {conditions}{loss}."
    if record.dataset.panel and census.people_left_out:
        yield f"That removed {_people(census.people_left_out)} altogether."


def who_was_studied(record: Record) -> Iterator[str]:
    dataset, census = record.as_read, record.census
    if not (panel := dataset.panel):
        yield f"We analysed a network of {dataset.size:,} actors and {len(dataset.ties):,} {dataset.network.kind} ties."
        yield from _left_out(record)
    else:
        span = f"{named(record, panel.column)} {panel.times[0]} to {panel.times[-1]}"
        # With dates of adoption, people were not observed again and again.
        observations = "" if panel.from_start and not dataset.origin.left_out else f", in {dataset.size:,} observations"
        yield f"We analysed {_people(census.people)} at {len(panel.times)} times ({span}){observations}."
        yield from _left_out(record)
        yield f"They had {census.described()}."
    if events := dataset.network.events:
        count = len(set(events.ids) if panel else events.ids)  # each time has the events again
        yield f"The ties joined them to {counted(count, 'event')}."


def _holding(record: Record) -> Iterator[str]:
    """Says who was held by the config, and why."""
    reasons = []
    if record.spec.snowball is not None:
        reasons.append("were in the outer waves of the snowball sample")
    if record.spec.fixed is not None:
        reasons.append(f"were marked by {named(record, record.spec.fixed)}")
    if columns := record.model.dataset.complete_in:
        reasons.append(f"lacked {listed((named(record, name) for name in columns), 'or')}")
    if not (held := record.census.held).any():
        return
    people = record.census.people_among(held)
    who = counted(people, "actor")
    if record.dataset.panel:
        who = f"{counted(int(held.sum()), 'observation')} of {_people(people)}"
    yield (
        f"We conditioned on the outcomes of {who} who {listed(reasons, 'or')}: they counted as contacts, and were not "
        "modelled."
    )


def who_was_modelled(record: Record) -> Iterator[str]:
    census, panel = record.census, record.model.dataset.panel
    modelled = int(census.modelled.sum())
    if not panel:
        yield from _holding(record)
        if census.held.any():
            yield f"That left {counted(modelled, 'actor')} to model."
        return
    yield "Each time was modelled given the times before it."
    if census.at_first_times:
        times = f"{named(record, panel.column)} {listed(panel.times[: panel.depth])}"
        yield f"We conditioned on the {counted(census.at_first_times, 'observation')} at {times}."
    if census.arrivals:
        arrivals = counted(census.arrivals, "later observation")
        yield f"We also conditioned on {arrivals} of people who had just joined or returned."
    yield from _holding(record)
    if panel.irreversible:
        yield "The outcome was irreversible, so only those who did not yet have it were modelled."
        yield f"In all, {census.described_adoptions()}"
    else:
        people = _people(census.people_among(census.modelled))
        yield f"That left {counted(modelled, 'observation')} of {people} to model."


def _missing_outcomes(record: Record) -> Iterator[str]:
    missing = record.spec.missing
    imputed = [gap for gap in record.gaps.unknowns if isinstance(gap, UnknownOutcome)] if record.gaps else []
    if not (count := record.census.missing_answers if imputed else record.missing_answers):
        return
    assumption = {
        "mar": "missing at random",
        "mnar": "missing not at random, with a gap exp(phi) times as likely for each step up in the outcome "
        f"(phi = {missing.phi:g})",
        "logistic": "missing by a logistic model that depended on the outcome",
    }[missing.mechanism]
    among = f", with {record.missing_answers:,} in the modelled observations" if count > record.missing_answers else ""
    yield f"Missing outcomes ({count:,}{among}) were sampled within the model, and assumed to be {assumption}."
    for scale in (gap for gap in imputed if isinstance(gap, UnknownScale)):
        yield f"The value of {named(record, scale.name)} was imputed with each."
    if record.gaps and record.gaps.ties_weigh_in:
        yield (
            "Where a later time depended on one, its imputation took account of that time's ties, since people may "
            "choose contacts like themselves."
        )


def _gaps_in(record: Record, unknown: Unknown) -> str:
    if not isinstance(unknown, UnknownTies):
        amount = _people(unknown.count) if unknown.by_person else counted(unknown.count, "value")
        return f"{named(record, unknown.name)} ({amount})"
    where = f" in {unknown.gaps.relation}" if unknown.gaps.relation else ""
    if isinstance(unknown, UnknownCells):
        return f"single ties{where} ({unknown.value_count:,})"
    is_by_time = record.dataset.panel and not unknown.by_person
    return f"nominations{where} ({counted(unknown.count, 'observation') if is_by_time else _people(unknown.count)})"


def _imputation(record: Record) -> Iterator[str]:
    unknowns = record.gaps.unknowns if record.gaps else ()
    if others := [unknown for unknown in unknowns if not isinstance(unknown, UnknownOutcome)]:
        yield (
            f"Gaps in {listed(_gaps_in(record, unknown) for unknown in others)} were imputed jointly with the model, "
            "and assumed to be missing at random."
        )
    for question, times in unasked_questions(record.as_read, unknowns):
        when = f"{named(record, panel_of(record.as_read).column)} {listed(times)}"
        yield f"At {when} there were no answers for {question}, so that whole wave was imputed."
    if record.observed:
        yield f"The posterior mixed the draws from {len(record.parts)} imputed data sets."
    elif record.parts:
        yield (
            f"We fitted each of {len(record.parts)} imputed data sets, and mixed their posterior draws with equal "
            "weight. We did not use Rubin's rules."
        )


def what_was_missing(record: Record) -> Iterator[str]:
    yield from _missing_outcomes(record)
    yield from _imputation(record)
    for name, rule in record.spec.attributes.rules_for_gaps.items():
        if rule not in ("model", "hold"):
            count = record.as_read.column(name).filled
            yield f"Gaps in {named(record, name)}{f' ({count:,})' if count else ''} were filled with its {rule}."
