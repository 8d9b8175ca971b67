"""Packs estimates into a few flat arrays, however many components there are, for run files and journals."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from alaam_cli.inference.likelihood.estimate import Estimate
from alaam_cli.inference.likelihood.phases import Phases
from alaam_cli.inference.likelihood.pool import Pool
from alaam_cli.journal import Entry

KINDS: dict[str, type[Estimate]] = {kind.KIND: kind for kind in (Phases, Pool)}


def _stored_names(kind: type[Estimate]) -> dict[str, str]:
    """Each field's name in a run file, which never changes, by its name in the code."""
    return {field.name: field.metadata.get("stored_as", field.name) for field in fields(kind) if field.init}


def pack_estimates(estimates: Sequence[Estimate]) -> Entry:
    """An array for each kind and field, and `layout`: JSON with each estimate's kind, plain fields and shapes."""
    layout, pieces = [], defaultdict(list)
    for estimate in estimates:
        values = {stored: getattr(estimate, name) for name, stored in _stored_names(type(estimate)).items()}
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        plain = {name: value for name, value in values.items() if name not in arrays}
        shapes = {name: array.shape for name, array in arrays.items()}
        layout.append({"kind": estimate.KIND, "plain": plain, "shapes": shapes})
        for name, array in arrays.items():
            pieces[f"{estimate.KIND}_{name}"].append(array.ravel())
    flat = {name: np.concatenate(parts) for name, parts in pieces.items()}
    return flat | {"layout": np.frombuffer(json.dumps(layout).encode(), np.uint8)}


def unpack_estimates(packed: Entry) -> list[Estimate]:
    estimates, used = [], Counter[str]()
    for about in json.loads(packed["layout"].tobytes()):
        values = dict(about["plain"])
        for name, shape in about["shapes"].items():
            key, size = f"{about['kind']}_{name}", int(np.prod(shape))
            values[name] = packed[key][used[key] : used[key] + size].reshape(shape)
            used[key] += size
        kind = KINDS[about["kind"]]
        estimates.append(kind(**{name: values[stored] for name, stored in _stored_names(kind).items()}))
    return estimates
