"""Writes data/: the karate club, and simulated classes, and simulated stand-ins for the paper's three studies.

The paper's data are not public. The stand-ins' sizes, designs and generating values (its posterior means) are its own;
the networks and covariates are our inventions. Usage: python scripts/simulate_studies.py [FOLDER]
"""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from alaam_cli.api.examples import karate_files

SEED = 2022
GENERATING = {
    "school": {
        "intercept": -4.94, "contagion": 0.17, "out_degree": 0.03, "in_degree": -0.12, "dominant_culture": -0.32,
        "ses": 5.04, "father": 0.0, "mother": 0.0,
    },
    "classes": {
        "intercept": -10.13, "contagion": 0.24, "in_degree": -0.08, "female": -0.09, "family_attitude": 0.48,
        "marks": 1.01, "low_ses": 0.91, "top_class": 0.57, "contagion:low_ses": -0.21,
    },
    "snowball": {"intercept": -1.582, "contagion": 0.324, "degree": -0.106, "female": 0.541, "age": 0.001},
}  # fmt: skip
VARYING = {
    "intercept": -0.3, "symmetric_contagion": 0.35, "out_degree": -0.1, "female": 0.4,
    "symmetric_contagion:class_size": -0.1, "sd(intercept)": 0.5, "sd(symmetric_contagion)": 0.12,
}  # fmt: skip
TUTORIAL = {"intercept": -0.3, "contagion": 0.7, "degree": -0.3, "sport": -1.0, "age": 0.2}
DESIGNS = {
    "school": "106 pupils of one year level, with directed friendships. Outcome: a masculinity index above its mean.",
    "classes": (
        "403 pupils in 19 classes, who each name three classmates. Outcome: intends to go on to higher secondary\n"
        "school; 8% are missing at random. low_ses marks the schools with few pupils from the top social class."
    ),
    "snowball": (
        "551 adults in waves 0 to 3 of a snowball, 184 of them in the last. Outcome: unemployed. Age is standardised.\n"
        "The last wave's outcomes are independent draws, and the others are drawn given them."
    ),
}


def draw_outcome(
    graph: nx.Graph, nodes: pd.DataFrame, theta: dict, generator: np.random.Generator, held: np.ndarray | None = None
) -> np.ndarray:
    """A plain Gibbs sampler, which shares no code with alaam."""
    ties = nx.to_numpy_array(graph, nodelist=range(len(nodes)))
    columns = nodes.assign(
        intercept=1, degree=ties.sum(axis=1), out_degree=ties.sum(axis=1), in_degree=ties.sum(axis=0)
    )
    field = sum(value * columns[name].to_numpy() for name, value in theta.items() if name in columns)
    coupling = ties * (
        theta["contagion"] + theta.get("contagion:low_ses", 0) * np.asarray(nodes.get("low_ses", 0)).reshape(-1, 1)
    )
    coupling = coupling + coupling.T if graph.is_directed() else coupling
    outcome = (generator.logistic(size=len(nodes)) < field).astype(int)
    free = np.arange(len(nodes)) if held is None else np.flatnonzero(~held)
    for _ in range(500):
        for node, noise in zip(free, generator.logistic(size=len(free)), strict=True):
            outcome[node] = noise < field[node] + coupling[node] @ outcome
    return outcome


def name_friends(
    graph: nx.DiGraph, pupils: np.ndarray, counts: np.ndarray, closeness: np.ndarray, generator: np.random.Generator
) -> None:
    for pupil, count, weights in zip(pupils, counts, closeness, strict=True):
        weights = weights * (pupils != pupil)
        graph.add_edges_from(
            (int(pupil), int(friend)) for friend in generator.choice(pupils, count, False, weights / weights.sum())
        )


def school(generator: np.random.Generator) -> tuple[nx.Graph, pd.DataFrame]:
    size = 106
    graph, places = nx.empty_graph(size, nx.DiGraph), generator.random((size, 2))
    closeness = np.exp(-14 * np.linalg.norm(places[:, None] - places, axis=2)) * generator.gamma(4, size=size)
    name_friends(graph, np.arange(size), generator.negative_binomial(8, 0.5, size), closeness, generator)
    nodes = pd.DataFrame({
        "dominant_culture": generator.binomial(1, 0.5, size),
        "ses": generator.normal(0.95, 0.035, size).round(4),
        "father": generator.integers(10, 101, size),
        "mother": generator.integers(10, 101, size),
    })  # fmt: skip
    return graph, nodes.assign(masculine_simulated=draw_outcome(graph, nodes, GENERATING["school"], generator))


