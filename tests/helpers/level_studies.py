"""Random small studies with levels and several outcomes, and their answers by enumeration, with no code of alaam's.

A study is some separate trios. At each time, a trio's state is every level of its three people.
"""

from copy import copy
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t

import alaam_cli as alaam
from alaam_cli.fits.reading import read_fit

TRIOS, PRIOR_SD, GROUP_SCALE, PHI = 8, 0.7, 0.5, 0.6
POINTS, RESAMPLED = 12_000, 400
COUNTS = {"binary": 2, "ordered": 3, "unordered": 3}
KINDS = [["ordered"], ["unordered"], ["binary", "binary"], ["binary", "ordered"], ["unordered", "binary"]]
KINDS += [["ordered", "unordered"]]
OF_ONE_OUTCOME = {
    "intercept": lambda y, data: y.sum(axis=1),
    "x": lambda y, data: y @ data["x"],
    "alter_sum(x)": lambda y, data: y @ data["ties"] @ data["x"],
    "contagion": lambda y, data: (y @ data["ties"] * y).sum(axis=1),
    "contagion:x": lambda y, data: (y * data["x"] @ data["ties"] * y).sum(axis=1),
    "symmetric_contagion@kin": lambda y, data: -(np.abs(y[:, :, None] - y[:, None]) * data["kin"]).sum(axis=(1, 2)) / 2,
    "log_contagion": lambda y, data: (y * np.log1p(y @ data["ties"].T)).sum(axis=1),
    "transitive_contagion": lambda y, data: np.einsum("si,sj,sk,ij,jk,ik->s", y, y, y, *[data["ties"]] * 3),
}


