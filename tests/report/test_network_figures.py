"""The picture of the network shows the outcomes that the data have."""

import pandas as pd
import pytest

from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.building import build_model
from alaam_cli.report.network_figures import overview, shown, sociogram

PEOPLE = range(12)
LEVELS = {1: [0, 1, 2] * 4, 2: [0] * 5 + [1] * 4 + [2] * 3}
STUDIES = {
    "yes or no": ({"outcome": {"column": "y", "above": 0}}, ["With the outcome (7)", "Without (5)"]),
    "levels": ({"outcome": {"column": "y", "levels": "ordered"}}, ["0 (5)", "1 (4)", "2 (3)"]),
    "adoption": (
        {"outcome": "adopted", "time": {"by": "wave", "irreversible": True}},
        ["With the outcome (6)", "Without (6)"],
    ),
}


@pytest.mark.parametrize("draw", [sociogram, overview])
@pytest.mark.parametrize("kind", STUDIES)
def test_over_time_it_has_the_last_times_outcomes(tmp_path, kind, draw):
    rows = [
        {"id": person, "wave": wave, "y": LEVELS[wave][person], "adopted": int(person < 3 * wave)}
        for wave in LEVELS
        for person in PEOPLE
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "nodes.csv", index=False)
    pd.DataFrame({"source": PEOPLE[:-1], "target": PEOPLE[1:]}).to_csv(tmp_path / "ties.csv", index=False)
    keys, legend = STUDIES[kind]
    files = {
        "network": {"file": tmp_path / "ties.csv", "directed": False},
        "attributes": {"file": tmp_path / "nodes.csv", "id": "id"},
    }
    config = config_from_mapping(files | {"time": {"by": "wave"}, "terms": ["degree"]} | keys)
    figure = draw(shown(build_model(load_dataset(config), config.spec)))
    assert [text.get_text().strip() for text in figure.legends[0].get_texts()] == legend
