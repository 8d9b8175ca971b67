"""The public Python API. It calls what the commands call, and returns DataFrames."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from alaam_cli.api import (
    arguments,
    assessing,
    describing,
    explaining,
    fitting,
    joining,
    planning,
    predicting,
    preparing,
)
from alaam_cli.api.context import Context
from alaam_cli.api.opening import OpenRun, examined, with_names
from alaam_cli.assess.effects.tables import Asked
from alaam_cli.errors import InputError
from alaam_cli.fits.reading import read_fit
from alaam_cli.inputs.config.loading import config_from_mapping, load_config
from alaam_cli.inputs.loader import A_GRAPH
from alaam_cli.inputs.loading import dataset_of_objects
from alaam_cli.inputs.scenario import Sources
from alaam_cli.notes import Note
from alaam_cli.spec.config import Config
from alaam_cli.table import Table
from alaam_cli.workers import Workers

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    Ties: TypeAlias = nx.Graph | pd.DataFrame
    Graphs: TypeAlias = Ties | Sequence[Ties] | Mapping[Any, Ties]
    Columns: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any]

PathLike = str | os.PathLike[str]
ConfigLike = PathLike | Mapping[str, Any]


class TrustWarning(UserWarning):
    """A result that is not to be trusted: what makes a command exit 3."""


def _context(jobs: int | None, seed: int | None) -> Context:
    def warn_of(note: Note) -> None:
        if note.is_warning:
            warnings.warn(note.text, stacklevel=2)

    return Context(Workers(jobs), seed, warn_of)


def _warn(problems: Sequence[str], context: Context) -> None:
    for text in problems:
        warnings.warn(text, TrustWarning, stacklevel=4)
    for text in context.errors:
        warnings.warn(text, stacklevel=4)


def _frame(table: Table, context: Context) -> "pd.DataFrame":
    context.tell(table.notes)
    _warn(table.problems, context)
    return table.to_frame()


def _config(config: ConfigLike, overrides: Sequence[str]) -> Config:
    overrides = arguments.texts(overrides, "overrides")
    if isinstance(config, Mapping):
        return config_from_mapping(config, overrides)
    return load_config(arguments.path(config, "config"), overrides)


def _file_or(given: Any, convert: Callable[[Any], Any]) -> Any:
    if given is None:
        return None
    return Path(given) if arguments.is_path(given) else convert(given)


def _method(method: str, *allowed: str) -> str:
    if method not in allowed:
        raise InputError(f"`method` must be one of {', '.join(allowed)}, not {method!r}.")
    return method


class Run:
    """A fitted model, from `fit`, `fit_graph` or `open_run`. Results are stored in its file, if it has one."""

    def __init__(self, opened: OpenRun) -> None:
        self._run = opened

    def __repr__(self) -> str:
        return (
            f"<Run {self._run.name}: {len(self.terms)} terms, {self.engine}, {'' if self.trusted else 'not '}trusted>"
        )

    @property
    def path(self) -> Path | None:
        return self._run.path

    @property
    def terms(self) -> list[str]:
        return list(self._run.fit.labels)

    @property
    def engine(self) -> str:
        return self._run.fit.engine.name

    @property
    def notes(self) -> list[str]:
        """What was read and assumed."""
        record = self._run.fit
        return list(map(str, [*record.notes, *record.control_warnings, *record.prior_warnings, *record.degeneracy]))

    @property
    def degenerate(self) -> bool:
        """Whether the model predicts separate states, and the data are in none of them."""
        self._run = examined(self._run, _context(None, None))
        return bool(self._run.fit.degeneracy)

    @property
    def problems(self) -> list[str]:
        """Reasons not to trust the posterior."""
        return list(self._run.fit.problems)

    @property
    def trusted(self) -> bool:
        return not self.problems

    def summary(self, contrasts: Sequence[str] = ()) -> "pd.DataFrame":
        return self._run.fit.summary(tuple(arguments.texts(contrasts, "contrasts"))).to_frame()

    def draws(self) -> "pd.DataFrame":
        return self._run.fit.chains().to_frame()

    def imputations(self) -> "pd.DataFrame":
        """Each missing outcome's posterior probability of being 1."""
        return self._run.fit.imputations().to_frame()

    def groups(self) -> "pd.DataFrame":
        """Each group's own parameters."""
        return self._run.fit.groups().to_frame()

    def new_group(self) -> "pd.DataFrame":
        """What to expect of the varying terms in a group that was not studied."""
        return self._run.fit.new_group().to_frame()

    def _with(self, others: Sequence["Run"], names: Sequence[str]) -> list[OpenRun]:
        if not all(isinstance(run, Run) for run in others):
            raise InputError("Pass each other run by itself, as in run.loo(second, third); `open_run` opens a file.")
        return with_names([run._run for run in (self, *others)], arguments.texts(names, "names"))

    def gof(
        self,
        *others: "Run",
        names: Sequence[str] = (),
        statistics: Sequence[str] = (),
        draws: int | None = None,
        by_group: bool = False,
        by_time: bool = False,
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        context = _context(jobs, seed)
        runs = self._with(others, names)
        statistics = arguments.texts(statistics, "statistics")
        table = assessing.goodness_of_fit(runs, statistics, draws, context, by_group=by_group, by_time=by_time)
        return _frame(table, context)

    def dic(
        self,
        *others: "Run",
        names: Sequence[str] = (),
        method: Literal["auto", "exact", "tempered", "path"] = "auto",
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        context = _context(jobs, seed)
        return _frame(
            assessing.dic(self._with(others, names), _method(method, "auto", "exact", "tempered", "path"), context),
            context,
        )

    def evidence(
        self,
        *others: "Run",
        names: Sequence[str] = (),
        lambdas: Sequence[float] = (),
        centre: Literal["zero", "intercept"] | None = None,
        method: Literal["auto", "exact", "tempered", "chib", "bridge"] = "auto",
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        context = _context(jobs, seed)
        chosen = _method(method, "auto", "exact", "tempered", "chib", "bridge")
        return _frame(
            assessing.evidence(
                self._with(others, names), arguments.numbers(lambdas, "lambdas"), centre, chosen, context
            ),
            context,
        )

    def sensitivity(self, phi: Sequence[float], *, seed: int | None = None, jobs: int | None = None) -> "pd.DataFrame":
        context = _context(jobs, seed)
        return _frame(assessing.sensitivity(self._run, arguments.numbers(phi, "phi"), context), context)

    def simulate(
        self,
        draws: int = 100,
        *,
        theta: Mapping[str, float] | None = None,
        statistics: bool = False,
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        """Simulates outcomes from the posterior, or at `theta`."""
        context = _context(jobs, seed)
        if theta is None:
            return _frame(assessing.simulate_posterior(self._run, draws, statistics, context), context)
        theta = arguments.parameters(theta, "theta")
        return _frame(assessing.simulate_at(self._run, theta, draws, statistics, context), context)

    def effects(
        self,
        of: Sequence[str] = (),
        *,
        by: str | None = None,
        curve: bool = False,
        draws: int | None = None,
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        """On the probability scale. With `curve`, the probability by the number of contacts with the outcome.

        `by` names a column. Then each effect is given for each of its subgroups, with their differences.
        """
        context = _context(jobs, seed)
        asked = Asked(arguments.texts(of, "of"), draws, by)
        return _frame(explaining.effects(self._run, asked, curve, context), context)

    def predict(
        self,
        *,
        attributes: "PathLike | Columns | None" = None,
        network: "PathLike | Ties | None" = None,
        hold: "PathLike | Columns | None" = None,
        total: bool = False,
        start: object = None,
        steps: int | None = None,
        name: str | None = None,
        draws: int | None = None,
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        """Each node's probability, or with `total` the number expected. `hold` gives outcomes by id.

        With `start`, the study is replayed from that time. With `steps`, it is forecast for so many times past the
        last. The run keeps a scenario's totals under its `name`.
        """
        context = _context(jobs, seed)
        dataset = self._run.fits[0].model.dataset
        ids = set(dataset.panel.people if dataset.panel else dataset.ids)
        sources = Sources(
            _file_or(attributes, lambda given: arguments.table(given, "attributes", lambda key: str(key) in ids)),
            _file_or(network, lambda given: arguments.network(given, "network")),
            _file_or(hold, arguments.holds),
        )
        span = predicting.span_of(self._run.fit.model, start, steps)
        return _frame(predicting.predict(self._run, sources, draws, total, context, span, name), context)

    def scenarios(self, forget: Sequence[str] = ()) -> "pd.DataFrame":
        """The totals of the scenarios that `predict` has kept, after those in `forget` are dropped."""
        context = _context(None, None)
        return _frame(predicting.kept_scenarios(self._run, context, arguments.texts(forget, "forget")), context)

    def target(
        self,
        count: int,
        *,
        to: int | str | None = None,
        give: Mapping[str, Any] | None = None,
        of: str | None = None,
        among: str | None = None,
        each_group: bool = False,
        start: object = None,
        steps: int | None = None,
        people: str | None = None,
        draws: int | None = None,
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        """Compares ways to choose `count` people. They are held at the outcome `to`; or `give` has a column's value.

        With `people`, it returns those of that strategy instead, as `predict` takes them.
        """
        from alaam_cli.api import targeting

        context = _context(jobs, seed)
        if people is not None:
            targeting.require_a_strategy(people)
        level = None if to is None else arguments.cell(to)
        given = None if give is None else arguments.column_and_value(give, "give")
        brief = targeting.Brief(
            arguments.whole(count, "count"), level, given, of, among, each_group, start, steps, draws
        )
        table = targeting.target(self._run, brief, context)
        return _frame(table if people is None else targeting.people(self._run, people), context)

    def chosen(self, strategy: str = "model") -> "pd.DataFrame":
        """The people whom a strategy chose in the last `target`, as `predict` takes them."""
        from alaam_cli.api import targeting

        return _frame(targeting.people(self._run, strategy), _context(None, None))

    def loo(
        self,
        *others: "Run",
        names: Sequence[str] = (),
        nodes: bool = False,
        method: Literal["auto", "draws", "fresh"] = "auto",
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        context = _context(jobs, seed)
        chosen = _method(method, "auto", "draws", "fresh")
        return _frame(explaining.loo(self._with(others, names), nodes, chosen, context), context)

    def robustness(
        self,
        term: str | None = None,
        *,
        hidden_trait: bool = False,
        variants: Mapping[str, str | Sequence[str]] | None = None,
        folder: PathLike | None = None,
        seed: int | None = None,
        jobs: int | None = None,
    ) -> "pd.DataFrame":
        """Refits the run, to ask whether something other than influence could explain a term's estimate.

        `variants` has further refits by name, each as overrides of the config. The first note is the verdict.
        With `hidden_trait`, it gives how strong a hidden trait would have to be instead.
        """
        from alaam_cli.api import robustness

        context = _context(jobs, seed)
        if hidden_trait and variants:
            raise InputError("`hidden_trait` makes no refits, so it takes no `variants`. Ask for the two apart.")
        if hidden_trait:
            return _frame(robustness.hidden_trait(self._run, term, context), context)
        if not isinstance(variants or {}, Mapping):
            raise InputError("`variants` must be a dict by name, as in {'girls': ['attributes.keep.sex=F']}.")
        by_name = {str(name): arguments.texts(texts, "variants") for name, texts in (variants or {}).items()}
        where = None if folder is None else arguments.path(folder, "folder")
        return _frame(robustness.robustness(self._run, term, by_name, where, context), context)

    def compare(
        self, *others: "Run", names: Sequence[str] = (), scale: Literal["log-odds", "odds"] = "log-odds"
    ) -> "pd.DataFrame":
        return _frame(explaining.compare(self._with(others, names), scale), _context(None, None))

    def describe(self) -> "pd.DataFrame":
        """The people, ties, outcome and columns, at each time."""
        return _frame(describing.describe_run(self._run), _context(None, None))

    def methods(self) -> str:
        """A methods paragraph for a paper, and its references."""
        table = explaining.methods(self._run)
        _warn(table.problems, _context(None, None))
        return "\n\n".join(table.paragraphs)

    def report(self, output: PathLike, *others: "Run", names: Sequence[str] = (), force: bool = False) -> None:
        """Writes the HTML page, and its figures as PNG in a folder beside it."""
        explaining.report(self._with(others, names), Path(output), ["png"], _context(None, None), force)


def _fit(study: preparing.Study, output: PathLike | None, force: bool, context: Context) -> Run:
    path = Path(output) if output else None
    if path is None and study.config.spec.output is not None:
        path = fitting.default_output(study, None)
    record = fitting.fit(study, path, context, force)
    context.tell([*record.prior_warnings, *record.degeneracy])
    _warn(record.problems, context)
    return Run(OpenRun(record, path))


def fit(
    config: ConfigLike,
    output: PathLike | None = None,
    *,
    overrides: Sequence[str] = (),
    force: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
) -> Run:
    """Fits a config, given as a file or a dict. Files are written only if `output` or the config names one."""
    context = _context(jobs, seed)
    return _fit(preparing.read_study(_config(config, overrides), context), output, force, context)


def _each_network(graphs: "Graphs", settings: Mapping[str, Any]) -> list[Any]:
    """The one network, or one for each time."""
    if arguments.is_a_network(graphs) or not isinstance(graphs, Mapping | list | tuple):
        return [arguments.network(graphs, "graph")]
    each = [arguments.network(graph, "graph") for graph in (graphs.values() if isinstance(graphs, Mapping) else graphs)]
    outcome = settings.get("outcome")
    is_over_time = "time" in settings or (isinstance(outcome, Mapping) and "adopted_at" in outcome)
    if not (each and is_over_time):
        raise InputError("Give one graph; or one for each time, with `settings={'time': {'by': 'wave'}}`.")
    return each


def _described(graphs: "Graphs", keys: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The section of a config for these ties. A graph knows whether they have a direction, and a DataFrame does not."""
    first = _each_network(graphs, settings)[0]
    if hasattr(first, "adj"):
        return {"file": A_GRAPH, "directed": first.is_directed(), **keys}
    if "directed" not in keys and not keys.get("two_mode"):
        raise InputError(
            "A DataFrame does not say whether its ties have a direction. Say so, as in "
            "`settings={'network': {'directed': True}}`."
        )
    return {"file": A_GRAPH, **keys}


def fit_graph(
    graph: "Graphs",
    attributes: "Columns | None" = None,
    *,
    outcome: str | Mapping[str, Any] | None = None,
    outcomes: Mapping[str, Any] | None = None,
    terms: Sequence[str],
    relations: Mapping[str, "Graphs"] | None = None,
    settings: Mapping[str, Any] | None = None,
    output: PathLike | None = None,
    force: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
) -> Run:
    """Fits a networkx graph. `attributes` is indexed by node; without it, the graph's node attributes are used.

    In place of a graph, a DataFrame may list the ties. `settings` must then say whether they are `directed`.
    Give `outcome`, or `outcomes` for several.
    `relations` are further graphs on the same nodes. `settings` holds any other keys of a config, such as `prior`.
    With `time` among them, a graph may be a list with one for each time, or a dict of them by time.
    """
    given = dict(settings or {})
    given |= {name: rule for name, rule in (("outcome", outcome), ("outcomes", outcomes)) if rule is not None}

    network = _described(graph, given.get("network", {}), given)
    others = dict(given.get("relations", {}))
    if relations:
        described = {name: _described(ties, others.get(name, {}), given) for name, ties in relations.items()}
        given["relations"] = others | described
    if attributes is not None:
        nodes = getattr(_each_network(graph, given)[0], "adj", {})
        attributes = arguments.table(attributes, "attributes", lambda key: key in nodes or not isinstance(key, str))
    config = config_from_mapping(given | {"network": network, "terms": arguments.texts(terms, "terms")})
    context = _context(jobs, seed)
    dataset = dataset_of_objects(config, {"": graph, **(relations or {})}, attributes)
    return _fit(preparing.read_study(config, context, dataset), output, force, context)


def open_run(path: PathLike = "run.h5") -> Run:
    return Run(OpenRun(read_fit(arguments.path(path, "path")), Path(path)))


def combine(runs: Sequence[Run | PathLike], output: PathLike | None = None, *, force: bool = False) -> Run:
    """Pools fits of one model to imputed data sets, with equal weight."""
    context = _context(None, None)
    path = Path(output) if output else None
    record = joining.combine(
        [(run if isinstance(run, Run) else open_run(run))._run for run in runs], path, context, force
    )
    _warn(record.problems, context)
    return Run(OpenRun(record, path))


def check(config: ConfigLike, *, overrides: Sequence[str] = ()) -> "pd.DataFrame":
    """The observed statistics. `attrs["notes"]` says what was read, and which engine would run."""
    context = _context(None, None)
    study = preparing.read_study(_config(config, overrides), context)
    frame = _frame(preparing.check(study, context), context)
    frame.attrs["notes"] = [*study.model.notes.as_strings(), *frame.attrs["notes"]]
    return frame


def describe(config: ConfigLike, *, overrides: Sequence[str] = ()) -> "pd.DataFrame":
    """The people, ties, outcome and columns, at each time."""
    context = _context(None, None)
    return _frame(describing.describe_study(preparing.read_study(_config(config, overrides), context)), context)


def mle(
    config: ConfigLike, *, overrides: Sequence[str] = (), seed: int | None = None, jobs: int | None = None
) -> "pd.DataFrame":
    context = _context(jobs, seed)
    return _frame(
        preparing.maximum_likelihood(preparing.read_study(_config(config, overrides), context), context), context
    )


def power(
    config: ConfigLike,
    theta: Mapping[str, float],
    *,
    replicates: int = planning.REPLICATES,
    overrides: Sequence[str] = (),
    seed: int | None = None,
    jobs: int | None = None,
) -> "pd.DataFrame":
    """Simulates outcomes at `theta` and fits each set: what a study on this network could show, and its bias."""
    context = _context(jobs, seed)
    study = preparing.read_study(_config(config, overrides), context)
    return _frame(planning.power(study, arguments.parameters(theta, "theta"), replicates, context), context)
