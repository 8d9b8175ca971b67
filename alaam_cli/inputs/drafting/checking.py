"""Reads a draft as `alaam check` will, so that it can say what it gives."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from alaam_cli.data.dataset import Dataset, Relation
from alaam_cli.errors import InputError, counted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.config.loading import parse_config
from alaam_cli.inputs.loading import load_dataset


@frozen
class Reading:
    """It has no dataset if an error stopped it. That error, and any warning, is among its doubts."""

    dataset: Dataset | None = None
    doubts: tuple[str, ...] = ()
    ties: Relation | None = None  # as they are listed, where their values need no explaining to be counted

    @property
    def summary(self) -> str:
        if self.dataset is None:
            return "It does not give a network yet: see TO SETTLE."
        dataset = self.dataset
        ties = counted(len(self.dataset.ties), "tie")
        if dataset.panel:
            people = len(dataset.panel.people)
            times = len(dataset.panel.times)
            adoptions = (
                f" There are {counted(int(dataset.outcome.sum()), 'adoption')}." if dataset.panel.from_start else ""
            )
            return f"With `directed: true`, it gives {people:,} people at {times} times, and {ties} in all.{adoptions}"
        return f"With `directed: true`, it gives {counted(dataset.size, 'node')} and {ties}."


def read_draft(text: str, has_outcome: bool = False, settings: Sequence[str] = ()) -> Reading:
    """Reads a draft, with any further settings. Its paths must start from the working folder."""
    left_open = ["network.directed=true", *(() if has_outcome else ["outcome=none"]), *settings]
    try:
        config = parse_config(text.encode(), "the draft", Path(), left_open)
        dataset = load_dataset(config if has_outcome else replace(config, spec=config.spec.without("outcome")))
    except InputError as error:
        return Reading(None, (str(error),))
    return Reading(dataset, tuple(note.text for note in dataset.notes if note.is_warning), dataset.network)
