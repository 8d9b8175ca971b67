"""The one definition of the config, as a JSON Schema. The loader validates against it, and editors can too."""

from typing import Any

from alaam_cli import limits

Schema = dict[str, Any]


def _mapping(description: str, required: tuple[str, ...] = (), /, **properties: Schema) -> Schema:
    return {
        "description": description,
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


def _text(description: str = "A name or a value") -> Schema:
    # Editors read 2020 or `no` as a number or a boolean; the loader keeps the text.
    return {"description": description, "type": ["string", "number", "boolean"]}


def _choice(description: str, *values: str) -> Schema:
    return {"description": description, "enum": list(values)}


def _number(description: str = "A number", **bounds: float) -> Schema:
    return {"description": description, "type": "number", "minimum": -1e30, "maximum": 1e30, **bounds}


def _count(description: str, minimum: int, maximum: int) -> Schema:
    return {"description": description, "type": "integer", "minimum": minimum, "maximum": maximum}


def _flag(description: str) -> Schema:
    return {"description": description, "type": "boolean"}


def _either(description: str, *options: Schema) -> Schema:
    return {"description": description, "anyOf": list(options)}


def _list(item: Schema, description: str = "A list", **bounds: int) -> Schema:
    return {"description": description, "type": "array", "items": item, **bounds}


def _some(description: str, item: Schema | None = None) -> Schema:
    """A list, whose brackets may be left out round a single item."""
    item = item or _text()
    return {**_either(description, _list(item), item), "x-list": True}


def _by_name(description: str, value: Schema) -> Schema:
    return {"description": description, "type": "object", "additionalProperties": value}


def _duration(description: str) -> Schema:
    return {"description": description, "type": ["string", "number"], "x-duration": True}


_SD = _number("A standard deviation", minimum=1e-30)
_LAYOUT = {
    "sheet": _text("The worksheet, or the object in an R file, by its name or number"),
    "encoding": _text("The text encoding, such as cp1250; by default recognised"),
    "delimiter": _choice("What separates cells; by default recognised", "comma", "semicolon", "tab", "space", "pipe"),
    "decimal": _choice("The decimal mark; needed only where 1,234 could be read both ways", "point", "comma"),
}
_COLUMNS = {
    "na": _some("Extra codes for a missing value"),
    "categorical": _some("Columns to treat as labels"),
    "standardise": _some("Columns to give mean 0 and standard deviation 1"),
}
_FILLINGS = ("mean", "median", "mode")

NETWORK = _mapping(
    "The ties",
    answered=_text("A 0/1 column of who gave nominations. The others' own ties are unknown, and are imputed"),
    file=_either(
        "The network file, a pattern such as ties/*.csv, or a list with one for each time; required, unless there are "
        "`coordinates`",
        _text(),
        _list(_text()),
    ),
    directed=_flag("Whether ties have a direction; required for a one-mode file, and never guessed"),
    two_mode=_flag("Ties join nodes (the first column, or the rows) to events"),
    events=_mapping(
        "The events' own table, in a two-mode network",
        file=_text("A table with a row for each event"),
        id=_text("The column that names events; default the first"),
        **_COLUMNS,
        impute=_by_name("How to fill the gaps in a covariate", _choice("The value to fill in", *_FILLINGS)),
        **_LAYOUT,
    ),
    coordinates=_some("In place of a file: the columns of the attribute table that say where each node is"),
    radius=_number("With coordinates: an undirected tie joins nodes that are at most this far apart", minimum=0),
    nearest=_count("With coordinates: each node names this many nearest others", 1, limits.NODES),
    metric=_choice(
        "With coordinates: great_circle takes latitude and longitude, in either order, and gives kilometres",
        "euclidean",
        "great_circle",
    ),
    format=_choice(
        "By default recognised",
        "edgelist",
        "matrix",
        "nominations",
        "roster",
        "adjlist",
        "pajek",
        "graphml",
        "gml",
        "gexf",
        "json",
        "dl",
        "mtx",
        "r",
    ),
    relation=_text("One network among several in a file, by its name or number; or a pattern, for each time or group"),
    source=_text("An edge list's column of senders; by default a usual name, or the first column"),
    target=_text("An edge list's column of receivers; by default a usual name, or the second column"),
    targets=_some(
        "The columns of nominations or of a roster, or a pattern such as friend*; `source` is the respondent"
    ),
    na=_some("Codes that mean nobody, such as 0 or 99999"),
    group=_text("An edge list's column of groups, where ids start again in each; default `groups.by`"),
    time=_text("The ties' column of times; default `time.by`. `file` means a pattern's *, and `none` that they stay"),
    keep=_by_name("Keeps only the rows of an edge list that have one of these values in a column", _some("Values")),
    outside=_choice("Ties with people who are not in the attribute table; by default refused", "refuse", "drop"),
    header=_flag("Whether an edge list or a matrix starts with a row of names; by default recognised"),
    weight=_either(
        "How values on ties become ties",
        _mapping(
            "A threshold",
            column=_text("The column or edge attribute with the values; a number where there is no header"),
            at_least=_number("The smallest value that is a tie"),
            at_most=_number("The largest value that is a tie; alone it makes a distance of 0 a tie too"),
        ),
        _choice("Every row listed is a tie", "ignore"),
    ),
    recode=_by_name(
        "What codes such as SIENA's 9 and 10, or NA, stand for: 0 for no tie, a value, or unknown",
        _either("Its meaning", _number("0 for no tie"), _choice("The fit imputes the tie", "unknown")),
    ),
    repeats=_choice("Makes one value of a tie's several, for tie(v)", "sum", "mean", "min", "max"),
    symmetrise=_choice(
        "Makes the network undirected, with a tie where either or both name the other", "either", "both"
    ),
    **_LAYOUT,
)

ATTRIBUTES = _mapping(
    "The table that says who exists",
    file=_some("A table in any format, or several; without it, the attributes in the network's file"),
    sheets=_list(_text(), "Several worksheets or R objects of the one file, which are joined as several files are"),
    header=_flag("false for files of values alone, as RSiena's are. Their columns are then named after the file"),
    id=_text("The column that names nodes; without it, row k is node k of a matrix or Pajek file"),
    **_COLUMNS,
    impute=_either(
        "For each column with gaps: `model`, `hold`, `mean`, `median` or `mode`. Or `model` for every column in use",
        _choice("For every column in use", "model"),
        _by_name(
            "A rule for each column",
            _choice(
                "`model` imputes in the fit, `hold` models complete cases, and the rest fill",
                "model",
                "hold",
                *_FILLINGS,
            ),
        ),
    ),
    levels=_by_name(
        "For a categorical column: all its labels, in their order. The first is the reference",
        _list(_text(), minItems=1),
    ),
    keep=_by_name("Keeps only the nodes that have one of these values in a column", _some("Values")),
    **_LAYOUT,
)

SAMPLER = _mapping(
    "How the posterior is sampled",
    engine=_choice(
        "Default auto: exact where affordable, else tempered", "auto", "exchange", "exact", "tempered", "pseudo"
    ),
    ess=_count("Run until every term's bulk ESS reaches this; default 1000", 1, 10_000_000),
    draws=_count("Keep this many draws a chain instead", 4, 10_000_000),
    chains=_count("Default 4; each is one thread's work", 1, 1024),
    warmup=_count("Iterations a lane before draws are kept; by default, as many as it needs", 0, 10_000_000),
    thin=_count("Iterations between kept draws; by default set from the autocorrelation time", 1, 100_000),
    sweeps=_either(
        "The length of the auxiliary chain, in passes over the nodes; default auto",
        _choice("Chosen from evidence", "auto"),
        _number("The paper's multiplication factor, rounded up", exclusiveMinimum=0, maximum=1_000_000),
    ),
    update=_choice("The auxiliary chain's single-site update; default gibbs", "gibbs", "metropolis"),
    seed=_count("Drawn and recorded when absent", 0, 2**63 - 1),
    max_time=_duration("Stop after this long: seconds, 90m, 12h, 12:00:00 or 1-12:00:00"),
    checkpoint=_duration("The time between checkpoints; by default it grows from 2 seconds to a minute"),
)

_OUTCOME: dict[str, Any] = {
    "column": _text("The column"),
    "positive": _some("The values that count as 1"),
    "above": _either("Larger values count as 1", _choice("A summary", "mean", "median"), _number()),
    "levels": _either(
        "Keeps all its values: `ordered`, `unordered`, or a list from the lowest up, in which an inner list merges",
        _choice("A kind", "ordered", "unordered"),
        _list(_either("A value, or several that are merged", _text(), _list(_text(), minItems=1)), minItems=2),
    ),
    "ordered": _flag("With a list of `levels`: false if they have no order"),
    "reference": _text("The unordered level that the others are compared with; by default the first"),
}

CONFIG: Schema = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    **_mapping(
        "A config for alaam",
        ("network", "terms"),
        name=_text("What tables and figures call this model; by default its run file's name"),
        labels=_by_name("What tables and figures call a term or a column. CSV and JSON keep its name", _text()),
        network=NETWORK,
        relations=_by_name("Further networks on the same nodes, by name, each with the keys of `network`", NETWORK),
        attributes=ATTRIBUTES,
        outcome=_either(
            "A column of 0/1, true/false or yes/no, or a rule that makes one",
            _text("A column"),
            _mapping(
                "A rule",
                **_OUTCOME,
                adopted_at=_text("In place of `column`: the column that says at what time each person adopted"),
                never=_some("With `adopted_at`: the values that mean never; NA for an empty cell"),
                unknown=_some("With `adopted_at`: the values that leave open whether and when someone adopted"),
                undated=_some(
                    "With `adopted_at`: the values that mean adopting in one of the periods, not known which"
                ),
            ),
        ),
        outcomes=_by_name(
            "In place of `outcome`: several, by name, in one joint model",
            _either(
                "A column of 0/1, true/false or yes/no, or a rule",
                _text("A column"),
                _mapping("A rule", ("column",), **_OUTCOME),
            ),
        ),
        time=_mapping(
            "For a study at several times",
            by=_text("The column of times, in a table with a row for each person and time"),
            columns=_by_name(
                "For a table with one row a person: each name's column at each time. `targets` may use the name",
                _some("A list from first to last, or a pattern such as smokes*"),
            ),
            order=_some("The times from first to last; needed only where they are neither numbers nor dates"),
            step=_count(
                "With `adopted_at`: the length of a period, in the column's unit, or in months or days for dates",
                1,
                10**15,
            ),
            irreversible=_flag("Who has the outcome keeps it, and adopting is what is modelled; default false"),
            condition_on=_count("How many first times are held; by default as many as the lags need", 1, limits.NODES),
        ),
        terms=_list(
            _either("A term", _text(), {**_by_name("a: b, read as a:b", _text()), "x-product": True}),
            "The model's terms; the intercept is implied",
            maxItems=limits.TERMS,
        ),
        prior=_mapping(
            "The prior; default flat",
            ("type",),
            type=_choice("The kind of prior", "flat", "weak", "normal", "scaled"),
            mean=_either("normal: a number or a map by term; default 0", _number(), _by_name("By term", _number())),
            sd=_either("normal: a number, or a map by term that may have a `default`", _SD, _by_name("By term", _SD)),
            cov=_list(_list(_number()), "normal: a covariance matrix in place of sd, with the intercept first"),
            centre=_choice("scaled: where it is centred; default zero", "zero", "intercept"),
            **{"lambda": _number("scaled: its variance, in units of the inverse information", minimum=1e-30)},
        ),
        missing=_mapping(
            "Why outcomes are missing, and how they are imputed",
            mechanism=_choice("The assumption; default mar", "mar", "mnar", "logistic"),
            from_ties=_flag("Over time: whether that time's ties weigh into an imputed outcome; default true"),
            phi=_number("mnar: being missing is exp(phi) times as likely with the outcome", minimum=-50, maximum=50),
            terms=_some("logistic: one-outcome terms that also predict being missing"),
            prior=_by_name(
                "logistic: normal priors for `intercept`, `outcome` and the terms",
                _mapping("A normal prior", mean=_number("Its mean"), sd=_SD),
            ),
        ),
        snowball=_mapping(
            "Conditional estimation for a snowball sample",
            wave=_text("The column of waves"),
            seeds=_text("A 0/1 column of seeds, from which waves are derived"),
            condition_on=_either(
                "The waves whose outcomes are held; default auto",
                _choice("The fewest outer waves that separate the model", "auto"),
                _some("Waves", _count("A wave", 0, limits.NODES)),
            ),
        ),
        fixed=_text("A 0/1 column: other nodes whose outcomes are held"),
        groups=_mapping(
            "Classes, villages or other groups, between which terms may vary",
            ("by",),
            by=_text("The column that names each node's group; for a file a group, the name to give it"),
            vary=_some("The terms whose parameters are normal across groups; default all, and [] pools the groups"),
            sd=_either(
                "The scale of the half-normal prior on each sd between groups: a number, or a map by term",
                _SD,
                _by_name("By term", _SD),
            ),
            correlated=_flag("Whether the varying terms are correlated, with an LKJ(2) prior; default false"),
            file=_text("A table of the groups' own covariates, with a row for each group and the column `by`"),
            **_LAYOUT,
        ),
        model=_choice("Default alaam", "alaam", "lnam"),
        sampler=SAMPLER,
        output=_text("The run file; default run.h5 in the working directory"),
    ),
}
