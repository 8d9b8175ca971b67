"""Simulated schools whose truth is known. In most of them nobody influences anybody. They share no code with alaam.

A school has classes of 25 pupils, who name two to five classmates at each of four waves.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import norm

PUPILS = 25
WAVES = 4
UNSEEN_WAVES = 4  # simulated before the first, so that the study starts in a settled school
LEVELS = np.arange(5)
KEPT = 0.4  # the chance that a tie lasts to the next wave for its own sake
CLIQUES = 4  # in a class, by the trait
LONERS = 0.15  # the share who name nobody, in a world that has them


@dataclass(frozen=True)
class World:
    """The rules by which a school's outcomes and ties change."""

    has_selection: bool = False  # pupils choose friends who are like them
    influence: float = 0  # log odds, on the share of friends with the outcome
    steps: int = 1  # how often outcomes and ties change between two waves
    trend: float = 0  # log odds a wave
    class_sd: float = 0
    shock_sd: float = 0  # of a class's shocks, half of which last until the next wave
    loners: float = 0  # log odds of those who name nobody
    misreported: float = 0  # the share of answers that are wrong
    trait_sd: float = 0  # in log odds, of a stable trait that is not measured
    chooses_by_trait: bool = False  # pupils choose friends who are like them in that trait
    trait_growth: float = 0  # the share by which that trait's effect grows with each wave
    trait_kept: float = 1  # its correlation from one wave to the next
    shared_shock_sd: float = 0  # of what befalls pupils who are alike in that trait. Half lasts until the next wave
    has_scale: bool = False  # the outcome is a scale of five levels, cut above the second


WORLDS = {
    "selection": World(has_selection=True),
    "between_waves": World(has_selection=True, steps=6),
    "trend": World(trend=0.5),
    "class_stable": World(class_sd=0.5),
    "class_shock": World(shock_sd=0.5),
    "loners": World(loners=-1),
    "cut_scale": World(has_selection=True, has_scale=True),
    "influence_1": World(has_selection=True, influence=1),
}
# In these the controls are not enough.
HARDER_WORLDS = {
    "misreport": World(has_selection=True, misreported=0.05),
    "trait_by_outcome": World(has_selection=True, trait_sd=1.5),
    "trait_homophily": World(trait_sd=1.5, chooses_by_trait=True),
    "influence_2": World(has_selection=True, influence=2),
    "influence_2_and_trait": World(influence=2, trait_sd=1.5, chooses_by_trait=True),
    "influence_2_between_waves": World(has_selection=True, steps=6, influence=2),
    "trait_and_misreport": World(has_selection=True, misreported=0.05, trait_sd=1.5, chooses_by_trait=True),
    "scale_and_misreport": World(has_selection=True, misreported=0.1, has_scale=True),
    "growing_trait": World(trait_sd=1.5, chooses_by_trait=True, trait_growth=0.6),
    "drifting_trait": World(trait_sd=1.5, chooses_by_trait=True, trait_kept=0.7),
    "clique_shocks": World(trait_sd=1.5, chooses_by_trait=True, shared_shock_sd=1),
}
ALL_WORLDS = WORLDS | HARDER_WORLDS


class School:
    """One school as it changes. Arrays are by (class, pupil), and the ties by (class, sender, receiver)."""

    def __init__(self, world: World, classes: int, generator: np.random.Generator) -> None:
        shape = classes, PUPILS
        self._world = world
        self._generator = generator
        self._popularity = generator.normal(0, 0.6, (classes, 1, PUPILS))
        is_a_loner = generator.random(shape) < (LONERS if world.loners else 0)
        self._wanted = generator.integers(2, 6, shape) * ~is_a_loner
        self._lasting = generator.normal(0, world.class_sd, (classes, 1)) + world.loners * is_a_loner
        self._shock = generator.normal(size=(classes, 1))
        self.level = generator.integers(0, 4, shape) if world.has_scale else 1 * (generator.random(shape) < 0.3)
        self.ties = np.zeros((*shape, PUPILS))
        self.trait = generator.normal(size=shape) if world.trait_sd else np.zeros(shape)
        self._clique_shocks = np.zeros((classes, CLIQUES))

    def _of_the_trait(self, wave: int) -> np.ndarray:
        """Returns what the trait, and the shocks to each clique, add to the log odds."""
        world = self._world
        clique = (norm.cdf(self.trait) * CLIQUES).astype(int)
        growth = 1 + world.trait_growth * (max(wave, 0) - 1.5)
        shocks = np.take_along_axis(self._clique_shocks, clique, axis=1)
        return world.trait_sd * growth * self.trait + world.shared_shock_sd * shocks

    def _next_levels(self, wave: int) -> np.ndarray:
        world, generator = self._world, self._generator
        if world.has_scale:
            pull = -0.6 * (LEVELS - self.level[..., None]) ** 2 - 0.15 * LEVELS
            return (pull + generator.gumbel(size=pull.shape)).argmax(axis=-1)
        exposure = (self.ties @ self.level[..., None])[..., 0] / np.maximum(self.ties.sum(axis=-1), 1)
        setting = self._lasting + world.shock_sd * self._shock + world.trend * (max(wave, 0) - 1.5)
        persistence = 1.8 if world.trait_sd else 3
        log_odds = -1.9 + setting + self._of_the_trait(wave) + persistence * self.level
        log_odds += world.influence * (exposure - 0.35)
        reconsiders = generator.random(log_odds.shape) < (1 if world.steps == 1 else 0.25)
        return np.where(reconsiders, generator.random(log_odds.shape) < expit(log_odds), self.level)

    def _next_ties(self) -> np.ndarray:
        """Keeps some ties, and replaces the rest by ties to classmates who are popular, alike, or name the pupil."""
        world, generator = self._world, self._generator
        aversion = world.has_selection * (1.0 if world.has_scale else 1.6)
        distance = np.abs(self.level[..., None] - self.level[:, None])
        liking = self._popularity + 1.5 * self.ties.swapaxes(1, 2) - aversion * distance
        liking -= 2.2 * world.chooses_by_trait * np.abs(self.trait[..., None] - self.trait[:, None])
        liking += generator.gumbel(size=liking.shape)
        liking[(self.ties == 1) & (generator.random(liking.shape) < KEPT ** (1 / world.steps))] = np.inf
        liking[:, range(PUPILS), range(PUPILS)] = -np.inf
        rank = (-liking).argsort(axis=-1).argsort(axis=-1)
        return 1.0 * (rank < self._wanted[..., None])

    def advance(self, wave: int) -> None:
        self._shock = 0.5 * self._shock + self._generator.normal(0, 0.75**0.5, self._shock.shape)
        if (kept := self._world.trait_kept) < 1:
            self.trait = kept * self.trait + self._generator.normal(0, (1 - kept**2) ** 0.5, self.trait.shape)
        if self._world.shared_shock_sd:
            fresh = self._generator.normal(0, 0.75**0.5, self._clique_shocks.shape)
            self._clique_shocks = 0.5 * self._clique_shocks + fresh
        for _ in range(self._world.steps):
            self.level = self._next_levels(wave)
            self.ties = self._next_ties()

    def answers(self) -> np.ndarray:
        """Returns what the pupils say. A wrong answer is one level off."""
        if not self._world.misreported:
            return self.level
        is_wrong = self._generator.random(self.level.shape) < self._world.misreported
        highest = LEVELS[-1] if self._world.has_scale else 1
        step = np.select(
            [self.level == 0, self.level == highest], [1, -1], self._generator.choice([-1, 1], is_wrong.shape)
        )
        return self.level + is_wrong * step


