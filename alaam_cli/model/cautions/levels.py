"""Warns of levels that too few have for their parameters to be estimated well."""

from alaam_cli.arrays import Bools
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import quoted
from alaam_cli.notes import Note, warning

_FEWEST = 5  # modelled nodes at a level


def rare_level_warnings(dataset: Dataset, modelled: Bools) -> list[Note]:
    """A level that none has is refused, when the model is checked."""
    if not dataset.outcomes.has_levels:
        return []
    warnings = []
    for outcome, levels in zip(dataset.outcomes, dataset.outcomes.levels_of(dataset.outcome)[modelled].T, strict=True):
        counts = zip(outcome.levels, outcome.counts(levels).tolist(), strict=False)
        if rare := [f"{quoted(level)} ({count})" for level, count in counts if 0 < count < _FEWEST]:
            warnings.append(
                warning(
                    f"few modelled nodes are at these levels of {quoted(outcome.name)}: {', '.join(rare)}. Their "
                    "own parameters will be very uncertain, and the prior may decide them. Merge each with a level "
                    "like it."
                )
            )
    return warnings
