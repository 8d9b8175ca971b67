"""Small simulated panels with joiners and leavers, and their model in plain loops, summed over all outcomes."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

PEOPLE = 6
PRIOR_MEAN = 0.7  # so that every term matters, although the data are few
AWAY = {(5, 0), (4, 1), (3, 3)}  # (person, time): one joins, one leaves and returns, and one leaves


def _mean(values):
    values = list(values)
    return sum(values) / len(values) if values else 0


@dataclass(frozen=True)
class Moment:
    """One time. `outcome` and `x` are by person, for those who are there."""

    outcome: dict
    x: dict
    ties: frozenset

    def named_by(self, person):
        return [j for i, j in self.ties if i == person]


def term_value(term, y, now, past):
    """`y` has what is counted for each person who is there now. `past` lists the earlier times, the last one last."""
    last = past[-1]
    had = {i: last.outcome.get(i, 0) for i in y}
    singles = {
        "intercept": lambda i: 1,
        "x": lambda i: now.x[i],
        "out_degree": lambda i: len(now.named_by(i)),
        "lag(outcome)": lambda i: had[i],
        "lag(x)": lambda i: last.x.get(i, 0),
        "lag(outcome, 2)": lambda i: past[-2].outcome.get(i, 0) * (i in last.outcome),
        "lag(alter_sum(outcome))": lambda i: sum(last.outcome[j] for j in last.named_by(i)),
        "lag(alter_mean(outcome))": lambda i: _mean(last.outcome[j] for j in last.named_by(i)),
        "lag(alter_mean(outcome)):lag(outcome)": lambda i: had[i] * _mean(last.outcome[j] for j in last.named_by(i)),
        "lag(x:alter_sum(outcome))": lambda i: last.x.get(i, 0) * sum(last.outcome[j] for j in last.named_by(i)),
        "alter_mean(lag(outcome))": lambda i: (i in last.x) * _mean(had[j] for j in now.named_by(i) if j in last.x),
    }
    if term in singles:
        return sum(y[i] * singles[term](i) for i in y)
    if term == "contagion@previous":
        return sum(y.get(i, 0) * y.get(j, 0) for i, j in last.ties)
    weight = {"contagion": lambda i, j: 1, "contagion:lag(outcome)": lambda i, j: had[i]}[term]
    return sum(y[i] * y[j] * weight(i, j) for i, j in now.ties)


@dataclass(frozen=True)
class SmallPanel:
    terms: tuple
    irreversible: bool = False
    depth: int = 1
    seed: int = 1

    @property
    @cache  # noqa: B019  few are made
    def moments(self):
        generator, moments = np.random.default_rng(self.seed), []
        adopts = generator.permutation([0, 1, 2, 3, 9, 9])
        for time in range(4):
            there = [person for person in range(PEOPLE) if (person, time) not in AWAY]
            outcome = {i: int(time >= adopts[i] if self.irreversible else generator.random() < 0.5) for i in there}
            x = {i: round(generator.normal(), 2) for i in there}
            ties = frozenset((i, j) for i, j in product(there, there) if i != j and generator.random() < 0.35)
            moments.append(Moment(outcome, x, ties))
        return moments

    def tables(self):
        nodes = [(i, t + 1, own.outcome[i], own.x[i]) for t, own in enumerate(self.moments) for i in own.outcome]
        ties = [(i, j, t + 1) for t, own in enumerate(self.moments) for i, j in sorted(own.ties)]
        nodes = pd.DataFrame(nodes, columns=["id", "wave", "y", "x"])
        return nodes, pd.DataFrame(ties, columns=["source", "target", "wave"])

    def config(self, folder, **keys):
        nodes, ties = self.tables()
        nodes.to_csv(Path(folder, "nodes.csv"), index=False)
        ties.to_csv(Path(folder, "ties.csv"), index=False)
        return {
            "network": {"file": str(Path(folder, "ties.csv")), "directed": True},
            "attributes": {"file": str(Path(folder, "nodes.csv")), "id": "id"},
            "time": {"by": "wave", "irreversible": self.irreversible},
            "outcome": "y",
            "terms": list(self.terms),
            "prior": {"type": "normal", "mean": PRIOR_MEAN, "sd": 1},
        } | keys

    def free(self, now, past):
        """Who is modelled."""
        stayed = [i for i in now.x if all(i in own.x for own in past[-self.depth :])]
        return [i for i in stayed if not (self.irreversible and past[-1].outcome[i])]

    def statistics(self, outcome, now, past):
        if self.irreversible:
            outcome = {i: value * (past[-1].outcome.get(i) == 0) for i, value in outcome.items()}
        return np.array([term_value(term, outcome, now, past) for term in ("intercept", *self.terms)], float)

    def states(self, now, past, held=()):
        """Every outcome that this time can have, with these people held too, and the statistics of each."""
        free = [person for person in self.free(now, past) if person not in held]
        outcomes = [now.outcome | dict(zip(free, own, strict=True)) for own in product((0, 1), repeat=len(free))]
        return outcomes, np.array([self.statistics(outcome, now, past) for outcome in outcomes])

    def chances(self, thetas, now, past, held=()):
        """The outcomes, and the (theta, outcome) probabilities."""
        outcomes, statistics = self.states(now, past, held)
        weights = np.exp(thetas @ statistics.T)
        return outcomes, weights / weights.sum(axis=1, keepdims=True)

    def modelled_times(self):
        return [(time, now, self.moments[:time]) for time, now in enumerate(self.moments) if time >= self.depth]

    def log_likelihood(self, thetas):
        total = 0
        for _, now, past in self.modelled_times():
            outcomes, chances = self.chances(thetas, now, past)
            total = total + np.log(chances[:, outcomes.index(now.outcome)])
        return total

    def log_odds(self, thetas, person, now, past):
        """Given everyone else's outcome."""
        with_it, without = (self.statistics(now.outcome | {person: value}, now, past) for value in (1, 0))
        return thetas @ (with_it - without)

    def posterior(self, count=60_000):
        """Draws from the prior, and their weights."""
        thetas = np.random.default_rng(0).normal(PRIOR_MEAN, size=(count, len(self.terms) + 1))
        weights = np.exp(self.log_likelihood(thetas))
        return thetas, weights / weights.sum()

    def replay(self, thetas, first, holds=None, x=None):
        """For each time from `first` on, each person's probability by theta. `holds` and `x` are by (person, time).

        Who has an irreversible outcome keeps it, and stays counted after they leave.
        """
        paths, found = {tuple(tuple(own.outcome.items()) for own in self.moments[:first]): np.ones(len(thetas))}, []
        templates = [
            Moment(own.outcome, {i: (x or {}).get((i, time), value) for i, value in own.x.items()}, own.ties)
            for time, own in enumerate(self.moments)
        ]
        for time, template in list(enumerate(templates))[first:]:
            held = {i: value for (i, when), value in (holds or {}).items() if when == time and i in template.x}
            later = {}
            for path, weight in paths.items():
                past = [Moment(dict(own), base.x, base.ties) for own, base in zip(path, templates, strict=False)]
                adopted = {i: 1 for own in past for i in template.x if self.irreversible and own.outcome.get(i)}
                now = Moment(template.outcome | held | adopted, template.x, template.ties)
                outcomes, chances = [now.outcome], np.ones((len(thetas), 1))
                if time >= self.depth:
                    outcomes, chances = self.chances(thetas, now, past, held)
                for outcome, chance in zip(outcomes, chances.T, strict=True):
                    forgotten = 0 if self.irreversible else max(len(path) - self.depth + 1, 0)
                    key = (*[()] * forgotten, *path[forgotten:], tuple(outcome.items()))
                    later[key] = later.get(key, 0) + weight * chance
            paths = later
            counted = dict(found[-1]) if found and self.irreversible else {}
            found.append(counted | {i: sum(w * dict(path[-1])[i] for path, w in paths.items()) for i in template.x})
        return found

    def forecast(self, thetas, steps, holds=None, x=None):
        """(theta, step, person) probabilities. `holds` has outcomes by person for each step, and `x` lasting values."""
        last = self.moments[-1]
        paths, found = {tuple(tuple(own.outcome.items()) for own in self.moments[-self.depth :]): 1.0}, []
        templates = list(self.moments[-self.depth :])
        for step in range(steps):
            held, later = (holds or {}).get(step, {}), {}
            template = Moment({}, last.x | (x or {}), last.ties)
            for path, weight in paths.items():
                past = [Moment(dict(own), base.x, base.ties) for own, base in zip(path, templates, strict=True)]
                kept = {i: max(value, past[-1].outcome[i] * self.irreversible) for i, value in held.items()}
                outcomes, chances = self.chances(
                    thetas, Moment(past[-1].outcome | kept, template.x, last.ties), past, held
                )
                for outcome, chance in zip(outcomes, chances.T, strict=True):
                    key = (*path[1:], tuple(outcome.items()))
                    later[key] = later.get(key, 0) + weight * chance
            paths, templates = later, [*templates[1:], template]
            found.append(sum(np.outer(weight, [value for _, value in path[-1]]) for path, weight in paths.items()))
        return np.stack(found, axis=1)
