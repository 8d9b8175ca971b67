"""The report: one self-contained HTML page, with its figures also saved as files."""

import warnings
from collections.abc import Sequence

from alaam_cli.fits.fit import Fit
from alaam_cli.progress import Progress
from alaam_cli.report import markup, style
from alaam_cli.report.opening import opening
from alaam_cli.report.sections import Sections
from alaam_cli.report.sentences import outcome_label
from alaam_cli.version import VERSION

_OPEN = (
    ("Is it influence?", Sections.robustness),
    ("Effects", Sections.findings),
    ("Estimates", Sections.estimates),
    ("Over time", Sections.over_time),
    ("Groups", Sections.groups),
    ("Scenarios", Sections.scenarios),
    ("Whom to reach", Sections.strategies),
)
_FOLDED = (
    ("A methods paragraph", Sections.methods),
    ("Which model is better?", Sections.criteria),
    ("Goodness of fit", Sections.goodness_of_fit),
    ("Gaps", Sections.gaps),
    ("Sensitivity to missing outcomes", Sections.sensitivity),
    ("Person by person", Sections.by_person),
    ("The network", Sections.networks),
    ("What was fitted", Sections.fitted),
    ("Checks of the sampler", Sections.sampler),
)


def compose(runs: dict[str, Fit], kinds: Sequence[str], progress: Progress) -> tuple[str, dict[str, bytes]]:
    """The page, and its figures by the names of their files."""
    sections = Sections(runs, kinds, progress)
    # Matplotlib warns of missing glyphs.
    with progress.stage("Drawing", 1), style.applied(), warnings.catch_warnings(action="ignore", category=UserWarning):
        parts = {title: pieces for title, make in (*_OPEN, *_FOLDED) if (pieces := list(make(sections)))}
    body = [
        opening(runs),
        markup.contents(parts),
        *(markup.section(place, title, parts[title], title in dict(_FOLDED)) for place, title in enumerate(parts, 1)),
        markup.element("footer", f"Made by alaam {VERSION}."),
    ]
    title = f"alaam report: {', '.join(dict.fromkeys(map(outcome_label, runs.values())))}"
    return markup.document(title, body), sections.files
