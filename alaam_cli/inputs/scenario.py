"""Other data for a run's nodes, read as its own were."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Column, Dataset, Relation, find_column
from alaam_cli.data.scenario import Scenario
from alaam_cli.data.spelling import canonical, match_name, number
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.attributes import AttributeTable, parse_table
from alaam_cli.inputs.coordinates import from_coordinates
from alaam_cli.inputs.headers import ROW_NAMES, Sheet
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.loader import A_GRAPH, Loader
from alaam_cli.inputs.scenario_holds import held_cells
from alaam_cli.inputs.scenario_keys import with_the_fits_keys
from alaam_cli.inputs.scenario_rows import needs_ids, nodes_by_id, nodes_by_position, repeats_a_column, with_id_column
from alaam_cli.notes import Notes
from alaam_cli.spec.config import Config
from alaam_cli.spec.files import AttributesSpec, NetworkSpec
from alaam_cli.spec.study import Spec

_NOT_OF_A_FILE = ("events", "coordinates", "radius", "nearest", "metric", "time")


@frozen
class Sources:
    """Each is a path, or from Python a DataFrame, a graph, and outcomes by id."""

    attributes: Any = None
    network: Any = None
    hold: Any = None

    def __bool__(self) -> bool:
        return any(part is not None for part in (self.attributes, self.network, self.hold))


def _refuse_beyond_yes_and_no(fitted: Floats, given: Column, source: str) -> None:
    """A column of 0 and 1 may be given a share between them, but a 2 or a 9 is a code from another scheme."""
    seen = np.unique(fitted[~np.isnan(fitted)].round(3))
    beyond = np.unique(given.values[(given.values < 0) | (given.values > 1)])
    if seen.tolist() == [0, 1] and len(beyond):
        raise InputError(
            f"Column {quoted(given.name)} of {source} has {first_few(map(given.label, beyond.tolist()))}, and in the "
            "fit it is 0 or 1. The model says nothing of other values. Write 0 or 1."
        )


def _on_its_scale(given: Column, fitted: Column, source: str) -> Floats:
    if fitted.levels is None:
        if given.levels is not None:
            raise InputError(f"Column {quoted(fitted.name)} of {source} holds labels, and the fit's held numbers.")
        mean, sd = fitted.standard or (0, 1)
        _refuse_beyond_yes_and_no(fitted.values * sd + mean, given, source)
        return (given.values - mean) / sd
    values, index = np.unique(given.values, return_inverse=True)
    labels = [given.label(value) if value == value else None for value in values.tolist()]
    if unknown := [label for label in labels if label is not None and label not in fitted.levels]:
        raise InputError(
            f"Column {quoted(fitted.name)} of {source} has {first_few(unknown)}, for which the fit has no "
            f"parameter. Its levels are {first_few(fitted.levels, 12)}."
        )
    return np.array([np.nan if label is None else fitted.levels.index(label) for label in labels])[index]


def on_the_fits_scale(text: str, fitted: Column, source: str) -> float:
    """Reads one new value of a column. It is in the units of the user's data."""
    text = canonical(text)
    is_a_number = not math.isnan(number(text))
    if fitted.levels is None and not math.isfinite(number(text)):
        raise InputError(f"{source} has {quoted(text)}, and in the fit {quoted(fitted.name)} holds numbers.")
    label = match_name(text, fitted.levels or ()) or text
    given = Column(fitted.name, np.array([number(text) if is_a_number else 0]), None if is_a_number else (label,))
    return float(_on_its_scale(given, fitted, source)[0])