def classes(generator: np.random.Generator) -> tuple[nx.Graph, pd.DataFrame]:
    size = 403
    room = np.sort(np.arange(size) % 19)
    graph, female, low_ses = nx.empty_graph(size, nx.DiGraph), generator.binomial(1, 0.5, size), (room < 9).astype(int)
    for pupils in (np.flatnonzero(room == k) for k in range(19)):
        seats = generator.random(len(pupils)) + 2 * female[pupils]
        name_friends(graph, pupils, np.full(len(pupils), 3), np.exp(-5 * np.abs(seats[:, None] - seats)), generator)
    nodes = pd.DataFrame({
        "class": room + 1,
        "low_ses": low_ses,
        "female": female,
        "family_attitude": generator.binomial(10, generator.beta(4, 2.5, size)),
        "marks": generator.normal(6, 1.5, size).clip(0, 10).round(1),
        "top_class": generator.binomial(1, np.where(low_ses, 0.08, 0.3)),
    })  # fmt: skip
    outcome = pd.array(draw_outcome(graph, nodes, GENERATING["classes"], generator), "Int64")
    outcome[generator.choice(size, round(0.08 * size), replace=False)] = pd.NA
    return graph, nodes.assign(proceeds_simulated=outcome)


def snowball(generator: np.random.Generator) -> tuple[nx.Graph, pd.DataFrame]:
    wave = np.repeat([0, 1, 2, 3], [58, 125, 184, 184])
    graph = nx.empty_graph(len(wave))
    for node in np.flatnonzero(wave):
        graph.add_edge(int(node), int(generator.choice(np.flatnonzero(wave == wave[node] - 1))))
    for node in generator.choice(np.flatnonzero(wave < 3), 420).tolist():  # friends of friends become friends
        near = sorted(
            other
            for friend in graph[node]
            for other in graph[friend]
            if other != node and abs(wave[other] - wave[node]) <= 1
        )
        if near:
            graph.add_edge(node, int(generator.choice(near)))
    age = generator.triangular(19, 25, 67, len(wave))
    nodes = pd.DataFrame(
        {
            "wave": wave,
            "female": generator.binomial(1, 0.55, len(wave)),
            "age": ((age - age.mean()) / age.std()).round(4),
        }
    )
    return graph, nodes.assign(
        unemployed_simulated=draw_outcome(graph, nodes, GENERATING["snowball"], generator, wave == 3)
    )


def group_files(count: int, sizes: tuple[int, int] = (18, 31)) -> dict[str, str]:
    """Classes whose intercept and contagion vary, with ids that start again in each."""
    generator, people, ties, rooms = np.random.default_rng([SEED, len(GENERATING)]), [], [], []
    for room in range(1, count + 1):
        size = int(generator.integers(*sizes))
        graph, female = nx.empty_graph(size, nx.DiGraph), generator.binomial(1, 0.5, size)
        seats = generator.random(size) + female
        closeness = np.exp(-6 * np.abs(seats[:, None] - seats))
        name_friends(graph, np.arange(size), generator.integers(1, 5, size), closeness, generator)
        nodes = pd.DataFrame({"class": room, "id": np.arange(size) + 1, "female": female})
        rooms.append({"class": room, "class_size": (size - 24) / 4})
        theta = {name: value + generator.normal(0, VARYING.get(f"sd({name})", 0)) for name, value in VARYING.items()}
        contagion = theta["symmetric_contagion"] + theta["symmetric_contagion:class_size"] * rooms[-1]["class_size"]
        # symmetric_contagion is contagion, less half of each degree term
        theta |= {
            "contagion": contagion,
            "out_degree": theta["out_degree"] - contagion / 2,
            "in_degree": -contagion / 2,
        }
        outcome = pd.array(draw_outcome(graph, nodes, theta, generator), "Int64")
        outcome[generator.random(size) < 0.05] = pd.NA
        people.append(nodes.assign(smokes_simulated=outcome))
        ties += [(room, sender + 1, receiver + 1) for sender, receiver in sorted(graph.edges)]
    return {
        "nodes.csv": pd.concat(people).to_csv(index=False, lineterminator="\n"),
        "edges.csv": pd.DataFrame(ties, columns=["class", "source", "target"]).to_csv(index=False, lineterminator="\n"),
        "classes.csv": pd.DataFrame(rooms).to_csv(index=False, lineterminator="\n"),
        "generating.csv": pd.Series(VARYING, name="generating").to_csv(index_label="term", lineterminator="\n"),
        "SOURCE.txt": (
            "SIMULATED DATA: no row is a real person. Written by scripts/simulate_studies.py.\n\n"
            f"{count} classes whose pupils name up to four classmates. Outcome: smokes; 5% are missing at random.\n"
            "Ids start again in each class. class_size is the number of pupils, less 24, over 4.\n"
        ),
    }


