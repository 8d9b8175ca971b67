"""What a release promises: its interface, and run files of each kind.

With that release installed, `python tests/helpers/promises.py FOLDER` writes them. They are never written again, so the
folder of an earlier release may lack some.
"""

import inspect
import json
import os
import sys
from itertools import product
from pathlib import Path

from click.testing import CliRunner

import alaam_cli
from alaam_cli.cli.group import alaam

CONFIG = """\
network: {file: edges.csv, directed: true}
attributes: {file: nodes.csv, id: id, standardise: [x]}
outcome: y
terms: [contagion, x]
prior: {type: scaled, lambda: 4}
sampler: {seed: 1, ess: 400, chains: 2}
"""
PANEL_CONFIG = """\
network: {file: panel_edges.csv, directed: true}
attributes: {file: panel_nodes.csv, id: id}
time: {by: wave}
outcome: y
terms: [lag(outcome), lag(alter_mean(outcome)), symmetric_contagion@previous]
prior: {type: weak}
sampler: {seed: 1, ess: 100, chains: 2}
"""
FIT = "fit config.yaml"
FIT_PANEL = "fit panel.yaml"
WITH_GAPS = "--set outcome=y_with_gaps"
WITH_LEVELS = "--set outcome={} --set outcome.column=level --set outcome.levels=ordered"
RUNS = {
    "finished": f"{FIT} -o finished.h5",
    "unfinished": f"{FIT} -o unfinished.h5 --set sampler.engine=exchange",
    "shard_1": f"{FIT} -o shard_1.h5 --shard 1/2",
    "lnam": f"{FIT} -o lnam.h5 --set model=lnam --set terms=[x] "
    "--set prior.type=normal --set prior.lambda= --set prior.sd=2",
    "tempered": f"{FIT} -o tempered.h5 --set sampler.engine=tempered",
    "unfinished_tempered": f"{FIT} -o unfinished_tempered.h5 --set sampler.engine=tempered",
    "grouped": f"{FIT} -o grouped.h5 --set groups.by=x --set groups.vary=[intercept] --set terms=[contagion]",
    "unfinished_grouped": f"{FIT} -o unfinished_grouped.h5 --set groups.by=x --set terms=[contagion]",
    "over_time": f"{FIT_PANEL} -o over_time.h5",
    "unfinished_over_time": f"{FIT_PANEL} -o unfinished_over_time.h5",
    "imputed": f"{FIT_PANEL} -o imputed.h5 {WITH_GAPS}",
    "unfinished_imputed": f"{FIT_PANEL} -o unfinished_imputed.h5 {WITH_GAPS}",
    "levels": f"{FIT_PANEL} -o levels.h5 {WITH_LEVELS}",
    "unfinished_levels": f"{FIT_PANEL} -o unfinished_levels.h5 {WITH_LEVELS}",
}
TABLES = (
    "check config.yaml", "mle config.yaml", "terms", "summary finished.h5 --contrast contagion+x",
    "gof finished.h5 --draws 20", "dic finished.h5", "evidence finished.h5 --lambda 1,2",
    "sensitivity finished.h5 --phi 1",
    "simulate finished.h5 -n 2", "simulate finished.h5 -n 2 --statistics", "gof lnam.h5 --draws 20",
    f"{FIT} -o pseudo.h5 --set sampler.engine=pseudo", f"{FIT} -o shard_2.h5 --shard 2/2",
    "merge shard_1.h5 shard_2.h5 -o merged.h5",
    "dic finished.h5 merged.h5",
    "effects finished.h5 --draws 256", "effects finished.h5 --curve --draws 256", "predict finished.h5 --draws 256",
    "predict finished.h5 --total --draws 256", "loo finished.h5", "loo finished.h5 --nodes", "compare finished.h5",
    "combine finished.h5 merged.h5 -o combined.h5",
    "gof over_time.h5 --by-time --draws 20", "predict over_time.h5 --steps 1 --draws 256",
    "predict over_time.h5 --steps 1 --total --draws 256", "loo over_time.h5 --nodes", "summary imputed.h5",
    "effects levels.h5 --draws 256", "predict levels.h5 --draws 256",
    "power config.yaml --theta contagion=0.2 --replicates 2",
)  # fmt: skip


