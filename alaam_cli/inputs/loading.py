"""From a config to its dataset, at one time or over several."""

from typing import Any

from alaam_cli.data.dataset import Dataset
from alaam_cli.inputs.loader import Loader
from alaam_cli.spec.config import Config


def load_dataset(config: Config) -> Dataset:
    if not config.spec.is_over_time:
        return Loader(config).from_files()
    from alaam_cli.inputs.time.loader import PanelLoader

    return PanelLoader(Loader(config)).from_files()


def dataset_of_objects(config: Config, graphs: dict[str, Any], frame: Any) -> Dataset:
    """Takes networkx graphs by relation, and a DataFrame or None."""
    if not config.spec.is_over_time:
        return Loader(config, graphs=graphs).from_objects(frame)
    from alaam_cli.inputs.time.loader import PanelLoader

    return PanelLoader(Loader(config, graphs=graphs)).from_objects(frame)