class ScenarioReader:
    """Reads a scenario's files. `used` names the columns that the terms use."""

    def __init__(
        self,
        dataset: Dataset,
        spec: Spec,
        used: Sequence[str],
        people: Dataset | None = None,
    ) -> None:
        """A scenario's ids are those of the `people`, who by default are the dataset's nodes."""
        self.dataset = dataset
        self.spec = spec
        self.notes = Notes()
        self._people = people or dataset
        self.networks = spec.networks
        places = [name for network in self.networks.values() for name in network.coordinates]
        self.used = list(dict.fromkeys([*used, *(match_name(name, dataset.columns) or name for name in places)]))
        self.index = IdIndex(Labels.of(self._people.ids))
        self.options = spec.attributes
        self.group = match_name(self._loader(self.options, Notes()).tables.group or "", dataset.columns)

    def _time_of(self, sheet: Sheet) -> str | None:
        """Its column of times."""
        return None

    def _by_node(self, table: AttributeTable, people: Ints, lasting: bool) -> tuple[AttributeTable, Ints]:
        """The table, and the node of each of its rows, from the person. `lasting` values stay for later times."""
        return table, people

    def _read_network(self, loader: Loader, network: NetworkSpec) -> Relation:
        return loader.other_network(network, self.dataset)

    def _near_each_other(self, columns: dict[str, Column], network: NetworkSpec) -> Relation:
        return from_coordinates(columns, self.dataset.ids, network, self.notes)

    def _loader(self, options: AttributesSpec, notes: Notes, graph: Any = None) -> Loader:
        return Loader(Config(replace(self.spec, attributes=options), Path()), notes, {"": graph})

    def _id_names(self) -> list[str]:
        """Returns the names that a column of ids may have: as in the fit, or as `predict` prints them."""
        survey = self.spec.network.source if self.spec.network.is_of_respondents else None
        return list(filter(None, (self.dataset.origin.id_name, self.options.id, survey, "id")))

    def _parsed(self, source: Any, options: AttributesSpec, notes: Notes) -> AttributeTable:
        names = self._id_names()
        sheet = self._loader(options, notes).tables.sheet(source, [*names, *self.used])
        if self.dataset.origin.rows is not None and (id_column := match_name("id", self.dataset.columns)):
            # The fit's table had a column `id` too, but did not use it. A copy of that table is read as it was.
            table = parse_table(sheet, options, self.group, Notes())
            whole = table.size == self.dataset.origin.row_count and id_column in table.columns
            if whole and repeats_a_column(
                table, id_column, self._people, nodes_by_position(table, self._people, Notes())
            ):
                return table
        id_name = next((name for name in names if match_name(name, sheet.names)), None)
        if id_name is None and sheet.names[0] == ROW_NAMES and self.dataset.origin.rows is None:
            id_name = names[0]
        return parse_table(sheet, replace(options, id=id_name), self.group, notes, self._time_of(sheet))

    def _table(self, source: Any, options: AttributesSpec) -> tuple[AttributeTable, Ints]:
        """Returns a scenario's table, and the person of each of its rows or -1."""
        if not isinstance(source, Path):
            from_a_graph = self.spec.network.file == A_GRAPH
            source = with_id_column(
                source, self._id_names(), self._people, from_a_graph and self._id_names()[0] == "id"
            )
        keys = options.without("id")
        name = str(source) if isinstance(source, Path) else "The DataFrame"
        table = with_the_fits_keys(partial(self._parsed, source), keys, name, self.notes)
        if not table.size:
            raise InputError(f"{table.source} has no rows, so it changes nothing. Give it a row for each person.")
        if table.index is not None:
            return table, nodes_by_id(table, self.index, bool(options.keep), self.notes)
        if self.options.id is not None:
            raise needs_ids(table.source, f"the fit's table named its nodes in {quoted(self.options.id)}")
        return table, nodes_by_position(table, self._people, self.notes)

    def _network(self, source: Any) -> Relation:
        fitted = self.spec.network
        directed = fitted.nearest is not None if fitted.directed is None else fitted.directed
        keys = replace(fitted.without(*_NOT_OF_A_FILE), file=str(source), directed=directed)
        if self.options.keep:
            keys = replace(keys, outside="drop")

        graph = None if isinstance(source, Path) else source

        def read(network: NetworkSpec, notes: Notes) -> Relation:
            return self._read_network(self._loader(self.options, notes, graph), network)

        return with_the_fits_keys(read, keys, str(source) if isinstance(source, Path) else "The graph", self.notes)

    def _columns(self, source: Any) -> dict[str, Column]:
        labelled = [name for name in self.used if self.dataset.columns[name].levels is not None]
        options = replace(self.options, categorical=(*self.options.categorical, *labelled))
        table, nodes = self._by_node(*self._table(source, options), lasting=True)
        columns = dict(self.dataset.columns)
        rows = np.flatnonzero(nodes >= 0)
        changed = []
        if not (present := [name for name in self.used if match_name(name, table.columns)]):
            raise InputError(
                f"{table.source} has none of the columns that the model uses: {first_few(self.used, 12) or 'none'}."
            )
        if all(np.isnan(find_column(table.columns, name, (), Notes()).values[rows]).all() for name in present):
            raise InputError(f"{table.source} changes nothing: its cells for {first_few(present)} are all empty.")
        for name in present:
            fitted = columns[name]
            given = _on_its_scale(find_column(table.columns, name, (), self.notes), fitted, table.source)
            given = given[rows]
            before = fitted.values[nodes[rows]]
            is_imputed = match_name(name, options.rules_for_gaps) or options.models_gaps_of(name)
            if (gaps := np.isnan(given) & ~np.isnan(before)).any() and not is_imputed:
                raise InputError(
                    f"Column {quoted(name)} of {table.source} is missing for {counted(gaps.sum(), 'node')}: "
                    f"{first_few(self.dataset.ids[node] for node in nodes[rows][gaps])}. Fill the cells."
                )
            differs = ~gaps & ~np.isclose(
                given, before, 1e-9, 1e-9 if fitted.standard or fitted.levels else 1e-12, True
            )
            columns[name] = replace(fitted, values=fitted.values.copy())
            columns[name].values[nodes[rows][differs]] = given[differs]
            changed.append(f"{quoted(name)} for {counted(differs.sum(), 'node')}")
        self.notes.add(f"{table.source} changes {', '.join(changed)}. All else is as in the fit.")
        return columns

    def _holds(self, source: Any) -> Ints:
        if isinstance(source, Mapping):
            import pandas as pd

            answers = [answer if isinstance(answer, Mapping) else {"outcome": answer} for answer in source.values()]
            source = pd.DataFrame(answers).assign(id=list(source))
        layout = AttributesSpec.from_written(self.options.layout())
        table, nodes = self._by_node(*self._table(source, layout), lasting=False)
        return held_cells(self.dataset, table, nodes, self.notes)

    def read(self, sources: Sources) -> Scenario:
        dataset = self.dataset
        columns = dataset.columns if sources.attributes is None else self._columns(sources.attributes)
        relations = {name: dataset.relation(name) for name in self.networks}
        for name, network in self.networks.items():
            places = [match_name(place, columns) or place for place in network.coordinates]
            if any((columns[place].values != dataset.columns[place].values).any() for place in places):
                relations[name] = self._near_each_other(self._unscaled(columns, places), network)
        if sources.network is not None:
            relations[""] = self._network(sources.network)
            self.notes.add(f"The scenario's network has {relations[''].described(dataset.size)}.")
        holds = np.full(len(dataset.outcome), -1, np.int8) if sources.hold is None else self._holds(sources.hold)
        return Scenario(replace(dataset, network=relations.pop(""), relations=relations, columns=columns), holds)

    def _unscaled(self, columns: Mapping[str, Column], names: Sequence[str]) -> dict[str, Column]:
        scales = {name: columns[name].standard or (0, 1) for name in names}
        return {
            name: replace(columns[name], values=columns[name].values * sd + mean) for name, (mean, sd) in scales.items()
        }
