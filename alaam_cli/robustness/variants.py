"""The user's own variants: overrides of the run's config."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, quoted
from alaam_cli.fits.fit import Fit
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.building import as_configured
from alaam_cli.robustness.check import Check, Estimate
from alaam_cli.robustness.question import Question, chosen_label, influence_terms
from alaam_cli.robustness.revision import Revision
from alaam_cli.spec.config import Config
from alaam_cli.spec.study import Spec
from alaam_cli.workers import Workers

# The keys that change the model, and not what is read.
_OF_THE_MODEL = ("name", "labels", "terms", "prior", "missing", "snowball", "fixed", "sampler", "output")


def _what_is_read(spec: Spec) -> object:
    groups = spec.groups and spec.groups.file and spec.groups.without("vary", "sd", "correlated")
    values_on_ties = sorted(text for text in spec.all_terms if "tie(" in text.replace(" ", ""))
    return spec.without(*_OF_THE_MODEL, "groups"), groups or None, values_on_ties


def _folder_of_the_files(fit: Fit, folders: Sequence[Path]) -> Path:
    """Returns the first of the folders from which the run's config gives the run's own data."""
    cause = "they were not found"
    fitted = fit.as_read.digests()
    for folder in folders:
        try:
            digests = as_configured(load_dataset(Config(fit.spec, folder)), fit.spec).digests()
        except InputError:
            continue
        if all(digests[part] == fitted[part] for part in ("nodes", "ties", "outcomes")):
            return folder
        cause = "those that were found do not give the run's data"
    raise InputError(
        f"It changes what is read, so it needs the run's files, and {cause}. Name the config's folder with --folder; "
        "or fit the variant with `alaam fit`, and `compare` the runs."
    )


def _data_for(spec: Spec, fit: Fit, folders: Sequence[Path]) -> Dataset:
    if _what_is_read(spec) == _what_is_read(fit.spec):
        return replace(fit.as_read, groups=None)
    return load_dataset(Config(spec, _folder_of_the_files(fit, folders)))


class Variant(Check):
    """Refits with the user's overrides. Making one refuses overrides that give no model."""

    def __init__(self, name: str, overrides: Sequence[str], questions: Sequence[Question], folders: Sequence[Path]):
        """The run's files are sought in the `folders`, if they must be read again."""
        self.name = name
        self._overrides = overrides
        self._folders = folders
        try:
            self._by_draws = {question.fit.draws_digest: self._revised(question) for question in questions}
        except InputError as error:
            raise InputError(f"The variant {quoted(name)}: {error}") from None

    def _revised(self, question: Question) -> tuple[Revision, str]:
        """Returns the study, and the label that the term has in it."""
        fit = question.fit
        spec = config_from_mapping(fit.spec.as_written(), self._overrides).spec
        if spec.model != fit.spec.model or spec.sampler.engine == "pseudo":
            raise InputError("It must be an ALAAM with its true posterior, to be on the scale of your own term.")
        revision = Revision(_data_for(spec, fit, self._folders), spec).with_terms([])
        revision = revision.saying(f"With {'; '.join(self._overrides)}.")
        model = revision.model
        try:
            return revision, chosen_label(model, question.label)
        except InputError:
            if terms := influence_terms(model):
                return revision, terms[0].label
            raise InputError(f"It has neither {quoted(question.label)} nor another influence term. Add one.") from None

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        revision, label = self._by_draws[question.fit.draws_digest]
        return revision.estimate(label, stream, workers)