def run(line):
    return CliRunner().invoke(alaam, line.split(), catch_exceptions=False)


def _keys(schema, prefix=""):
    for option in schema.get("anyOf", [schema]):
        yield from (f"{prefix}={value}" for value in option.get("enum", ()))
        for name, rule in option.get("properties", {}).items():
            yield f"{prefix}.{name}"
            yield from _keys(rule, f"{prefix}.{name}")


def _flags():
    for name, command in alaam.commands.items():
        for parameter in command.params:
            spellings = parameter.opts if parameter.param_type_name == "option" else ["ARGUMENT"]
            yield from (f"{name} {spelling}" for spelling in spellings)
            yield from (f"{name} {spellings[-1]} {choice}" for choice in getattr(parameter.type, "choices", ()))


def _python():
    named = {name: getattr(alaam_cli, name) for name in alaam_cli.__all__}
    named |= {f"Run.{name}": member for name, member in vars(alaam_cli.Run).items() if not name.startswith("_")}
    for name, member in named.items():
        yield name
        for place, parameter in enumerate(
            inspect.signature(member).parameters.values() if inspect.isfunction(member) else ()
        ):
            where = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place} "
            yield f"{name}({where}{parameter.replace(annotation=parameter.empty)})"
            if parameter.default is not parameter.empty:  # a call that always gives it still works
                yield f"{name}({where}{parameter.name})"


def names():
    return {
        "flags": sorted(set(_flags())),
        "keys": sorted(set(_keys(json.loads(run("schema").stdout)))),
        "python": sorted(_python()),
        "terms": sorted(line.split(",")[0] for line in run("terms").stdout.splitlines()[1:]),
    }


def headers():
    """Of what the commands print and write, in a folder that has the runs."""
    printed = {line: run(line).stdout.partition("\n")[0] for line in TABLES}
    return printed | {path.name: path.read_text().partition("\n")[0] for path in sorted(Path().glob("merged.*.csv"))}


def write_panel():
    """Sixteen people at three waves, whose ties change."""
    nodes, ties = ["id,wave,y,y_with_gaps,level"], ["source,target,wave"]
    for wave, person in product((1, 2, 3), range(16)):
        level = (person * person + wave * person + wave) % 5 % 3
        is_a_gap = (person + 3 * wave) % 8 == 0
        nodes.append(f"{person},{wave},{level % 2},{'NA' if is_a_gap else level % 2},{level}")
        ties += [f"{person},{(person + step) % 16},{wave}" for step in (1, 2 + wave * (person % 3))]
    Path("panel_nodes.csv").write_text("\n".join([*nodes, ""]))
    Path("panel_edges.csv").write_text("\n".join([*ties, ""]))
    Path("panel.yaml").write_text(PANEL_CONFIG)


def write():
    write_panel()
    ties = [f"{a},{b}" for a in range(24) for b in range(24) if a != b and (a * a + 5 * b + a * b) % 11 == 3]
    nodes = [f"{node},{'NA' if node in (4, 9) else int(node * node % 7 < 2)},{node * 7 % 10}" for node in range(24)]
    Path("edges.csv").write_text("\n".join(["source,target", *ties, ""]))
    Path("nodes.csv").write_text("\n".join(["id,y,x", *nodes, ""]))
    Path("config.yaml").write_text(CONFIG)
    codes = {
        name: run(line + " --set sampler.max_time=0.0001" * name.startswith("unfinished")).exit_code
        for name, line in RUNS.items()
    }
    promised = names() | {"headers": headers(), "exit": codes}
    promised["summaries"] = {name: run(f"summary {name}.h5").stdout for name in (*RUNS, "merged", "combined")}
    Path("interface.json").write_text(json.dumps(promised, indent=1) + "\n")
    for path in [*Path().glob("*.*.csv"), Path("pseudo.h5"), Path("shard_2.h5")]:
        path.unlink()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    write()
