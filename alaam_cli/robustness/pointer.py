"""The note with which `fit` points to `robustness`."""

from pathlib import Path

from alaam_cli.fits.fit import Fit
from alaam_cli.robustness.question import influence_terms
from alaam_cli.system.shell import as_a_word

_DEFAULT_RUN = Path("run.h5")


def pointers(fit: Fit, path: Path) -> list[str]:
    """Returns a note if the interval of an influence term excludes 0, and the run can be checked."""
    if fit.problems or fit.shard or fit.model.kind != "alaam":
        return []
    rows = {row["term"]: row for row in fit.plain_summary.rows()}
    labels = [term.label for term in influence_terms(fit.model)]
    clear = [label for label in labels if rows[label]["q2.5"] > 0 or rows[label]["q97.5"] < 0]
    if not clear:
        return []
    words = ["alaam robustness"]
    if path != _DEFAULT_RUN:
        words.append(as_a_word(path))
    if clear[0] != labels[0]:
        words.append(f"--term {as_a_word(clear[0])}")
    return [f"Is {clear[0]} influence, or could something else explain it? To ask, run `{' '.join(words)}`."]
