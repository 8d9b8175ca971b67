"""A tiny study, and a way to read it back from any spelling of its files."""

from pathlib import Path
from tempfile import TemporaryDirectory

from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset

BASE = "network: {file: e.csv, directed: true}\nattributes: {file: n.csv, id: id}\noutcome: y\nterms: [contagion]\n"
NODES = "id,y,age\n1,1,20.5\n2,0,31\n3,1,42\n4,0,23\n5,1,34\n"
EDGES = "source,target\n1,2\n2,1\n2,3\n4,1\n"
ARCS = {("1", "2"), ("2", "1"), ("2", "3"), ("4", "1")}
AGES = {"1": 20.5, "2": 31, "3": 42, "4": 23, "5": 34}


def read(edges=EDGES, nodes=NODES, network=None, attributes=None, outcome="y", name="nodes.csv", **more):
    """A key set to None is left out of the config."""
    with TemporaryDirectory() as folder:
        for file, content in {"edges.txt": edges, name: nodes, **more}.items():
            Path(folder, file).write_bytes(content.encode() if isinstance(content, str) else content or b"")
        files = [f"{folder}/{file}" for file in (name, *more)] if nodes else None
        settings = {
            "network": {"file": f"{folder}/edges.txt", "directed": True} | (network or {}),
            "attributes": {"file": files, "id": "id"} | (attributes or {}),
            "outcome": outcome,
            "terms": [],
        }
        return load_dataset(config_from_mapping(settings))


def arcs(dataset):
    return {(dataset.ids[sender], dataset.ids[receiver]) for sender, receiver in dataset.ties}


def values(dataset, name="age"):
    column = dataset.column(name)
    cells = (None if v != v else column.levels[int(v)] if column.levels else v for v in column.values)
    return dict(zip(dataset.ids, cells, strict=True))


def notes(dataset):
    return "\n".join(dataset.notes.as_strings())


def write_dense_study(folder=Path()):
    """Simulated, and too wide for the exact likelihood. A fixture's run was made from it, so it must not change."""
    ties = [f"{a},{b}" for a in range(40) for b in range(a) if (a * a + 3 * b * b + a * b) % 7 < 4]
    nodes = [f"{node},{int(node * node % 11 < 4)},{node % 5}" for node in range(40)]
    (folder / "edges.csv").write_text("\n".join(["source,target", *ties, ""]))
    (folder / "nodes.csv").write_text("\n".join(["id,y,x", *nodes, ""]))
    (folder / "config.yaml").write_text(
        "network: {file: edges.csv, directed: false}\nattributes: {file: nodes.csv, id: id}\noutcome: y\n"
        "terms: [contagion, x]\nprior: {type: normal, sd: {contagion: 0.1, default: 1}}\nsampler: {seed: 1}\n"
    )