@dataclass
class Study:
    kinds: dict  # by outcome
    terms: list
    levels: np.ndarray  # (time, trio, person, outcome), with -1 where missing
    x: np.ndarray  # (trio, person)
    fixed: np.ndarray
    ties: np.ndarray  # (trio, person, person)
    kin: np.ndarray
    phi: float
    has_groups: bool
    engine: str

    @property
    def times(self):
        """That are modelled."""
        return range(min(len(self.levels) - 1, 1), len(self.levels))

    def config(self, folder):
        ids = np.arange(3 * TRIOS).reshape(TRIOS, 3)
        shared = {"id": ids, "x": self.x, "held": 1 * self.fixed, "half": ids // (3 * TRIOS // 2)}
        rows = [
            pd.DataFrame({name: own.ravel() for name, own in shared.items()} | {"wave": time}).assign(
                **{name: pd.Series(levels[..., k].ravel()).replace(-1, None) for k, name in enumerate(self.kinds)}
            )
            for time, levels in enumerate(self.levels)
        ]
        pd.concat(rows).to_csv(folder / "nodes.csv", index=False)
        for name in ("ties", "kin"):
            trio, sender, receiver = np.nonzero(getattr(self, name))
            pd.DataFrame({"from": ids[trio, sender], "to": ids[trio, receiver]}).to_csv(
                folder / f"{name}.csv", index=False
            )
        rules = {
            name: {"column": name} | ({} if kind == "binary" else {"levels": kind}) for name, kind in self.kinds.items()
        }
        settings = {
            "network": {"file": str(folder / "ties.csv"), "directed": True},
            "relations": {"kin": {"file": str(folder / "kin.csv"), "directed": False}},
            "attributes": {"file": str(folder / "nodes.csv"), "id": "id"},
            "terms": self.terms,
            "fixed": "held",
            "prior": {"type": "normal", "mean": 0, "sd": PRIOR_SD},
            "sampler": {"engine": self.engine},
        }
        settings |= {"outcomes": rules} if len(rules) > 1 else {"outcome": rules["a"]}
        settings |= {"time": {"by": "wave"}} if len(self.levels) > 1 else {}
        settings |= {"missing": {"mechanism": "mnar", "phi": self.phi}} if self.phi else {}
        groups = {"by": "half", "vary": ["a~intercept"], "sd": GROUP_SCALE}
        return settings | ({"groups": groups} if self.has_groups else {})


def random_study(seed):
    generator = np.random.default_rng(seed)
    kinds = dict(zip("ab", KINDS[seed % len(KINDS)], strict=False))
    times = generator.choice([1, 1, 2, 3])
    terms = ["x", *generator.choice(list(OF_ONE_OUTCOME)[2:], 2, replace=False).tolist()]
    if len(kinds) > 1:
        terms += ["a~b", *generator.choice(["a~alter_sum(b)", "b~a:x", "a~contagion:b"], 1).tolist()]
    elif kinds["a"] == "ordered":
        terms += ["a[2]~contagion"]
    terms += ["lag(outcome)"] * int(times > 1)
    counts = [COUNTS[kind] for kind in kinds.values()]
    levels = generator.integers(counts, size=(times, TRIOS, 3, len(kinds)))
    levels = np.where(generator.random(levels.shape) < 0.3, levels[:, :, :1], levels)  # so that contacts are alike
    fixed = np.zeros((TRIOS, 3), bool)
    fixed[:2, 2] = generator.random() < 0.5
    for trio in range(generator.choice([0, 3])):
        levels[generator.integers(min(times - 1, 1), times), trio, generator.integers(2), trio % len(kinds)] = -1
    ties = (generator.random((TRIOS, 3, 3)) < 0.6) * (1 - np.eye(3))
    ties[-1] = 1 - np.eye(3)
    may_have_phi = "unordered" not in kinds.values() and (levels < 0).any()
    return Study(
        kinds,
        terms,
        levels,
        generator.permuted(np.tile([0.0, 1.0], 3 * TRIOS // 2)).reshape(TRIOS, 3),
        fixed,
        ties,
        np.triu(generator.random((TRIOS, 3, 3)) < 0.6, 1),
        PHI * (may_have_phi and generator.random() < 0.5),
        kinds["a"] != "unordered" and generator.random() < 0.3,
        str(generator.choice(["auto", "tempered", "exchange"])),
    )


def indicators(study, text, levels):
    """Those that `a` or `a[2]` is summed over, each as (state, person)."""
    name, _, level = text.rstrip("]").partition("[")
    own, kind = levels[..., list(study.kinds).index(name)], study.kinds[name]
    chosen = [int(level)] if level else range(kind != "unordered", COUNTS[kind])
    return [1.0 * (own == k if kind == "unordered" else own >= k) for k in chosen]


def statistic(study, label, levels, before, data):
    subject, _, term = label.rpartition("~")
    own = indicators(study, subject or "a", levels)
    if term in OF_ONE_OUTCOME:
        return sum(OF_ONE_OUTCOME[term](y, data) for y in own)
    if term.startswith("lag(outcome)"):
        name = (subject or "a")[0] + term.removeprefix("lag(outcome)")
        return sum(own) @ sum(indicators(study, name, before))
    if term.startswith("alter_sum("):
        return (sum(own) @ data["ties"] * sum(indicators(study, term[10:-1], levels))).sum(axis=1)
    if term.startswith("contagion:"):
        other = sum(indicators(study, term[10:], levels))
        return sum((y * other @ data["ties"] * y).sum(axis=1) for y in own)
    other, _, column = term.partition(":")
    return (sum(own) * sum(indicators(study, other, levels)) * (data["x"] if column else 1)).sum(axis=1)


class Trio:
    """At one time, given one completion of its missing answers."""

    def __init__(self, study, labels, trio, time, completed):
        self._study, self._labels, self.trio, self.time = study, labels, trio, time
        self._before, self.seen = completed[time - 1], completed[time]
        each = [range(COUNTS[kind]) for kind in study.kinds.values()]
        choices = [
            [own] if held else list(product(*each)) for own, held in zip(self.seen, study.fixed[trio], strict=True)
        ]
        self.states = np.array(list(product(*choices)))
        self.place = int((self.states == self.seen).all(axis=(1, 2)).argmax())
        self.table = self.statistics(study.x[trio])

    def statistics(self, x):
        study = self._study
        data = {"x": x, "ties": study.ties[self.trio], "kin": study.kin[self.trio]}
        columns = [statistic(study, label, self.states, self._before, data) for label in self._labels]
        if study.has_groups:
            count = statistic(study, "a~intercept", self.states, None, data)
            columns += [count * (self.trio // (TRIOS // 2) == half) for half in range(2)]
        return np.column_stack(columns)

    def after(self, before):
        """The same trio, had these been its levels at the time before."""
        other = copy(self)
        other._before = before
        other.table = other.statistics(self._study.x[self.trio])
        return other

    def log_likelihood(self, points):
        distinct, counts = np.unique(self.table, axis=0, return_counts=True)
        energies = points @ distinct.T
        highest = energies.max(axis=1)
        return points @ self.table[self.place] - highest - np.log(np.exp(energies - highest[:, None]) @ counts)

    def chances(self, points, x=None):
        """(point, person, reading)"""
        readings = [
            self.states[:, :, k] == level
            for k, kind in enumerate(self._study.kinds.values())
            for level in range(kind == "binary", COUNTS[kind])
        ]
        table = self.table if x is None else self.statistics(x)
        return np.tensordot(softmax(points @ table.T, axis=1), np.stack(readings, axis=2), 1)

    def effects(self, points):
        """(point, direct or spillover, reading), summed over the people who are modelled."""
        found = 0
        for person in np.flatnonzero(~self._study.fixed[self.trio]):
            with_it, without = (np.where(np.arange(3) == person, value, self._study.x[self.trio]) for value in (1, 0))
            change = self.chances(points, with_it) - self.chances(points, without)
            found = found + np.stack([change[:, person], change.sum(axis=1) - change[:, person]], axis=1)
        return found

    def inverse_chance(self, points, person):
        """Of a person's observed answers, given all others at this time."""
        is_kept = (np.arange(3) != person)[:, None] | (self._study.levels[self.time, self.trio] < 0)
        rivals = ((self.states == self.seen) | ~is_kept).all(axis=(1, 2))
        return np.exp(points @ (self.table[rivals] - self.table[self.place]).T).sum(axis=1)


def completions(study, labels, trio):
    """For each way to fill the trio's gaps: its log weight under the mechanism, and the trio at each time."""
    levels = study.levels[:, trio]
    gaps, counts = np.argwhere(levels < 0), [COUNTS[kind] for kind in study.kinds.values()]
    for values in product(*(range(counts[outcome]) for _, _, outcome in gaps)):
        completed = levels.copy()
        completed[tuple(gaps.T)] = values
        yield study.phi * sum(values), [Trio(study, labels, trio, time, completed) for time in study.times]


def proposals(study, record, generator):
    """Points, with the groups' deviations last; the log of prior over proposal; and each point's labelled values."""
    count = len(record.model.terms)
    draws = record.posterior.widened(record.model)
    deviations, sds = np.empty((POINTS, 0)), np.empty((POINTS, 0))
    if study.has_groups:  # from their prior, and then the others given them
        sds = GROUP_SCALE * np.abs(generator.normal(size=(POINTS, 1)))
        deviations = sds * generator.normal(size=(POINTS, 2))
    design = np.column_stack([np.ones(len(draws)), draws[:, count:]])
    slopes = np.linalg.lstsq(design, draws[:, :count])[0]
    rest = multivariate_t(np.zeros(count), 1.1 * np.cov((draws[:, :count] - design @ slopes).T), df=12, seed=generator)
    noise = rest.rvs(POINTS)
    thetas = slopes[0] + deviations @ slopes[1:] + noise
    log_ratios = -(thetas**2).sum(axis=1) / (2 * PRIOR_SD**2) - rest.logpdf(noise)
    return np.hstack([thetas, deviations]), log_ratios, np.hstack([thetas, sds])


class Reference:
    """The posterior by importance sampling with the enumerated likelihood. Only the proposal comes from the fit."""

    def __init__(self, study, record):
        self._study, generator = study, np.random.default_rng(0)
        points, log_weights, self._labelled = proposals(study, record, generator)
        self._trios = [list(completions(study, record.model.term_labels, trio)) for trio in range(TRIOS)]
        by_trio = [
            np.array([weight + sum(own.log_likelihood(points) for own in times) for weight, times in each])
            for each in self._trios
        ]
        self._weights = softmax(log_weights + sum(logsumexp(own, axis=0) for own in by_trio))
        self._rows = generator.choice(POINTS, RESAMPLED, p=self._weights)
        self._points, self._shares = points, [softmax(own, axis=0) for own in by_trio]
        self._relative_error = np.sqrt(self._weights @ self._weights + 1 / RESAMPLED)

    def parameters(self):
        """Their means, sds, and the means' errors."""
        mean = self._weights @ self._labelled
        squares = (self._labelled - mean) ** 2
        return mean, np.sqrt(self._weights @ squares), np.sqrt(self._weights**2 @ squares)

    def _averaged(self, work, rows):
        """By time and trio: the mean over the trio's completions, at each of these points."""
        found = {}
        for each, shares in zip(self._trios, self._shares, strict=True):
            for (_, times), share in zip(each, shares[:, rows], strict=True):
                for own in times:
                    values = work(own, self._points[rows])
                    found[own.time, own.trio] = found.get((own.time, own.trio), 0) + (values.T * share).T
        return np.stack([found[key] for key in sorted(found)], axis=1)

    def _with_error(self, values):
        return values.mean(axis=0), values.std(axis=0) * self._relative_error

    def predictions(self):
        return self._with_error(self._averaged(Trio.chances, self._rows).reshape(RESAMPLED, -1))

    def effects(self):
        """(direct or spillover, reading)"""
        modelled = (~self._study.fixed).sum() * len(self._study.times)
        return self._with_error(self._averaged(Trio.effects, self._rows).sum(axis=1) / modelled)

    def _replayed(self, trio, generator):
        """(point, person, reading) at the third time. The second is drawn, given the first."""
        second, third = self._trios[trio][0][1]
        points = self._points[self._rows]
        energies = points @ second.table.T
        drawn = (energies + generator.gumbel(size=energies.shape)).argmax(axis=1)
        found = np.zeros(third.chances(points).shape)
        for state in np.unique(drawn):
            found[drawn == state] = third.after(second.states[state]).chances(points[drawn == state])
        return found

    def replay(self):
        """The chances at the last of three times, in a replay from the second."""
        generator = np.random.default_rng(1)
        by_trio = [self._replayed(trio, generator) for trio in range(TRIOS)]
        return self._with_error(np.stack(by_trio, axis=1).reshape(RESAMPLED, -1))

    def elpd(self):
        """Summed over those with an observed answer, and none that was imputed."""
        study, gaps = self._study, self._study.levels < 0
        inverses = self._averaged(
            lambda own, at: np.column_stack([own.inverse_chance(at, k) for k in range(3)]), slice(None)
        )
        is_left_out = np.where(
            (np.arange(len(gaps)) < len(gaps) - 1)[:, None, None], gaps.any(axis=3), gaps.all(axis=3)
        )
        inverses = inverses.reshape(POINTS, -1)[:, (~is_left_out & ~study.fixed)[study.times].ravel()]
        means = self._weights @ inverses
        return -np.log(means).sum(), np.linalg.norm(self._weights * (inverses / means - 1).sum(axis=1))


def distances(seed, folder):
    """For each kind of result, the largest gap to its reference, in the errors of both. None, if it is not trusted."""
    study, path = random_study(seed), Path(folder, "run.h5")
    run = alaam.fit(study.config(Path(folder)), output=path, seed=seed, jobs=1)
    if not run.trusted:
        return None
    reference, summary = Reference(study, read_fit(path)), run.summary()

    def worst(ours, mcse, theirs, error):
        return float(
            np.max(np.abs(np.ravel(ours) - np.ravel(theirs)) / (np.hypot(np.ravel(mcse), np.ravel(error)) + 1e-5))
        )

    mean, sd, error = reference.parameters()
    effects = run.effects("x").query("effect != 'total' and not effect.str.endswith('by the last time')")
    effects = effects[effects["level"] != "mean"] if "level" in effects else effects
    predictions, loo = run.predict(draws=8192), run.loo().iloc[0]
    found = {
        "means": worst(summary["mean"], summary["mcse"], mean, error),
        "sds": worst(summary["sd"], sd / np.sqrt(summary["ess_tail"]), sd, error),
        "effects": worst(effects["mean"], effects["mcse"], *(own.T for own in reference.effects())),
        "predictions": worst(predictions["probability"], predictions["mcse"], *reference.predictions()),
        "loo": worst(loo["elpd_loo"], loo["mcse"], *reference.elpd()),
    }
    if len(study.levels) == 3:
        last = run.predict(start=1, draws=2048).query("time == 2")
        found["replay"] = worst(last["probability"], last["mcse"], *reference.replay())
    return found
