"""Which nodes' outcomes are held fixed: a snowball's outer waves, and any that the user marks."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.data.dataset import GROUPS, Dataset
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.gaps import GapsError
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes
from alaam_cli.spec.model import SnowballSpec
from alaam_cli.spec.study import Spec


def _waves_from_seeds(dataset: Dataset, networks: Sequence[Network], column: str) -> Ints:
    key = ("snowball", "seeds")
    waves = np.full(dataset.size, -1)
    frontier = np.flatnonzero(dataset.indicator(column, key))
    wave = 0
    while len(frontier):
        waves[frontier] = wave
        reached = np.concatenate([network.neighbours(frontier) for network in networks])
        frontier = np.unique(reached[waves[reached] < 0])
        wave = wave + 1
    if (waves < 0).any():
        raise InputError(
            f"No path leads from a seed to {counted((waves < 0).sum(), 'node')}, so they have no wave: "
            f"{dataset.name_nodes(waves < 0)}. Mark them as seeds, add their ties, or remove their rows.",
            key,
        )
    return waves


def _given_waves(dataset: Dataset, relations: Sequence[str], name: str, notes: Notes) -> Ints:
    key = ("snowball", "wave")
    column = dataset.column(name, key)
    values = column.values
    odd = ~((values >= 0) & (values <= 2 * dataset.size) & (values == np.floor(values))) | (column.levels is not None)
    if odd.any():
        raise InputError(
            f"Column {quoted(name)} gives no wave for {counted(odd.sum(), 'node')}: {dataset.name_nodes(odd)}. "
            "Give each node a whole number, from 0 for the seeds.",
            key,
        )
    waves = values.astype(np.int64)
    steps = waves // dataset.network.waves_a_step(waves)
    recruited = waves == waves.min()
    for relation in relations:
        ties = dataset.relation(relation).links(steps)
        ends = steps[ties]
        if (skips := np.abs(ends[:, 0] - ends[:, 1]) > 1).any():
            examples = "; ".join(
                " and ".join(f"{quoted(dataset.ids[node])} (wave {waves[node]})" for node in tie)
                for tie in ties[skips][:5]
            )
            where, way_out = (
                (f"the relation {quoted(relation)}", ", or leave out its terms") if relation else ("this one", "")
            )
            raise InputError(
                f"A snowball has no tie that skips a wave, and {where} has {skips.sum():,}: between {examples}. "
                f"Correct the waves, or derive them with `snowball.seeds`{way_out}.",
                key,
            )
        recruited[ties[ends > ends[:, ::-1]]] = True
    if not recruited.all():
        notes.add(f"These nodes have no tie to the wave before their own: {dataset.name_nodes(~recruited)}.")
    return waves


def _snowball(dataset: Dataset, spec: SnowballSpec, terms: Sequence[Term], marked: Bools, notes: Notes) -> Bools:
    relations = sorted({""}.union(*(term.relations for term in terms)))
    if GROUPS in relations:
        raise InputError(
            "group_mean needs all the members of each group, and a snowball has only those whom it reached. Leave the "
            "term out.",
            ("terms",),
        )
    if spec.wave is not None:
        waves = _given_waves(dataset, relations, spec.wave, notes)
    else:
        assert spec.seeds is not None
        networks = [Network.of(dataset.size, dataset.relation(name)) for name in relations]
        waves = _waves_from_seeds(dataset, networks, spec.seeds)
    present = np.unique(waves).tolist()
    widest = max(terms, key=lambda term: term.reach)
    stride = dataset.network.waves_a_step(waves)
    needed = [wave for wave in present if wave > present[-1] - stride * widest.reach]
    chosen = needed if isinstance(spec.condition_on, str) else sorted(set(spec.condition_on))
    key = ("snowball", "condition_on")
    if absent := set(chosen) - set(present):
        raise InputError(f"There is no wave {min(absent)}: the waves are {present[0]} to {present[-1]}.", key)
    if (np.isin(waves, needed) & ~np.isin(waves, chosen) & ~marked).any():
        raise InputError(
            f"The term {quoted(widest.label)} reaches {counted(widest.reach, 'tie')} from a node, so it needs waves "
            f"{needed} held, not {chosen}. Set `condition_on: {needed}` or auto, or leave the term out.",
            key,
        )
    if chosen == present:
        raise InputError(
            f"Holding waves {chosen} leaves no node to model. The term {quoted(widest.label)} needs waves {needed}: "
            "hold fewer, or use terms that reach less far.",
            key,
        )
    notes.add(
        f"Snowball of waves {present[0]} to {present[-1]}: conditioning on {chosen or 'none, as no term needs it'}."
    )
    return np.isin(waves, chosen)


def held_nodes(dataset: Dataset, spec: Spec, terms: Sequence[Term], others: Bools, notes: Notes) -> Bools:
    """Those that the config holds. `others` are held in any case."""
    held = dataset.indicator(spec.fixed, ("fixed",)) if spec.fixed is not None else np.zeros(dataset.size, bool)
    if spec.snowball is not None:
        held = held | _snowball(dataset, spec.snowball, terms, held, notes)
    modelled = int((~held & ~others).sum())
    if not modelled:
        raise InputError("Every node is held, so none is left to model. Mark fewer in `fixed`.", ("fixed",))
    if spec.fixed is not None or spec.snowball is not None:
        rest = dataset.size - modelled
        notes.add(f"{counted(modelled, 'node')} modelled, {rest:,} held at their observed outcomes.")
    return held


def check_held_outcomes(dataset: Dataset, polynomial: Polynomial, held: Bools, notes: Notes) -> None:
    """A held node's outcome must be known if the model of the other nodes depends on it."""
    outcomes = dataset.outcomes
    unknown = held & outcomes.is_missing(dataset.outcome)
    if not unknown.any():
        return
    missing_and_needed = polynomial.nodes_that_matter(outcomes.by_cell(held), dataset.outcome) & (dataset.outcome < 0)
    matters = outcomes.anywhere(missing_and_needed)
    if (unknown & matters).any():
        raise GapsError(
            f"The outcome is missing for {counted((unknown & matters).sum(), 'held node')} that modelled nodes depend "
            f"on: {dataset.name_nodes(unknown & matters)}. Fill those outcomes in, or hold the nodes next to them too.",
            (),
            has_outcomes=True,
        )
    names = first_few(dataset.ids[node] for node in np.flatnonzero(unknown))
    notes.add(
        f"The outcome is missing for {counted(unknown.sum(), 'held node')} that no modelled node depends on ({names}). "
        "They count as 0 in statistics of the whole network."
    )
