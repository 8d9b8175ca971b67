"""Random made-up surveys whose network is known, in the layouts that people bring."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

NAMES = [
    first + last for first in ("Al", "Be", "Ca", "Do", "Em", "Fi", "Gu") for last in ("na", "ra", "lo", "mi", "ke")
]
ROSTER_CELLS = [("1", ""), ("1", "0"), ("Yes", "No"), ("x", ""), ("Checked", "Unchecked"), ("TRUE", "FALSE")]


@dataclass
class Questionnaire:
    files: dict  # DataFrames by name
    ties: set  # pairs of `mark`, a column that tells people apart whatever their ids are


def _ids(random, sizes, kind):
    if kind == "restarting":
        return [str(k + 1) for size in sizes for k in range(size)]
    if kind == "by class":
        return [str(100 * (group + 1) + k + 1) for group, size in enumerate(sizes) for k in range(size)]
    if kind == "names":
        return [f"{NAMES[k]} {'KLMN'[group]}" for group, size in enumerate(sizes) for k in range(size)]
    return [str(k + 1) for k in (random.permutation if kind == "shuffled" else np.arange)(sum(sizes))]


def _contacts(random, group, most):
    """Each person's, within their class."""
    each = []
    for person, own in enumerate(group):
        others = [other for other in np.flatnonzero(group == own) if other != person]
        each.append(list(random.choice(others, random.binomial(most, 0.75), replace=False)))
    return each


def _covariates(random, size):
    columns = {
        "grade": random.integers(1, 8, size),
        "age": random.integers(11, 17, size),
        "siblings": random.integers(0, 5, size),
        "score": random.integers(1, size + 1, size),
        "n_friends": random.integers(1, 6, size),
    }
    columns |= {f"item{k + 1}": random.integers(1, 6, size) for k in range(random.choice([2, 3, 10]))}
    columns |= {f"symptom_{k + 1}": 1 * (random.random(size) < 0.3) for k in range(random.choice([0, 6, 12]))}
    orders = np.array([random.permutation(6)[:3] + 1 for _ in range(size)])
    columns |= {f"choice{k + 1}": orders[:, k] for k in range(3)}
    return {name: values for name, values in columns.items() if random.random() < 0.75 or name[-1].isdigit()}


def _nominations(random, stem, contacts, ids):
    nobody, most = random.choice(["", "", "0", "999", "-9"]), max(map(len, contacts))
    if random.random() < 0.15:
        return {stem.rstrip("_"): ["; ".join(ids[other] for other in own) for own in contacts]}
    return {f"{stem}{k + 1}": [ids[own[k]] if k < len(own) else nobody for own in contacts] for k in range(most)}


def _roster(random, stem, contacts, ids):
    tick, blank = ROSTER_CELLS[random.integers(len(ROSTER_CELLS))]
    heading = random.choice(["{}_{}", "{}/{}", "{}[{}]", "{}___{}"])
    return {
        heading.format(stem.rstrip("_"), person): [
            tick if person in {ids[k] for k in own} else blank for own in contacts
        ]
        for person in dict.fromkeys(ids)
    }


def questionnaire(seed):
    random = np.random.default_rng(seed)
    kind = random.choice(["counted", "shuffled", "restarting", "by class", "names"])
    sizes = random.integers(7, 26, random.integers(2 if kind == "restarting" else 1, 4))
    group, ids = np.repeat(np.arange(len(sizes)), sizes), _ids(random, sizes, kind)
    size, contacts = len(ids), _contacts(random, group, random.integers(2, 6))
    who = {"row_id": np.arange(size) + 1} if kind == "restarting" and random.random() < 0.5 else {}
    who |= {"class": group + 1} if len(sizes) > 1 else {}
    who[random.choice(["id", "pupil", "ID"])] = ids
    answers = {"mark": np.arange(size) + 0.5, "y": random.integers(0, 2, size)} | _covariates(random, size)
    ties = {(person + 0.5, other + 0.5) for person, own in enumerate(contacts) for other in own}

    layout = random.choice(["nominations", "nominations", "roster", "edge list"])
    if layout == "edge list":
        ends = random.choice(["from to", "pupil friend", "Alter.1 Alter.2"]).split()
        rows = [(group[person] + 1, ids[person], ids[other]) for person, own in enumerate(contacts) for other in own]
        edges = pd.DataFrame(rows, columns=["class", *ends])
        edges = edges if kind == "restarting" or random.random() < 0.3 else edges[ends]
        return Questionnaire({"ties.csv": edges, "people.csv": pd.DataFrame(who | answers)}, ties)
    write = _roster if layout == "roster" else _nominations
    named = write(random, random.choice(["friend", "Q7_", "like"]), contacts, ids)
    if random.random() < 0.3:
        named |= write(random, random.choice(["dislike", "Q8_"]), _contacts(random, group, 2), ids)
    if random.random() < 0.3:
        return Questionnaire({"ties.csv": pd.DataFrame(who | named), "people.csv": pd.DataFrame(who | answers)}, ties)
    return Questionnaire({"survey.csv": pd.DataFrame(who | answers | named)}, ties)
