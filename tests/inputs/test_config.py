"""Reading and checking a config."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from alaam_cli import InputError
from alaam_cli.inputs.config.loading import parse_config
from alaam_cli.inputs.config.schema import CONFIG
from tests.helpers.paths import ROOT
from tests.helpers.tiny_files import BASE

BOMB = "prior:\n  type: normal\n  cov: [&a [" + "1," * 2000 + "1]" + ", *a" * 2000 + "]\n"


def parse(text, *overrides):
    return parse_config(text.encode(), "c.yaml", Path(), overrides).spec.as_written()


def test_scalars_mean_what_the_schema_says():
    settings = parse(
        BASE.replace("outcome: y", "outcome: no").replace("[contagion]", "[on, 007, contagion: sex, contagion:age]")
        + "prior: {type: normal, sd: 1e-3}\nsampler: {max_time: 12:00:00, ess: 1e4, checkpoint: 2m}\n"
    )
    assert settings["outcome"] == "no" and settings["terms"] == ["on", "007", "contagion:sex", "contagion:age"]
    assert settings["prior"]["sd"] == 0.001 and settings["sampler"] == {
        "max_time": 43200,
        "ess": 10000,
        "checkpoint": 120,
    }


def test_overrides():
    settings = parse(
        BASE + "sampler: {ess: 5}", "sampler.draws=9", "prior.type=normal", "prior.sd.gw_degree(0.5)=2", "terms=[a, b]"
    )
    assert (
        settings["sampler"] == {"draws": 9}
        and settings["prior"]["sd"] == {"gw_degree(0.5)": 2}
        and settings["terms"] == ["a", "b"]
    )
    with pytest.raises(InputError, match=r"^--set sampler\.es: Unknown key 'es'.*'ess'"):
        parse(BASE, "sampler.es=4")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "sampler:\n  chians: 2\n", "c.yaml, line 6: Unknown key 'chians'.*Did you mean 'chains'"),
        (BASE + "outcome: z\n", r"line 5: The key 'outcome' is repeated \(first at c.yaml, line 3\)"),
        (BASE.replace(", directed: true", ""), "line 1: `network.directed` is required"),
        (BASE.replace("outcome: y\n", ""), "c.yaml: `outcome` is required"),
        (BASE + "sampler: {ess: many}", "line 5: `sampler.ess` must be a whole number"),
        (BASE + "sampler: {chains: 0}", "at least 1"),
        (BASE + "sampler: {max_time: 12:30}", "a time, such as"),
        (BASE + "sampler: {ess: 10, draws: 10}", "not both"),
        (BASE + "prior: {type: flat, sd: 2}", "belongs to `type: normal`"),
        (BASE + "prior: {type: normal, sd: 0}", "above 0"),
        (BASE + "prior: {type: normal, sd: .nan}", "must be a number"),
        (BASE + "missing: {mechanism: mnar}", "needs `phi`"),
        (BASE + "output: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        (BASE + "sampler:\n\tess: 4", "line 6: this is not valid YAML"),
        (BASE + "sampler: &s {<<: *s}", "refers to itself"),
        (BASE + "output: " + "[" * 3000, "nested too deeply|not valid YAML"),
        (BASE + BOMB, "aliases expand past the limit"),
        (BASE + "#" * 600_000, "past the limit"),
        ("source,target\n1,2\n", "is not a config"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_config_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_the_published_schema_is_current_and_accepts_the_examples():
    assert json.loads((ROOT / "docs/config.schema.json").read_text()) == CONFIG
    jsonschema.Draft202012Validator.check_schema(CONFIG)
    examples = [path.read_text() for path in (ROOT / "configs").glob("*.yaml")]
    assert examples
    for text in examples:
        jsonschema.validate(yaml.safe_load(text), CONFIG)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(BASE + "sampler: {chians: 2}"), CONFIG)
