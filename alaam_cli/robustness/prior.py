"""The choice of prior."""

from alaam_cli.inference.streams import Stream
from alaam_cli.robustness.check import Check, Estimate
from alaam_cli.robustness.question import Question
from alaam_cli.robustness.revision import Revision
from alaam_cli.spec.model import PriorSpec
from alaam_cli.workers import Workers


class AnotherPrior(Check):
    """Refits with the weak prior; or, if the run has that, with a narrower one."""

    name = "prior"

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        model = question.fit.model
        revision = Revision.of(question)
        if model.spec.prior.type != "weak":
            return revision.saying("With the weak prior.").estimate(question.label, stream, workers)
        scale = float(f"{model.count_sd**2 / model.outcomes.width:.2g}")
        narrower = revision.with_prior(PriorSpec(type="scaled", scale=scale, centre="intercept"))
        remark = f"With a narrower prior, the scaled one with lambda {scale:g}."
        return narrower.saying(remark).estimate(question.label, stream, workers)
