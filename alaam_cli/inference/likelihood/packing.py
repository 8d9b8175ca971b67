"""Estimates as a few flat arrays, however many components there are, for run files and journals."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from alaam_cli.inference.likelihood.estimate import Estimate
from alaam_cli.inference.likelihood.phases import Phases
from alaam_cli.inference.likelihood.pooled import Pool
from alaam_cli.journal import Entry

_KINDS = {"pool": Pool, "phases": Phases}


def pack_estimates(estimates: Sequence[Estimate]) -> Entry:
    """`layout` is JSON in UTF-8: each estimate's kind, its plain fields, and the shapes of the others."""
    layout, pieces = [], defaultdict(list)
    for estimate in estimates:
        kind = next(name for name, kind in _KINDS.items() if isinstance(estimate, kind))
        values = {field.name: getattr(estimate, field.name) for field in fields(estimate) if field.init}
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        plain = {name: value for name, value in values.items() if name not in arrays}
        layout.append({"kind": kind, "plain": plain, "shapes": {name: array.shape for name, array in arrays.items()}})
        for name, array in arrays.items():
            pieces[f"{kind}_{name}"].append(array.ravel())
    flat = {name: np.concatenate(parts) for name, parts in pieces.items()}
    return flat | {"layout": np.frombuffer(json.dumps(layout).encode(), np.uint8)}


def unpack_estimates(packed: Entry) -> list[Estimate]:
    estimates, used = [], Counter[str]()
    for about in json.loads(packed["layout"].tobytes()):
        arrays = {}
        for name, shape in about["shapes"].items():
            key, size = f"{about['kind']}_{name}", int(np.prod(shape))
            arrays[name] = packed[key][used[key] : used[key] + size].reshape(shape)
            used[key] += size
        estimates.append(_KINDS[about["kind"]](**about["plain"], **arrays))
    return estimates
