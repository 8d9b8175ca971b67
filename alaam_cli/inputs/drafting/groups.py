"""What a draft says of groups, such as classes or villages."""

from collections.abc import Mapping

import numpy as np

from alaam_cli.data.dataset import Column, Dataset
from alaam_cli.errors import counted, first_few
from alaam_cli.inputs.drafting.lines import as_yaml, comment, key_lines
from alaam_cli.inputs.drafting.signs import GROUP_NAME

_SMALLEST_GROUP = 3  # nodes, on average
_WITHIN = 0.95  # of the ties, that stay inside the groups
_FEWEST_TIES = 10
_MOST_COLUMNS = 500


def _count(column: Column) -> int:
    return len(np.unique(column.values[~np.isnan(column.values)]))


def _holds_the_ties(name: str, dataset: Dataset | None) -> bool:
    if dataset is None or name not in dataset.columns or len(dataset.ties) < _FEWEST_TIES:
        return False
    values = dataset.columns[name].values
    by_chance = ((np.unique(values, return_counts=True)[1] / len(values)) ** 2).sum()
    return bool(by_chance < 0.6 and (values[dataset.ties[:, 0]] == values[dataset.ties[:, 1]]).mean() >= _WITHIN)


def group_columns(columns: Mapping[str, Column], dataset: Dataset | None) -> list[str]:
    """Those whose groups hold nearly all the ties, and then those that are only named like groups."""
    possible = [
        name
        for name, column in list(columns.items())[:_MOST_COLUMNS]
        if not column.problem and 1 < _count(column) <= len(column.values) / _SMALLEST_GROUP
    ]
    holding = [name for name in possible if _holds_the_ties(name, dataset)]
    holding.sort(key=lambda name: (not GROUP_NAME.fullmatch(name), -_count(columns[name])))
    return list(dict.fromkeys([*holding, *filter(GROUP_NAME.fullmatch, possible)]))


def pooled_groups(likely: list[str], dataset: Dataset | None) -> str | None:
    """Returns the first likely column that gives everyone a group and holds the ties, for use in `group_mean`."""
    holding = (name for name in likely if _holds_the_ties(name, dataset))
    return next((name for name in holding if dataset and not np.isnan(dataset.columns[name].values).any()), None)


def groups_section(
    needed: str | None, pooled: str | None, likely: list[str], columns: Mapping[str, Column]
) -> list[str]:
    """`needed` is the column of groups without which the ties cannot be read, and `pooled` the one that a term uses."""
    if needed:
        advice = (
            "People are found by their group and their id. To let the intercept differ between groups, remove `vary`."
        )
        return [*comment(advice), "groups:", *key_lines({"by": needed, "vary": []})]
    if pooled:
        advice = (
            f"Nearly all ties stay within the {counted(_count(columns[pooled]), 'group')} of {first_few([pooled])}. "
            "The term with group_mean allows for differences between them."
        )
        return [*comment(advice), "groups:", *key_lines({"by": pooled, "vary": []})]
    if not likely:
        return []
    others = f" So may {first_few(likely[1:])}." if likely[1:] else ""
    advice = (
        f"{first_few(likely[:1])} seems to put people in {counted(_count(columns[likely[0]]), 'group')}.{others} "
        "Groups that differ can pass for contagion. To give each its own intercept, remove the next line's #."
    )
    return [*comment(advice), f"# groups: {{by: {as_yaml(likely[0])}}}"]
