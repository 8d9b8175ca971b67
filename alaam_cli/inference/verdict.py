"""The result of an engine's check on its own simulations."""

from alaam_cli.frozen import frozen


@frozen
class Verdict:
    """Run files store these fields by name."""

    shift: float  # the estimated error of the worst posterior mean, in sds
    stretch: float  # and of the worst sd, as a share of it
    severity: float  # the worst error that stands clear of its noise, as a multiple of what is tolerated
    cause: str = ""  # of that error, where there can be several

    @property
    def passed(self) -> bool:
        return self.severity <= 1
