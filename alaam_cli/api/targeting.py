"""Compares ways to choose the people whom a programme reaches."""

from dataclasses import replace

from alaam_cli.api.context import Context
from alaam_cli.api.opening import OpenRun, examined, on_its_draws, store, warn_of_obstacles
from alaam_cli.api.predicting import on_whether_it_is_influence, span_of
from alaam_cli.assess.experiments import experiment_on
from alaam_cli.assess.meaning import CAVEAT
from alaam_cli.assess.programmes import tables
from alaam_cli.assess.programmes.candidates import candidates_in
from alaam_cli.assess.programmes.comparison import compare_strategies
from alaam_cli.assess.programmes.measuring import Programme
from alaam_cli.assess.programmes.strategies import STRATEGIES
from alaam_cli.assess.programmes.treatments import Aim, Giving, Treatment, aim_of_giving, holding_and_aim
from alaam_cli.data.scenario import Span
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inputs.scenario import on_the_fits_scale
from alaam_cli.model.model import Model
from alaam_cli.notes import Kind, Notes
from alaam_cli.report.programme_text import strategies_for_a_reader
from alaam_cli.table import Result, Table


@frozen
class Brief:
    """What the user asks of `target`. Its fields are the command's options."""

    count: int
    to: str | None = None
    give: tuple[str, str] | None = None  # a column and its value
    of: str | None = None
    among: str | None = None
    each_group: bool = False
    start: object = None
    steps: int | None = None
    draws: int | None = None


def _giving(model: Model, name: str, text: str) -> Giving:
    dataset = model.dataset
    time_column = dataset.panel.column if dataset.panel else None
    used = [
        column
        for column in dict.fromkeys(column for term in model.terms for column in term.table_columns)
        if column != time_column and not dataset.is_an_outcomes_column(column)
    ]
    if (column := match_name(name, used)) is None:
        hint = did_you_mean(name, used) or f" Those that can be given are: {first_few(used, 12) or 'none'}."
        raise InputError(f"--give names {quoted(name)}, which is not a column that the model's terms use.{hint}")
    if any(match_name(column, network.coordinates) for network in model.spec.networks.values()):
        raise InputError(f"{quoted(column)} is a coordinate, and decides the ties. Use `alaam predict --attributes`.")
    return Giving(column, text, on_the_fits_scale(text, dataset.columns[column], "--give"))


def _treatment_and_aim(model: Model, brief: Brief) -> tuple[Treatment, Aim]:
    if brief.give is None:
        return holding_and_aim(model.outcomes, brief.to, brief.of)
    if brief.to is not None:
        raise InputError("--to and --give are two treatments. Use one of them.")
    return _giving(model, *brief.give), aim_of_giving(model.outcomes, brief.of)


def _span(model: Model, brief: Brief, notes: Notes) -> Span:
    panel = model.dataset.panel
    if not panel or brief.start is not None or brief.steps is not None:
        return span_of(model, brief.start, brief.steps)
    notes.add(
        "The programme starts at the first time that is modelled. For another, use --from; for the future, --steps."
    )
    return span_of(model, panel.times[panel.first_modelled], None)


def _programmes(run: OpenRun, brief: Brief, context: Context, notes: Notes) -> list[Programme]:
    """Returns the programme on each data set."""
    fits = run.some_fits("target", control.Gaps.IN_A_PROGRAMME)
    span = _span(fits[0].model, brief, notes)
    treatments = [_treatment_and_aim(fit.model, brief) for fit in fits]
    stream = run.stream(context, "target").child("experiment")
    workers = context.workers
    with workers.progress.stage("Preparing", 0.05):
        experiments = [experiment_on(fit, span, stream.child(index), workers) for index, fit in enumerate(fits)]
    candidates = candidates_in(experiments, brief.count, brief.among, brief.each_group, notes)
    return [
        Programme(experiment, treatment, aim, candidates)
        for experiment, (treatment, aim) in zip(experiments, treatments, strict=True)
    ]


def require_a_strategy(name: str) -> None:
    if name not in STRATEGIES:
        raise InputError(f"There is no strategy {quoted(name)}. They are {first_few(STRATEGIES, len(STRATEGIES))}.")


def target(run: OpenRun, brief: Brief, context: Context) -> Table:
    """Compares the strategies. The run keeps the table, and each strategy's people."""
    if brief.count < 1:
        raise InputError("--count must be at least 1.")
    warn_of_obstacles([run], context, "target", "target_people")
    run = examined(run, context)
    notes = Notes()
    programmes = _programmes(run, brief, context, notes)
    comparison = compare_strategies(programmes, brief.draws, run.stream(context, "target"), context.workers)
    table = tables.strategy_table(comparison, programmes[0])
    table = table.annotated(
        [*notes, CAVEAT, *on_whether_it_is_influence(run), *run.fit.coding_warnings, *run.fit.bias_warnings]
    )
    table = on_its_draws(run, table)
    results = {"target": Result(table), "target_people": Result(tables.people_table(comparison, programmes[0]))}
    if by_time := tables.time_table(comparison, programmes[0]):
        results["target_times"] = Result(by_time)
    store(run, context, **results)
    return replace(
        table, printed=strategies_for_a_reader(table), footnotes=(*table.notes.of_kind(Kind.STUDY).as_strings(), CAVEAT)
    )


def people(run: OpenRun, strategy: str) -> Table:
    """Returns the people whom a strategy chose, in the run's last comparison."""
    require_a_strategy(strategy)
    if "target_people" not in run.fit.results:
        raise InputError(f"No people have been chosen in {run.name} yet. Say how many, with --count.")
    compared = run.fit.results["target"].table
    rows = [row for row in run.fit.results["target_people"].table.rows() if row.pop("strategy") == strategy]
    notes = compared.notes.of_kind(Kind.STUDY)
    if strategy in STRATEGIES[:2]:
        notes.add(f"These are one draw. The gain of `{strategy}` is the mean over many.")
    return Table.from_rows(rows, f"The people whom `{strategy}` chooses").annotated(notes, compared.problems)
