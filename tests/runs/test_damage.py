"""A damaged run file is refused, or gives what it gave before."""

import random
from pathlib import Path


def test_a_damaged_run_file_is_refused_or_gives_the_same_table(karate):
    table = karate("fit config.yaml --seed 1 --set sampler.ess=100").out
    whole, generator, refused = Path("run.h5").read_bytes(), random.Random(1), 0
    for trial in range(60):
        cut = generator.randrange(len(whole))
        Path("bad.h5").write_bytes(whole[:cut] + (generator.randbytes(40) + whole[cut + 40 :] if trial % 4 else b""))
        result = karate("summary bad.h5", None)
        assert (result.code, result.out) in ((0, table), (2, ""))
        refused += result.code == 2
    assert refused > 20
