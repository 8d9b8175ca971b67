"""The report's first screen: the question, the answer, the models side by side, and whether to trust them."""

from collections.abc import Iterator

from alaam_cli.assess.gof import finds_fault
from alaam_cli.assess.meaning import CAVEAT
from alaam_cli.assess.time.misfit import is_poor_by_selection_alone
from alaam_cli.fits.fit import Fit
from alaam_cli.report import markup, style
from alaam_cli.report.comparison import side_by_side
from alaam_cli.report.markup import bullets, element, enclose
from alaam_cli.report.robustness_text import verdict_of
from alaam_cli.report.sentences import answer, outcome_label


def doubts_of(fit: Fit) -> list[str]:
    later = (
        f"{kind}: {text}"
        for kind, result in fit.results.items()
        for text in result.table.problems
        if text not in fit.problems
    )
    return [*fit.problems, *later]


def _verdict(fit: Fit) -> tuple[str, bool]:
    """Returns the verdict on a run, and whether all is well."""
    if doubts := doubts_of(fit):
        return f"Not to be trusted. {doubts[0]}", False
    if fit.engine.is_approximate:
        return "An approximation: the chains converged, but to the pseudo-likelihood posterior.", False
    gof = fit.results.get("gof")
    is_selection = gof and is_poor_by_selection_alone(gof.table)
    fits_poorly = gof and finds_fault(gof.table) and not is_selection
    faults = {
        "The model is degenerate.": fit.degeneracy,
        "The model fits the data poorly. The part on goodness of fit says what to do.": fits_poorly,
        "The prior decides some estimates.": fit.prior_warnings,
        "Contagion depends on which value is called 1.": fit.coding_warnings,
        "The estimate for contacts may be biased: see the warning below.": fit.bias_warnings,
    }
    applying = [text for text, applies in faults.items() if applies]
    sentences = ["The computation passed every check.", *applying]
    if not gof:
        sentences.append("The model's fit is not checked yet: run `alaam gof`.")
    elif is_selection:
        sentences.append("It misses only patterns of today's ties, which choosing contacts is enough to explain.")
    elif not fits_poorly:
        sentences.append("No misfit was found.")
    return " ".join(sentences), not applying


def leading_run(runs: dict[str, Fit]) -> str | None:
    """The first model that has something to say of contacts, and a trusted one if there is one."""
    speaking = [name for name in runs if answer(runs[name])]
    return min(speaking, key=lambda name: bool(doubts_of(runs[name])), default=None)


def _answer(runs: dict[str, Fit]) -> Iterator[str]:
    if (name := leading_run(runs)) is None:
        yield element("p", "No effect of contacts' outcomes is given here. The estimates are in the table.")
        return
    if doubts_of(runs[name]):
        yield element("p", "These figures are not to be trusted: see below.", "poor")
    if len(runs) > 1:
        yield element("p", f"According to the model '{name}':")
    yield enclose("div", [bullets(answer(runs[name]))], "findings")
    yield element("p", CAVEAT, "aside")


def _is_it_influence(runs: dict[str, Fit]) -> Iterator[str]:
    checked = {name: sentences for name, fit in runs.items() if (sentences := verdict_of(fit))}
    for name, (main, *others) in checked.items():
        lead = f"Is it influence? In '{name}':" if len(runs) > 1 else "Is it influence?"
        yield enclose("p", [element("b", f"{lead} {main}"), element("span", " ".join(others))])
    if not checked and leading_run(runs) is not None:
        yield element(
            "p", "Whether something other than influence could explain this is not checked yet: run `alaam robustness`."
        )


def opening(runs: dict[str, Fit]) -> str:
    outcomes = ", ".join(dict.fromkeys(map(outcome_label, runs.values())))
    models = side_by_side(runs)
    pieces = [
        element("h1", f"Does a person's outcome ({outcomes}) depend on their contacts' outcomes?"),
        *_answer(runs),
        *_is_it_influence(runs),
        markup.table(models),
        element("p", " ".join(models.footnotes), "aside"),
    ]
    for place, (name, fit) in enumerate(runs.items()):
        text, is_well = _verdict(fit)
        lead = [markup.swatch(style.colour(place)), element("b", f"{name}:")] if len(runs) > 1 else []
        pieces.append(enclose("p", [*lead, element("span", text, "" if is_well else "poor")]))
    return enclose("header", pieces)
