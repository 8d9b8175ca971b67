"""From a config to a model that can be estimated, and the operations that need no run file."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from alaam_cli.api.context import Context
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import ITEM, InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference.posterior.engines import Choice, Engine, engine_of_config
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inference.streams import Stream, fresh_seed
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.model import Model
from alaam_cli.model.settling import with_settled_terms
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.model.terms.gaps import GapsError, by_time
from alaam_cli.notes import Note, Notes, warning
from alaam_cli.spec.config import Config
from alaam_cli.spec.sampler import SamplerSpec
from alaam_cli.spec.study import Spec
from alaam_cli.table import Table


@frozen
class Study:
    config: Config
    model: Model
    gaps: Gaps | None = None  # to be imputed. The model's data then have a plain value in each

    @property
    def as_read(self) -> Dataset:
        return self.gaps.observed if self.gaps else self.model.dataset

    def require_no_gaps(self, command: str) -> None:
        if not self.gaps:
            return
        from alaam_cli.api.advice import way_to_one_data_set

        raise InputError(
            f"`{command}` needs one data set, and this study has gaps that only `fit` can impute: "
            f"{self.gaps.described()}. Use `fit`.{way_to_one_data_set(self.config, self.gaps)}"
        )

    @property
    def sampler(self) -> SamplerSpec:
        return self.config.spec.sampler

    def seed(self, context: Context) -> int | None:
        return self.sampler.seed if context.seed is None else context.seed

    def stream(self, context: Context) -> Stream:
        """Returns the random stream of a command that writes no run file, and so must say which seed it drew."""
        if (seed := self.seed(context)) is None:
            context.note(f"Seed: {(seed := fresh_seed())}.")
        return Stream(seed)


def _unused_labels(labels: Mapping[str, str], model: Model) -> Iterator[Note]:
    """A label may be for a parameter, a column, a statistic of `gof`, or a part of any of those."""
    known = [*model.labels, *model.dataset.columns, *CATALOGUE] if labels else []
    for name in labels:
        if not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", "\n".join(known)):
            yield warning(f"`labels` has {quoted(name)}, which is no term or column.{did_you_mean(name, known)}")


def _model_with_gaps(dataset: Dataset, spec: Spec) -> tuple[Model, Gaps | None]:
    try:
        return model_with_gaps(dataset, spec)
    except GapsError as error:
        from alaam_cli.api.advice import with_rules_that_work

        raise with_rules_that_work(error, dataset, spec) from None


def read_study(config: Config, context: Context, dataset: Dataset | None = None) -> Study:
    with context.workers.progress.stage("Reading", 0.1):
        with config.locating_errors():
            dataset = dataset or load_dataset(config)
            config = with_settled_terms(config, dataset)
        with config.locating_errors():
            model, gaps = _model_with_gaps(dataset, config.spec)
    context.tell([*model.notes, *_unused_labels(config.spec.labels, model)])
    context.labels.update(config.spec.labels)
    return Study(config, model, gaps)


def vet(study: Study, context: Context, flat: bool, engine: Engine | None = None) -> Choice:
    """Refuses a model that cannot be estimated, and chooses its engine, unless an earlier run has."""
    with context.workers.progress.stage("Checking the model", 0.05), study.config.locating_errors():
        choice = engine_of_config(study.model, study.sampler, engine)
        context.tell(check_estimable(study.model.pooled, flat))
    return choice


def _columns_used(study: Study) -> list[str]:
    spec = study.config.spec
    dataset = study.as_read
    rules = [
        spec.groups and spec.groups.by,
        spec.fixed,
        *spec.answering.values(),
        spec.snowball and (spec.snowball.wave or spec.snowball.seeds),
    ]
    named = [
        *(outcome.column for outcome in dataset.outcomes),
        *([dataset.panel.column] if dataset.panel else ()),
        *study.model.columns,
        *study.model.dataset.complete_in,
        *spec.attributes.keep,
        *(name for name in rules if isinstance(name, str)),
        *(name for network in spec.networks.values() for name in network.coordinates),
    ]
    return list(dict.fromkeys(filter(None, (match_name(name, dataset.columns) for name in named))))


def _missing_by_time(dataset: Dataset, names: list[str]) -> Iterator[str]:
    for name in names:
        if (gaps := np.isnan(dataset.columns[name].values)).any():
            yield f"{quoted(name)} is missing for {counted(gaps.sum(), 'node')}{by_time(dataset, gaps)}."


def _account(study: Study) -> list[str]:
    """Describes the files, the table's columns and the times. Each is a list under a heading."""
    dataset = study.as_read
    used = _columns_used(study)
    lists = {
        **dataset.account,
        "Columns used": [f"{quoted(name)} ({dataset.columns[name].described()})" for name in used],
    }
    if dataset.panel:
        from alaam_cli.assess.description.by_time import tables_by_time

        lists["Missing values"] = list(_missing_by_time(dataset, used))
        lists |= tables_by_time(dataset, dataset.panel, study.config.spec)
    account = [ITEM.join([f"{heading}:", *items]) for heading, items in lists.items() if items]
    if others := [name for name in dataset.columns if name not in used]:
        account.append(f"Columns not used by the model: {first_few(others, 12)}.")
    return account


def check(study: Study, context: Context) -> Table:
    """The statistics are given even if the model is impossible, since they often show why."""
    model = study.model.pooled
    notes = Notes(_account(study))
    try:
        choice = vet(study, context, flat=not model.term_prior.proper)
        notes += choice.engine.warnings if study.gaps else choice.notes  # with gaps, only the fit can tell its engine
    except InputError as error:
        context.errors.append(str(error))
    if model.dataset.panel and not (study.gaps or context.errors):
        from alaam_cli.assess.time.controls import control_warnings

        context.tell(control_warnings(study.model))
    if len(model.missing):
        notes.add("The observed statistics count missing outcomes as 0.")
    if study.gaps:
        notes.add("In the observed statistics, a gap counts as its column's median, and an unknown tie as absent.")
    if model.dataset.complete_in:
        notes.add("In the observed statistics, a held node's gap counts as 0, or as the first level.")
    return Table({"term": list(model.term_labels), "observed": model.observed.tolist()}, "Observed statistics", notes)


def maximum_likelihood(study: Study, context: Context) -> Table:
    from alaam_cli.inference.posterior import mle

    study.require_no_gaps("mle")
    with study.config.locating_errors():
        mle.check_applies(study.model)
    choice = vet(study, context, flat=True)
    context.tell(choice.notes)
    if study.model.term_prior.proper:
        context.note("The prior plays no part in maximum likelihood.")
    stream = study.stream(context) if choice.engine.simulates else Stream(0)
    return mle.maximum_likelihood(study.model, choice, study.sampler.update, stream, context.workers)