def tutorial_files() -> dict[str, str]:
    generator, size = np.random.default_rng([SEED, len(GENERATING) + 1]), 400
    age, sport, graph = generator.integers(-2, 3, size), generator.binomial(1, 0.4, size), nx.empty_graph(size)
    seats = generator.random(size) + age / 2
    closeness = np.exp(-70 * np.abs(seats[:, None] - seats))
    name_friends(graph, np.arange(size), generator.integers(1, 4, size), closeness, generator)
    nodes = pd.DataFrame({"sport": sport, "age": age}, index=pd.RangeIndex(1, size + 1, name="id"))
    nodes = nodes.assign(smokes_simulated=draw_outcome(graph, nodes, TUTORIAL, generator), age=age + 15)
    programme = nodes[np.array([graph.degree(k) >= 5 for k in range(size)]) & (sport == 0)]
    values = ", ".join(f"{name} {value}" for name, value in TUTORIAL.items())
    return {
        "nodes.csv": nodes.to_csv(lineterminator="\n"),
        "edges.csv": (pd.DataFrame(sorted(graph.edges), columns=["source", "target"]) + 1).to_csv(
            index=False, lineterminator="\n"
        ),
        "programme.csv": programme.nlargest(20, "age")[["sport"]]
        .assign(sport=1)
        .sort_index()
        .to_csv(lineterminator="\n"),
        "SOURCE.txt": (
            "SIMULATED DATA: no row is a real person. Written by alaam's scripts/simulate_studies.py.\n\n"
            f"{size} pupils and their friendships. Generated with {values},\nwhere age is less 15.\n"
            "programme.csv is a scenario, in which 20 older pupils with many friends take up sport.\n"
        ),
    }


def write_all(root: Path) -> None:
    folders = {"karate": karate_files(), "simulated_groups": group_files(40)}
    for index, study in enumerate((school, classes, snowball)):
        graph, nodes = study(np.random.default_rng([SEED, index]))
        folders[f"simulated_{study.__name__}"] = {
            "nodes.csv": nodes.set_axis(nodes.index + 1).to_csv(index_label="id", lineterminator="\n"),
            "edges.csv": (pd.DataFrame(sorted(graph.edges), columns=["source", "target"]) + 1).to_csv(
                index=False, lineterminator="\n"
            ),
            "generating.csv": pd.Series(GENERATING[study.__name__], name="generating").to_csv(
                index_label="term", lineterminator="\n"
            ),
            "SOURCE.txt": (
                "SIMULATED DATA: no row is a real person. Written by scripts/simulate_studies.py.\nA stand-in for a "
                "study in Koskinen & Daraganova (2022), JRSS A 185(4), generated from its posterior "
                f"means.\n\n{DESIGNS[study.__name__]}\n"
            ),
        }
    for folder, contents in folders.items():
        (root / folder).mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            (root / folder / name).write_text(text)


if __name__ == "__main__":
    project = Path(__file__).resolve().parents[1]
    write_all(Path(sys.argv[1]) if len(sys.argv) > 1 else project / "data")
    for file, content in ({} if len(sys.argv) > 1 else tutorial_files()).items():
        (project / "alaam_cli/api/example_files/school" / file).write_text(content)
