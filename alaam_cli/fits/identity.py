"""What two runs must share to be of one model, or for one to continue the other."""

from typing import Any

from alaam_cli.data.dataset import Dataset
from alaam_cli.inference.posterior.options import Options
from alaam_cli.spec.files import LAYOUT_KEYS
from alaam_cli.spec.study import Spec


def model_identity(spec: Spec) -> dict[str, Any]:
    """Returns the parts of a specification that make its model, by the names that a message gives them."""
    return {
        "terms": spec.terms,
        "model": spec.model,
        "prior": spec.prior,
        "missing": spec.missing.without("from_ties"),
        "missing.from_ties": spec.missing.from_ties,
        "snowball": spec.snowball,
        "fixed": spec.fixed,
        "complete cases": spec.attributes.held_for_gaps,
        "answered": spec.answering,
        "groups": spec.groups and spec.groups.without("file", *LAYOUT_KEYS),
        "time.irreversible": spec.time.irreversible,
        "time.condition_on": spec.time.condition_on,
    }


def identity(spec: Spec, dataset: Dataset) -> dict[str, Any]:
    """What two runs must share for one to continue the other. How long to run and where files lie are not in it."""
    sampler = spec.sampler
    options = Options.of(sampler)
    return {
        **dataset.digests(),
        **model_identity(spec),
        "sampler.engine": sampler.engine,
        **{f"sampler.{name}": getattr(options, name) for name in ("chains", "warmup", "thin", "sweeps", "update")},
    }


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    return [name for name in first | second if first.get(name) != second.get(name)]
