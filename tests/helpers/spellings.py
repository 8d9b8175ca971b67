"""One panel and one adoption study, written in a spelling of times, codes and layout that a seed chooses.

Some spellings leave out a setting that they need. Those must be refused with their cause, and never misread.
"""

import re
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import rdata

from alaam_cli import InputError
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset

PEOPLE = list(range(101, 111))
SIZE = len(PEOPLE)
UNCLEAR_ORDER = "cannot be told"


def _months(random, count):
    """Returns the first days of evenly spaced months, which mostly cross a year's end."""
    first = 12 * int(random.integers(1995, 2030)) + int(random.integers(6, 12))
    stride = int(random.choice([1, 1, 3, 6, 12]))
    return [date(place // 12, place % 12 + 1, 1) for place in range(first, first + stride * count, stride)]


def _as_dates(spell):
    return lambda random, count: list(map(spell, _months(random, count)))


def _counted(spell, firsts, strides=(1,)):
    def labels(random, count):
        first, stride = int(random.choice(firsts)), int(random.choice(strides))
        return [spell(first + stride * place) for place in range(count)]

    return labels


TIMES = {
    "numbers": _counted(str, [1, 2, 8]),
    "years": _counted(str, [1998, 2019], [1, 2, 5]),
    "numbered labels": _counted("wave{}".format, [1, 8]),
    "padded numbers": _counted("{:02}".format, [1, 8]),
    "quarters": _counted(lambda place: f"{place // 4}Q{place % 4 + 1}", [8082, 8083]),
    "packed quarters": _counted(lambda place: f"{place // 4}{place % 4 + 1}", [8082, 8083]),
    "Excel's days": _as_dates(lambda day: str((day - date(1899, 12, 30)).days)),
    "month ends": _as_dates(lambda day: str(pd.Timestamp(day) + pd.offsets.MonthEnd(0))[:10]),
    "month.year": _as_dates(lambda day: f"{day.month}.{day.year}"),
    "year.month": _as_dates(lambda day: f"{day.year}.{day.month}"),
    "Stata's months": _as_dates(lambda day: f"{day.year}m{day.month}"),
    "day, month and year as a number": _as_dates(lambda day: f"15{day:%m%Y}"),
    **{
        form: _as_dates(lambda day, form=form: day.strftime(form))
        for form in ("%Y%m", "%Y%m%d", "%m%Y", "%d%m%Y", "%m.%Y", "%Y-%m", "%Y-%m-%d", "%d.%m.%Y", "%m-%d-%Y", "%b%Y")
    },
}
# These have no order of their own, or a misleading one. A file or the config must give it.
DECLARED_TIMES = (["Q3", "Q4", "Q1", "Q2"], ["pre", "mid", "post", "later"], ["Sep", "Dec", "Mar", "Jun"])


@dataclass
class Spelling:
    """Writes a study's files in the working folder, and gathers its config."""

    random: np.random.Generator
    config: dict = field(default_factory=dict)
    choices: list = field(default_factory=list)
    causes: list = field(default_factory=list)  # for which it may be refused

    def pick(self, *options):
        chosen = options[self.random.integers(len(options))]
        self.choices.append(getattr(chosen, "__name__", chosen))
        return chosen

    def may_leave_out(self, cause):
        """Says whether to leave out a setting that is needed, for which the error must then give this cause."""
        is_left_out = self.random.random() < 0.2
        self.causes += [cause] * is_left_out
        return is_left_out

    def set(self, section, **keys):
        self.config.setdefault(section, {}).update(keys)

    def save(self, frame, name, labels=None):
        """Saves a table with its rows in any order. With `labels` of its codes, it is an SPSS or a Stata file."""
        frame = frame.sample(frac=1, random_state=self.random).reset_index(drop=True)
        if not labels:
            frame.to_csv(f"{name}.csv", index=False)
            return f"{name}.csv"
        kind = self.pick("sav", "dta")
        getattr(pyreadstat, f"write_{kind}")(frame, f"{name}.{kind}", variable_value_labels=labels)
        return f"{name}.{kind}"


# Outcomes. Each takes (time, person) of 0, 1 and NaN, and returns the cells, and each time's labels of codes.


def zero_and_one(spelling, outcome):
    spelling.config["outcome"] = "y"
    return outcome, None


def words(spelling, outcome):
    spelling.config["outcome"] = "y"
    return np.select([outcome == 1, outcome == 0], ["Yes", "No"], "NA"), None


def yes_is_one_and_no_is_two(spelling, outcome):
    is_by_a_cut = spelling.may_leave_out("would count as having the outcome")
    spelling.config["outcome"] = {"column": "y", **({"above": 1} if is_by_a_cut else {"positive": "Yes"})}
    return 2 - outcome, [{1: "Yes", 2: "No"}] * len(outcome)


def a_scale_with_dont_know(spelling, outcome):
    spelling.config["outcome"] = {"column": "y", "above": 1}
    if not spelling.may_leave_out("Don't know.*`attributes.na`"):
        spelling.set("attributes", na=spelling.pick("8", "Don't know"))
        spelling.causes.append("'0?8' is under `attributes.na`")  # where 8 is also a time
    scale = np.where(outcome == 1, spelling.random.integers(2, 4, outcome.shape), 1)
    return np.where(np.isnan(outcome), 8.0, scale), [{1: "Never", 2: "Some", 3: "Often", 8: "Don't know"}] * len(
        outcome
    )


def codes_that_swap(spelling, outcome):
    spelling.config["outcome"] = {"column": "y", "positive": "Yes"}
    if not spelling.may_leave_out("codes of 'y' differ between times"):
        spelling.set("attributes", categorical=["y"])
    later = [{1: "No", 2: "Yes"}] * (len(outcome) - 1)
    return np.vstack([2 - outcome[:1], 1 + outcome[1:]]), [{1: "Yes", 2: "No"}, *later]


OUTCOMES = (zero_and_one, words, yes_is_one_and_no_is_two, a_scale_with_dont_know)

# Tables. Each takes the times and the outcome.


def _long_frame(times, cells):
    return pd.DataFrame({"id": PEOPLE * len(times), "wave": np.repeat(times, SIZE), "y": cells.ravel()})


def _order_if_needed(spelling, times):
    is_misleading = times[0] == "Q3"
    if is_misleading or spelling.pick(True, False, False):
        spelling.set("time", order=times)
    else:
        spelling.causes.append(UNCLEAR_ORDER)


def long_table(spelling, times, outcome):
    cells, labels = spelling.pick(*OUTCOMES)(spelling, outcome)
    spelling.set("attributes", file=spelling.save(_long_frame(times, cells), "people", labels and {"y": labels[0]}))
    spelling.set("time", by="wave")
    _order_if_needed(spelling, times)


def long_with_labelled_times(spelling, times, outcome):
    cells, labels = spelling.pick(*OUTCOMES)(spelling, outcome)
    codes = {"wave": dict(enumerate(times, 1))} | ({"y": labels[0]} if labels else {})
    spelling.set("attributes", file=spelling.save(_long_frame(range(1, len(times) + 1), cells), "people", codes))
    spelling.set("attributes", categorical=spelling.pick([], ["wave"]))
    spelling.set("time", by="wave")


def long_with_ordered_times(spelling, times, outcome):
    frame = _long_frame(times, zero_and_one(spelling, outcome)[0].astype(np.float32))
    frame.assign(wave=pd.Categorical(frame.wave, times, ordered=True))[::-1].to_parquet("people.parquet", index=False)
    spelling.set("attributes", file="people.parquet")
    spelling.set("time", by="wave")


def table_for_each_time(spelling, times, outcome):
    for time, cells in zip(times, spelling.pick(zero_and_one, words)(spelling, outcome)[0], strict=True):
        spelling.save(pd.DataFrame({"id": PEOPLE, "y": cells}), f"people_{time}")
    spelling.set("attributes", file="people_*.csv")
    spelling.set("time", by="wave")
    _order_if_needed(spelling, times)


def wide_by_pattern(spelling, times, outcome):
    cells = spelling.pick(zero_and_one, words)(spelling, outcome)[0]
    columns = {f"y_{times[place]}": cells[place] for place in spelling.random.permutation(len(times))}
    spelling.set("attributes", file=spelling.save(pd.DataFrame({"id": PEOPLE} | columns), "people"))
    spelling.set("time", by="wave", columns={"y": "y_*"})
    _order_if_needed(spelling, times)


def wide_by_list(spelling, times, outcome):
    cells, labels = spelling.pick(*OUTCOMES, codes_that_swap)(spelling, outcome)
    names = [f"y{letter}" for letter in "dcba"[: len(times)]]
    frame = pd.DataFrame({"id": PEOPLE} | dict(zip(names, cells, strict=True)))
    spelling.set("attributes", file=spelling.save(frame, "people", labels and dict(zip(names, labels, strict=True))))
    spelling.set("time", by="wave", columns={"y": names}, order=times)


TABLES = (
    long_table,
    long_with_labelled_times,
    long_with_ordered_times,
    table_for_each_time,
    wide_by_pattern,
    wide_by_list,
)

# Ties. Each takes the times, and (time, sender, receiver) of 0 and 1.


def _edges(ties):
    senders, receivers = np.nonzero(ties)
    return pd.DataFrame({"from": np.take(PEOPLE, senders), "to": np.take(PEOPLE, receivers)})


def one_edge_list(spelling, times, ties):
    edges = pd.concat(_edges(at_time).assign(wave=time) for time, at_time in zip(times, ties, strict=True))
    spelling.set("network", file=spelling.save(edges, "ties"))


def edge_list_for_each_time(spelling, times, ties):
    files = [spelling.save(_edges(at_time), f"ties_{time}") for time, at_time in zip(times, ties, strict=True)]
    spelling.set("network", file=spelling.pick("ties_*.csv", files))


def sienas_matrices(spelling, times, ties):
    ratings = ties * spelling.random.integers(1, 4, ties.shape)
    is_structural = (ties == 0) & (spelling.random.random(ties.shape) < 0.1) & ~np.eye(SIZE, dtype=bool)
    files = [f"net_{letter}.csv" for letter in "zyxwvu"[: len(times)]]
    for file, cells in zip(files, np.where(is_structural, 10, ratings), strict=True):
        pd.DataFrame(cells, PEOPLE, PEOPLE).to_csv(file)
    spelling.set("network", file=files, weight=spelling.pick({"at_least": 1}, "ignore"))
    if not spelling.may_leave_out("10 a structural zero"):
        spelling.set("network", recode={"10": 0})


def labelled_rosters(spelling, times, ties):
    names = [f"Q5_{person}" for person in PEOPLE]
    labels = dict.fromkeys(names, {1: "Yes", 2: "No"})  # noqa: RUF024
    files = [
        spelling.save(pd.DataFrame(2.0 - at_time, columns=names).assign(id=PEOPLE), f"roster_{letter}", labels)
        for letter, at_time in zip("zyxwvu", ties, strict=False)
    ]
    spelling.set("network", file=files, format="roster", source="id", targets="Q5_*")
    if spelling.may_leave_out("2 is 'No'.*`network.recode: {2: 0}`"):
        spelling.set("network", **spelling.pick({}, {"weight": {"at_least": 1}}, {"weight": "ignore"}))
    else:
        spelling.set(
            "network", **spelling.pick({"recode": {"2": 0}}, {"recode": {"No": 0}}, {"weight": {"at_most": 1}})
        )


def r_list_by_name(spelling, times, ties):
    frames = {times[place]: _edges(ties[place]).astype(float) for place in spelling.random.permutation(len(times))}
    rdata.write_rds("ties.rds", frames)
    spelling.set("network", file="ties.rds")
    if set(times) == {str(place + 1) for place in range(len(times))}:  # as an unnamed list's positions are
        rdata.write_rds("ties.rds", {time: frames[time] for time in times})


def r_object_for_each_time(spelling, times, ties):
    objects = {f"ties.{8 + place}": _edges(ties[place]).astype(float) for place in range(len(times))}
    rdata.write_rda("ties.RData", dict(sorted(objects.items())))
    spelling.set("network", file="ties.RData")


TIES = (
    one_edge_list,
    edge_list_for_each_time,
    sienas_matrices,
    labelled_rosters,
    r_list_by_name,
    r_object_for_each_time,
)


def _random_ties(random, count):
    return (random.random((count, SIZE, SIZE)) < 0.25) * (1 - np.eye(SIZE, dtype=int))


def write_panel(spelling):
    """Returns the true outcomes and ties."""
    random = spelling.random
    count = int(random.integers(2, 5))
    kind = spelling.pick(*TIMES, *range(len(DECLARED_TIMES)))
    times = TIMES[kind](random, count) if kind in TIMES else DECLARED_TIMES[kind][:count]
    outcome = np.array([random.permutation([1, 1, 1, 1, 0, 0, 0, 0, 0, np.nan]) for _ in times])
    ties = _random_ties(random, count)
    spelling.pick(*TABLES)(spelling, times, outcome)
    spelling.pick(*TIES)(spelling, times, ties)
    spelling.choices.append(times)
    return np.nan_to_num(outcome, nan=-1), ties


def _adoption_table(spelling, times, cells):
    if spelling.pick("a row for each person", "a row for each time") == "a row for each person":
        return pd.DataFrame({"id": PEOPLE, "when": cells})
    spelling.set("time", by="wave")
    spelling.causes.append(UNCLEAR_ORDER)
    return pd.DataFrame({"id": PEOPLE * len(times), "wave": np.repeat(times, SIZE), "when": cells * len(times)})


def write_adoptions(spelling):
    """Returns the true outcomes and ties. Nobody adopts in one of the periods."""
    random = spelling.random
    count = int(random.integers(4, 7))
    times = TIMES[spelling.pick(*TIMES)](random, count)
    with_adoptions = [place for place in range(count) if place != 2]
    places = random.permutation([*with_adoptions, count, count, *random.choice(with_adoptions, SIZE - count - 1)])
    never = spelling.pick("0", "-9", "99", "9999", "never", "NA")
    spelling.config["outcome"] = {"adopted_at": "when"}
    is_unmistakable = never != "0" or len(times[0]) > 2  # a 0 just before the first period could be a period
    if not (is_unmistakable and spelling.may_leave_out("`outcome.never")):
        spelling.set("outcome", never=never)
    frame = _adoption_table(spelling, times, [[*times, never][place] for place in places])
    spelling.set("attributes", file=spelling.save(frame, "people"))
    spelling.causes += ["could be swapped", "between the study's periods"]
    ties = _random_ties(random, count)
    spelling.pick(one_edge_list, edge_list_for_each_time, sienas_matrices)(spelling, times, ties)
    spelling.choices.append(times)
    return 1 * (np.arange(count)[:, None] >= places), ties


def read_back(write, seed):
    """Writes a study and reads it. Returns "read" or "refused", or else says what went wrong."""
    spelling = Spelling(np.random.default_rng(seed))
    spelling.set("network", directed=True)
    spelling.set("attributes", id="id")
    outcome, ties = write(spelling)
    try:
        dataset = load_dataset(config_from_mapping(spelling.config | {"terms": []}))
    except InputError as error:
        has_its_cause = any(re.search(cause, str(error)) for cause in spelling.causes)
        return "refused" if has_its_cause else f"refused for another cause: {error} {spelling.choices}"
    panel = dataset.panel
    found = {(panel.time[a], panel.person[a], panel.person[b]) for a, b in dataset.ties}
    is_right = np.array_equal(panel.recorded, outcome.ravel()) and found == set(zip(*np.nonzero(ties), strict=True))
    return "read" if is_right else f"misread: {spelling.choices}"
