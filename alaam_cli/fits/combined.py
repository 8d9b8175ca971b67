"""Pools fits of one model to several imputations of the ties or covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np

from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.fits.fit import Examiner, Fit
from alaam_cli.fits.identity import differences, model_identity
from alaam_cli.fits.mixture import Mixture
from alaam_cli.frozen import frozen
from alaam_cli.inference.streams import Stream
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.workers import Workers

_TOO_FEW = 0.1  # posterior sds: the error in a mean from having only so many imputations


def _model(fit: Fit) -> dict[str, Any]:
    """The rule for an outcome is part of the model; the values may have been imputed too."""
    spec = fit.spec
    dataset = fit.dataset
    return model_identity(spec) | {
        "terms": fit.labels,
        "outcome": spec.outcome_rules,
        "direction of ties": dataset.directed,
        "kinds of network": {name: dataset.relation(name).kind for name in ("", *dataset.relations)},
        "standardised columns": sorted(spec.attributes.standardise),
        "nodes": dataset.digests()["nodes"],
        "names of groups": fit.varying,
        "likelihood (one is the pseudo-likelihood)": fit.engine.is_approximate,
    }


def _check(fits: Sequence[tuple[str, Fit]]) -> None:
    if len(fits) < 2:
        raise InputError("`combine` pools two or more fits, one for each imputed data set. List them all.")
    (first_name, first) = fits[0]
    seen = dict[str, str]()
    for name, fit in fits:
        if fit.parts:
            raise InputError(f"{name} is combined already, and would weigh as one data set. List its fits instead.")
        if fit.status != "finished":
            raise InputError(f"{name} is unfinished. Run its `alaam fit` command again to finish it, then combine.")
        if unlike := differences(_model(first), _model(fit)):
            raise InputError(
                f"{name} and {first_name} are different models: they differ in their {', '.join(unlike)}. Combine fits "
                "of one config to imputations of one data set."
            )
        if fit.draws_digest in seen:
            raise InputError(f"{name} and {seen[fit.draws_digest]} hold the same draws. List each fit once.")
        seen[fit.draws_digest] = name


def _doubts(fits: Sequence[tuple[str, Fit]]) -> Notes:
    digests = [fit.dataset.digests() for _, fit in fits]
    notes = Notes()
    if len({repr(digest) for digest in digests}) < len(digests):
        notes.warn(
            "some of these fits are to the same data. Check that each fit chose its own imputation; shards "
            "of one fit are joined by `alaam merge`."
        )
    if len({digest["outcomes"] for digest in digests}) > 1:
        notes.warn(
            "the outcomes differ between the data sets. An outcome imputed without the network weakens "
            "contagion: leave it missing, and the model imputes it."
        )
    return notes


def _refuse(name: str, command: str) -> NoReturn:
    raise InputError(
        f"`{command}` does not apply to {name}, which combines imputed data sets: each has a likelihood of its own. "
        f"Run `{command}` on the fits that were combined."
    )


@frozen
class CombinedFit(Mixture):
    """Fits to data sets that were imputed elsewhere. Each has a likelihood of its own, so none stands for it."""

    @property
    def degeneracy(self) -> list[Note]:
        warnings = [note for part in self.parts for note in part.degeneracy]
        how_often = f"That is so in {len(warnings)} of the {len(self.parts)} data sets."
        return [note.followed_by(how_often) for note in warnings[:1]]

    def examined(self, examine: Examiner) -> Self:
        return self._with_examined(len(self.parts), examine)

    def only_fitted(self, name: str, command: str, instead: str) -> NoReturn:
        _refuse(name, command)

    def for_comparing(self, name: str, command: str) -> NoReturn:
        _refuse(name, command)

    def deviance(self, name: str, method: str, stream: Stream, workers: Workers) -> NoReturn:
        _refuse(name, "dic")

    def left_out(self, name: str, method: str, stream: Stream, workers: Workers) -> NoReturn:
        _refuse(name, "loo")

    def joined(self, shards: Mapping[int, Fit], notes: Notes) -> NoReturn:
        raise InputError("A combined run has no shards. Merge each data set's shards, and then combine those.")


def combine(fits: Sequence[tuple[str, Fit]]) -> CombinedFit:
    """Mixes these fits, each of which comes with its name."""
    _check(fits)
    parts = [replace(fit, state=None, results={}) for _, fit in fits]
    problems = [f"{name}: {text}" for name, fit in fits for text in fit.problems]
    combined = CombinedFit.of(parts, problems=problems, shard=None, merged=[], simulated=None)
    label, between = combined.most_between()
    notes = Notes()
    notes.add(
        f"Mixed the draws of {len(fits)} data sets, with equal weight: {first_few((name for name, _ in fits), 8)}."
    )
    notes.add(
        f"Imputation accounts for up to {between:.0%} of a parameter's variance ({quoted(label)}); see `between`."
    )
    notes += _doubts(fits)
    if (error := np.sqrt(between / (len(fits) - 1))) > _TOO_FEW:
        notes.warn(
            f"other imputations could move that mean by about {error:.2f} sd, which `mcse` leaves out. About "
            f"{np.ceil(between / _TOO_FEW**2) + 1:.0f} data sets would bring it to {_TOO_FEW} sd."
        )
    notes += (f"First data set: {note}" for note in parts[0].notes.of_kind(Kind.STUDY))
    return replace(combined, notes=notes)
