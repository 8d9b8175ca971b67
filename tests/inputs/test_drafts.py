"""`init --from` gives the true network, or leaves the doubt to be settled."""

from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from alaam_cli.errors import InputError
from alaam_cli.inputs.config.loading import parse_config
from alaam_cli.inputs.drafting.writing import draft
from alaam_cli.inputs.loading import load_dataset
from tests.helpers.marks import slow
from tests.helpers.questionnaires import questionnaire


def drafted(files):
    for name, frame in files.items():
        frame.to_csv(name, index=False)
    return draft(list(map(Path, files)), Path()).text


def outcome_of(seed):
    survey = questionnaire(seed)
    try:
        text = drafted(survey.files)
    except InputError:
        return "refused"
    try:
        dataset = load_dataset(parse_config(text.encode(), "draft", Path(), ["network.directed=true", "outcome=y"]))
    except InputError:
        return "left open" if "TO SETTLE" in text else "broken"
    if set(map(tuple, dataset.column("mark").values[dataset.ties].tolist())) == survey.ties:
        return "true" if f"and {len(survey.ties)} ties" in text else "true, and miscounted"
    return "another, with a doubt" if "TO SETTLE: The ids in" in text else "another"


@pytest.mark.parametrize("seeds", [(*range(60), 753, 1326, 1462), slow(range(60, 2500))], ids=["few", "many"])
def test_a_draft_never_gives_another_network(seeds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcomes = {seed: outcome_of(seed) for seed in seeds}
    assert not {seed: own for seed, own in outcomes.items() if own in ("another", "broken", "true, and miscounted")}
    assert Counter(outcomes.values())["true"] > len(seeds) / 2  # a fifth of them have two relations


def test_a_draft_proposes_groups_and_does_not_call_them_quantities(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people = pd.DataFrame(
        {"id": range(24), "y": [0, 1] * 12, "k7": [k // 6 for k in range(24)], "age": [11, 12, 13] * 8}
    )
    ties = pd.DataFrame([(k, k + 1) for k in range(24) if k % 6 < 5], columns=["from", "to"])
    text = drafted({"people.csv": people, "ties.csv": ties})
    assert "# groups: {by: k7}" in text and "Columns of numbers: 'age'." in text
