"""Packs estimates into a few flat arrays, however many components there are, for run files and journals."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from alaam_cli.inference.likelihood.blocks import Blocks
from alaam_cli.inference.likelihood.estimate import Estimate
from alaam_cli.inference.likelihood.phases import Phases
from alaam_cli.inference.likelihood.pool import Pool
from alaam_cli.inference.likelihood.strip import Strip
from alaam_cli.journal import Entry

KINDS: dict[str, type[Estimate]] = {kind.KIND: kind for kind in (Phases, Pool, Blocks, Strip)}


def _stored_names(kind: type[Estimate]) -> dict[str, str]:
    """Each field's name in a run file, which never changes, by its name in the code."""
    return {field.name: field.metadata.get("stored_as", field.name) for field in fields(kind) if field.init}


def pack_estimates(estimates: Sequence[Estimate]) -> Entry:
    """An array for each kind and field, and `layout`: JSON with each one's kind, plain fields, shapes and parts."""
    pieces = defaultdict(list)

    def laid_out(estimate: Estimate) -> dict[str, Any]:
        values = {stored: getattr(estimate, name) for name, stored in _stored_names(type(estimate)).items()}
        parts = {"parts": list(map(laid_out, values.pop("parts")))} if "parts" in values else {}
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        plain = {name: value for name, value in values.items() if name not in arrays}
        for name, array in arrays.items():
            pieces[f"{estimate.KIND}_{name}"].append(array.ravel())
        shapes = {name: array.shape for name, array in arrays.items()}
        return {"kind": estimate.KIND, "plain": plain, "shapes": shapes, **parts}

    layout = list(map(laid_out, estimates))
    flat = {name: np.concatenate(parts) for name, parts in pieces.items()}
    return flat | {"layout": np.frombuffer(json.dumps(layout).encode(), np.uint8)}


def unpack_estimates(packed: Entry) -> list[Estimate]:
    used = Counter[str]()

    def unpacked(about: dict[str, Any]) -> Estimate:
        values = dict(about["plain"])
        if "parts" in about:
            values["parts"] = tuple(map(unpacked, about["parts"]))
        for name, shape in about["shapes"].items():
            key = f"{about['kind']}_{name}"
            size = int(np.prod(shape))
            values[name] = packed[key][used[key] : used[key] + size].reshape(shape)
            used[key] += size
        kind = KINDS[about["kind"]]
        return kind(**{name: values[stored] for name, stored in _stored_names(kind).items() if stored in values})

    return list(map(unpacked, json.loads(packed["layout"].tobytes())))
