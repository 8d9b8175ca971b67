"""A whole config."""

from collections.abc import Mapping
from dataclasses import field

from alaam_cli.frozen import frozen
from alaam_cli.spec.files import AttributesSpec, NetworkSpec
from alaam_cli.spec.model import GroupsSpec, MissingSpec, OutcomeRule, PriorSpec, SnowballSpec, TimeSpec
from alaam_cli.spec.sampler import SamplerSpec
from alaam_cli.spec.section import Section


def _as_a_rule(written: str | OutcomeRule) -> OutcomeRule:
    return OutcomeRule(column=written) if isinstance(written, str) else written


@frozen(kw_only=True)
class Spec(Section):
    """The specification of a study: its files, its model and its sampler. `inputs/config/` reads and checks it."""

    name: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)

    network: NetworkSpec = field(default_factory=NetworkSpec)
    relations: Mapping[str, NetworkSpec] = field(default_factory=dict)
    attributes: AttributesSpec = field(default_factory=AttributesSpec)
    outcome: str | OutcomeRule | None = None
    outcomes: Mapping[str, str | OutcomeRule] = field(default_factory=dict)
    time: TimeSpec = field(default_factory=TimeSpec)

    terms: tuple[str, ...] = ()
    model: str = "alaam"
    prior: PriorSpec = field(default_factory=PriorSpec)
    missing: MissingSpec = field(default_factory=MissingSpec)
    snowball: SnowballSpec | None = None
    fixed: str | None = None
    groups: GroupsSpec | None = None

    sampler: SamplerSpec = field(default_factory=SamplerSpec)
    output: str | None = None

    @property
    def networks(self) -> dict[str, NetworkSpec]:
        """The network and the relations, by name. The network's name is empty."""
        return {"": self.network, **self.relations}

    @property
    def answering(self) -> dict[str, str]:
        """The column that says who gave nominations, for each relation that has one."""
        return {name: network.answered for name, network in self.networks.items() if network.answered is not None}

    @property
    def outcome_rules(self) -> dict[str, OutcomeRule]:
        """Each outcome's rule, by name. A lone outcome has the name of its column, and a draft has none yet."""
        if self.outcome is None:
            return {name: _as_a_rule(rule) for name, rule in self.outcomes.items()}
        rule = _as_a_rule(self.outcome)
        return {rule.source: rule}

    @property
    def adoption(self) -> OutcomeRule | None:
        """The outcome's rule, if its column says when each person adopted."""
        return next((rule for rule in self.outcome_rules.values() if rule.adopted_at is not None), None)

    @property
    def is_over_time(self) -> bool:
        return "time" in self.stated or self.adoption is not None

    @property
    def all_terms(self) -> tuple[str, ...]:
        """The model's terms, and then those that predict being missing."""
        return (*self.terms, *self.missing.terms)

    @property
    def files(self) -> list[str]:
        """Every file and pattern that it names."""
        named = [*self.attributes.file, self.groups.file if self.groups else None]
        for network in self.networks.values():
            named += [network.file] if isinstance(network.file, str) else network.file
            named.append(network.events.file)
        return [name for name in named if name]