@dataclass(frozen=True)
class Survey:
    """A row for each pupil and wave, and one for each tie and wave."""

    world: World
    pupils: pd.DataFrame
    ties: pd.DataFrame

    def with_absentees(self, share: float, seed: int, lose_nominations: bool = False) -> "Survey":
        """Returns the survey without the answers of pupils who are absent at random."""
        is_absent = np.random.default_rng([seed, 1]).random(len(self.pupils)) < share
        pupils = self.pupils.assign(answer=self.pupils["answer"].mask(is_absent).astype("Int64"))
        if not lose_nominations:
            return Survey(self.world, pupils, self.ties)
        present = pupils.loc[~is_absent, ["id", "wave"]].rename(columns={"id": "source"})
        return Survey(self.world, pupils.assign(took_part=1 * ~is_absent), self.ties.merge(present))

    def config(self, folder: Path | str, terms: list[str] | None = None) -> dict:
        """Writes the files, and returns a config for them. Its terms are by default those to start a panel with."""
        self.pupils.to_csv(Path(folder, "pupils.csv"), index=False)
        self.ties.to_csv(Path(folder, "ties.csv"), index=False)
        answered = {"answered": "took_part"} if "took_part" in self.pupils else {}
        has_scale = self.world.has_scale
        return {
            "network": {"file": str(Path(folder, "ties.csv")), "directed": True} | answered,
            "attributes": {
                "file": str(Path(folder, "pupils.csv")),
                "id": "id",
                "categorical": ["wave", "answer"] if has_scale else ["wave"],
            },
            "time": {"by": "wave"},
            "groups": {"by": "class", "vary": []},
            "outcome": {"column": "answer", "above": 1} if has_scale else "answer",
            "terms": terms or [*STARTING_TERMS, *(["lag(answer)"] if has_scale else [])],
            "prior": {"type": "weak"},
        }


EXPOSURE = "lag(alter_mean(outcome))"
BARE_TERMS = ["lag(outcome)", EXPOSURE]
STARTING_TERMS = [*BARE_TERMS, "lag(no_contacts)", "lag(group_mean(outcome))", "wave"]


def survey(name: str, seed: int, classes: int = 12) -> Survey:
    """Simulates one school of the world with this name."""
    return survey_of(ALL_WORLDS[name], classes, np.random.default_rng([seed, 0, *name.encode()]))


def survey_of(world: World, classes: int, generator: np.random.Generator) -> Survey:
    school = School(world, classes, generator)
    ids = 1 + np.arange(classes * PUPILS).reshape(classes, PUPILS)
    pupils, ties = [], []
    for wave in range(-UNSEEN_WAVES, WAVES):
        school.advance(wave)
        if wave < 0:
            continue
        columns = {
            "id": ids.ravel(),
            "class": 1 + np.arange(classes).repeat(PUPILS),
            "answer": school.answers().ravel(),
        }
        pupils.append(pd.DataFrame(columns).assign(wave=wave + 1))
        group, sender, receiver = np.nonzero(school.ties)
        ties.append(pd.DataFrame({"source": ids[group, sender], "target": ids[group, receiver], "wave": wave + 1}))
    return Survey(world, pd.concat(pupils, ignore_index=True), pd.concat(ties, ignore_index=True))
