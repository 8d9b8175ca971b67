"""Data augmentation (Tanner & Wong 1987): a fit to the completed data, then new imputations given one of its draws."""

from collections.abc import Sequence
from dataclasses import replace

from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, first_few
from alaam_cli.imputation.imputer import Imputer
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream
from alaam_cli.model.building import build_model
from alaam_cli.model.model import Model
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.notes import Notes
from alaam_cli.workers import Workers


def _require_labels(first: Sequence[str], others: Sequence[str]) -> None:
    if unlike := set(first) ^ set(others):
        raise InputError(f"{first_few(sorted(unlike))} is a term in only some imputations. Merge rare categories.")


def require_the_same_terms(first: Model, dataset: Dataset) -> None:
    """Refuses an imputation in which a category has someone for the first time."""
    terms = TermReader(dataset).read(first.spec.terms, ("terms",))
    _require_labels(first.term_labels, [term.label for term in terms])


def model_of_imputation(first: Model, dataset: Dataset) -> Model:
    """Builds the model afresh, as a reader of the run file will, and checks it."""
    model = build_model(replace(dataset, notes=Notes()), first.spec)
    _require_labels(first.labels, model.labels)
    check_estimable(model.pooled, not model.term_prior.proper)
    return model


class Augmentation:
    """Takes the step from the fit to one imputation to the model of the next."""

    def __init__(self, gaps: Gaps, first: Model, workers: Workers) -> None:
        self._first = first
        self._imputer = Imputer(gaps, first, workers)

    def next_model(self, model: Model, posterior: Posterior, stream: Stream) -> tuple[Model, bool]:
        """Returns the model of the next imputation. Also says if the simulation behind that can be trusted."""
        row = stream.child("draw").generator().integers(len(posterior.points), size=1)
        point = posterior.widened(model, row)[0]
        proposals = self._imputer.proposals(model.dataset, stream)
        dataset, is_sound = self._imputer.update(model, point, posterior.imputed[row[0]], proposals, stream)
        return model_of_imputation(self._first, dataset), is_sound
