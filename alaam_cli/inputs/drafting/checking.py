"""Reads a draft as `alaam check` will, so that it can say what it gives."""

from dataclasses import dataclass, replace
from pathlib import Path

from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, counted
from alaam_cli.inputs.config.loading import parse_config
from alaam_cli.inputs.loading import load_dataset

_LEFT_OPEN = ("network.directed=true", "outcome=none")


@dataclass(frozen=True)
class Reading:
    """It has no dataset if an error stopped it. That error, and any warning, is among its doubts."""

    dataset: Dataset | None = None
    doubts: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        if self.dataset is None:
            return "It does not give a network yet: see TO SETTLE."
        dataset = self.dataset
        ties = counted(len(self.dataset.ties), "tie")
        if dataset.panel:
            people = len(dataset.panel.people)
            times = len(dataset.panel.times)
            return f"With `directed: true`, it gives {people:,} people at {times} times, and {ties} in all."
        return f"With `directed: true`, it gives {counted(dataset.size, 'node')} and {ties}."


def read_draft(text: str) -> Reading:
    """The draft's paths must start from the working folder."""
    try:
        config = parse_config(text.encode(), "the draft", Path(), _LEFT_OPEN)
        dataset = load_dataset(replace(config, spec=config.spec.without("outcome")))
    except InputError as error:
        return Reading(None, (str(error),))
    return Reading(dataset, tuple(note.text for note in dataset.notes if note.is_warning))
