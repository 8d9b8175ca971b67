"""Simulated villages, where friends are alike in a hidden trait. They share no code with alaam."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

VILLAGERS = 50
CONTACTS = 4
YEARS = 8
NEVER = 0


@dataclass(frozen=True)
class Villages:
    """Everybody's trait, a measured column, and the ties as rows of a sender and a receiver."""

    trait: np.ndarray
    measured: np.ndarray
    ties: np.ndarray
    generator: np.random.Generator

    @classmethod
    def simulated(cls, count: int, aversion: float, seed: int) -> "Villages":
        """`aversion` is how much a distance in the trait puts people off."""
        generator = np.random.default_rng([seed, count])
        trait = generator.normal(size=(count, VILLAGERS))
        liking = generator.gumbel(size=(count, VILLAGERS, VILLAGERS))
        liking -= aversion * np.abs(trait[..., None] - trait[:, None])
        liking[:, range(VILLAGERS), range(VILLAGERS)] = -np.inf
        receivers = (-liking).argsort(axis=-1)[..., :CONTACTS] + VILLAGERS * np.arange(count)[:, None, None]
        ties = np.column_stack([np.arange(trait.size).repeat(CONTACTS), receivers.ravel()])
        return cls(trait.ravel(), generator.normal(size=trait.size), ties, generator)

    def years_of_adoption(self, trait_sd: float, influence: float) -> np.ndarray:
        year_of = np.full(len(self.trait), NEVER)
        for year in range(1, YEARS + 1):
            exposure = (year_of[self.ties[:, 1]] != NEVER).reshape(-1, CONTACTS).mean(axis=1)
            adopts = self.generator.random(len(year_of)) < expit(-2.8 + trait_sd * self.trait + influence * exposure)
            year_of[adopts & (year_of == NEVER)] = year
        return year_of

    def snapshot(self, trait_sd: float, measured_sd: float) -> np.ndarray:
        """Returns outcomes that depend on nobody else's."""
        chances = expit(-0.5 + trait_sd * self.trait + measured_sd * self.measured)
        return 1 * (self.generator.random(len(chances)) < chances)

    def product(self, outcome: np.ndarray) -> float:
        """Returns the trait's correlation between contacts, times the share of the variance that it explains."""
        return np.corrcoef(self.trait[self.ties.T])[0, 1] * np.corrcoef(self.trait, outcome)[0, 1] ** 2

    def config(self, folder: Path | str, answers: np.ndarray) -> dict:
        """Writes the files, and returns a config for them that has no outcome or terms yet."""
        ids = np.arange(len(answers))
        people = {"id": ids, "village": 1 + ids // VILLAGERS, "measured": self.measured.round(3), "answer": answers}
        pd.DataFrame(people).to_csv(Path(folder, "people.csv"), index=False)
        pd.DataFrame(self.ties, columns=["source", "target"]).to_csv(Path(folder, "ties.csv"), index=False)
        return {
            "network": {"file": str(Path(folder, "ties.csv")), "directed": True},
            "attributes": {"file": str(Path(folder, "people.csv")), "id": "id"},
            "prior": {"type": "weak"},
        }
