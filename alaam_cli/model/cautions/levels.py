"""Warns of levels that too few have for their parameters to be estimated well."""

import json
import re

from alaam_cli.arrays import Bools
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.outcomes import Outcome
from alaam_cli.errors import quoted
from alaam_cli.notes import Note, warning

_FEWEST = 5  # modelled nodes at a level


def _merging(outcome: Outcome, counts: list[int]) -> str:
    """Writes the keys that would merge each rare level with its smaller neighbour, or unordered ones together."""
    groups = [(count, level.split("+")) for count, level in zip(counts, outcome.levels, strict=True)]
    if not outcome.ordered:
        groups.sort(key=lambda group: -group[0])
    while len(groups) > 2 and min(groups)[0] < _FEWEST:
        rare = groups.index(min(groups))
        other = min((place for place in (rare - 1, rare + 1) if 0 <= place < len(groups)), key=lambda k: groups[k][0])
        first, second = groups[min(rare, other)], groups[max(rare, other)]
        groups[min(rare, other) : max(rare, other) + 1] = [(first[0] + second[0], first[1] + second[1])]

    def written(words: list[str]) -> str:
        each = [
            word if re.fullmatch(r"[\w.]+( [\w.]+)*", word) else json.dumps(word, ensure_ascii=False) for word in words
        ]
        return f"[{', '.join(each)}]" if each[1:] else each[0]

    levels = f"`levels: [{', '.join(written(words) for _, words in groups)}]`"
    return levels if outcome.ordered else f"{levels} with `ordered: false`"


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
                    f"like it, by an inner list: {_merging(outcome, outcome.counts(levels).tolist())}."
                )
            )
    return warnings
