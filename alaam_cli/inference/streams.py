"""Random numbers by name. A stream depends on the seed and its path, never on threads or on what ran before."""

import secrets
import zlib

import numpy as np

from alaam_cli.frozen import frozen


@frozen
class Stream:
    seed: int
    path: tuple[int, ...] = ()

    def child(self, *names: str | int) -> "Stream":
        steps = (zlib.crc32(name.encode()) if isinstance(name, str) else name for name in names)
        return Stream(self.seed, (*self.path, *steps))

    def generator(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=self.path)))


def fresh_seed() -> int:
    return secrets.randbelow(2**31)
