"""The fit of a study with gaps: one to each of a chain of imputations, mixed in equal parts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NoReturn, Self

from alaam_cli.arrays import spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, quoted
from alaam_cli.fits.fit import Examiner, Fit
from alaam_cli.fits.mixture import Mixture
from alaam_cli.frozen import frozen
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.stopping import StoppingRule
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import control
from alaam_cli.inference.streams import Stream
from alaam_cli.notes import Kind, Note, Notes
from alaam_cli.table import Result
from alaam_cli.workers import Workers

if TYPE_CHECKING:
    from alaam_cli.assess.meaning.loo import LeftOut

_UNFINISHED = "The run is unfinished: it needs more imputations. The same `alaam fit` command continues it."


@frozen
class ImputedFit(Mixture):
    """Its data sets are its own imputations of the data that it keeps in `observed`."""

    is_a_chain: ClassVar[bool] = True

    @cached_property
    def gaps(self) -> Gaps | None:
        return model_with_gaps(replace(self.as_read, notes=Notes()), self.spec)[1]

    # The imputations differ too little to matter for degeneracy, so the first speaks for all.
    @property
    def degeneracy(self) -> list[Note]:
        return self.parts[0].degeneracy

    def examined(self, examine: Examiner) -> Self:
        return self._with_examined(1, examine)

    def with_at_most(self, imputations: int) -> Self:
        rows = spread_rows(len(self.parts), min(imputations, len(self.parts)))
        return replace(self, parts=tuple(self.parts[row] for row in rows))

    def each_fitted(self, name: str) -> list[Fitted]:
        share = min(control.Gaps.EFFORT / len(self.parts), 1)
        return [replace(part.fitted(name), observed=self.observed, share=share) for part in self.parts]

    def only_fitted(self, name: str, command: str, instead: str) -> NoReturn:
        raise InputError(
            f"`{command}` does not apply to {name}, whose gaps are imputed: each imputation has a likelihood of its "
            f"own. {instead}"
        )

    def for_comparing(self, name: str, command: str) -> Fitted:
        return self.fitted(name)

    def deviance(self, name: str, method: str, stream: Stream, workers: Workers) -> Result:
        from alaam_cli.assess.imputed_deviance import imputed_deviance

        return imputed_deviance(self.each_fitted(name), method, stream, workers)

    def left_out(self, name: str, method: str, stream: Stream, workers: Workers) -> "LeftOut":
        from alaam_cli.assess.meaning.imputed_loo import by_observed_node

        return by_observed_node(self.each_fitted(name), method, stream, workers)

    def joined(self, shards: Mapping[int, Fit], notes: Notes) -> Fit:
        parts = [part for shard in shards.values() for part in shard.data_sets]
        return mixed(parts, self.as_read, notes, StoppingRule(self.spec.sampler.ess, shards=1), finished=True)


def imputations_needed(parts: Sequence[Fit], rule: StoppingRule) -> int:
    if any(part.problems for part in parts):  # more would not make it trustworthy
        return rule.fewest
    return rule.needed([part.posterior.points for part in parts])


def _problems(parts: Sequence[Fit], rule: StoppingRule) -> list[str]:
    if failed := [part for part in parts if part.problems]:
        return [f"In {len(failed)} of the {len(parts)} imputed data sets: {failed[0].problems[0]}"]
    return rule.problems([part.posterior.points for part in parts])


def _about(fit: ImputedFit) -> Note:
    label, between = fit.most_between()
    text = (
        f"The posterior mixes the fits to {len(fit.parts)} imputed data sets. The gaps account for up to "
        f"{between:.0%} of a parameter's variance ({quoted(label)}); see `between`."
    )
    engines = Counter(part.engine.name for part in fit.parts)
    if len(engines) > 1:
        text += f" The engines were {', and '.join(f'{name} for {count}' for name, count in engines.items())}."
    return Note(text, kind=Kind.IMPUTATIONS)


def mixed(parts: Sequence[Fit], observed: Dataset, notes: Notes, rule: StoppingRule, finished: bool) -> ImputedFit:
    """Mixes the fits to a study's imputations. `notes` are the study's. The first fit has the run's seed and shard."""
    fit = ImputedFit.of(parts, observed=observed, notes=notes.without(Kind.IMPUTATIONS))
    if not finished:
        return replace(fit, status="sampling", problems=[_UNFINISHED])
    return replace(fit, notes=Notes([*fit.notes, _about(fit)]), problems=_problems(parts, rule))
