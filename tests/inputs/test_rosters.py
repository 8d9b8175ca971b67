"""Rosters, and the rule that a guess about a survey's columns needs positive evidence."""

import io

import pandas as pd
import pyreadstat
import pytest

from alaam_cli import InputError
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.inputs.loading import load_dataset
from tests.helpers.tiny_files import arcs, notes, read

NAMES = ["Ann Lee", "Bo", "Cy", "Di", "Ed", "Zo\u00eb"]
IDS = [str(k + 1) for k in range(6)]
TIES = {(0, 1), (0, 3), (1, 0), (1, 2), (1, 5), (2, 1), (3, 0), (3, 1), (3, 4), (5, 4)}
BY_ID, BY_NAME = ({(ids[a], ids[b]) for a, b in TIES} for ids in (IDS, NAMES))


def roster(heading="Q5_{id}", tick="1", blank="", ids=IDS, order=range(6)):
    frame = pd.DataFrame({"id": ids, "y": [1, 0] * 3, "grade": [3, 5, 4, 6, 2, 3]})
    for column, other in enumerate(order):
        own = {"id": ids[other], "name": NAMES[other], "column": column + 1}
        cells = [tick.format(**own) if (row, other) in TIES else blank for row in range(6)]
        frame[heading.format(**own)] = cells
    return frame


@pytest.fixture
def survey(tmp_path):
    """Reads one file, which is both the network and the table."""

    def load(content, name="survey.csv", more=None, **network):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        keys = {"file": str(tmp_path / name), "directed": True} | network
        settings = {"network": keys, "attributes": {"id": "id"}, "outcome": "y", "terms": []}
        return load_dataset(config_from_mapping(settings | (more or {})))

    return load


@pytest.mark.parametrize("keys", [{}, {"format": "roster"}, {"targets": "Q*"}], ids=str)
@pytest.mark.parametrize(
    ("heading", "tick", "blank"),
    [
        ("Q5_{id}", "1", ""),
        ("Q5/{id}", "True", "False"),
        ("Q5___{id}", "Checked", "Unchecked"),
        ("Q5[{id}]", "Yes", "No"),
        ("Q5_{id}_1", "1", "0"),
        ("Q00{id}", "x", ""),
        ("Q5.{id}", "Freund", ""),
        ("Q5_{id}", "{name}", ""),
    ],
)
def test_a_roster_is_read_however_it_is_marked(survey, keys, heading, tick, blank):
    assert arcs(survey(roster(heading, tick, blank, order=[2, 0, 1, 5, 4, 3]), **keys)) == BY_ID


@pytest.mark.parametrize("heading", ["{name}", "Who are your friends? [{name}]", "friend.{name}"])
def test_names_in_the_headings_are_found_among_the_ids_or_in_a_column_of_names(survey, heading):
    assert arcs(survey(roster(heading, ids=NAMES).rename(columns={"friend.Ann Lee": "friend.ann.lee"}))) == BY_NAME
    assert arcs(survey(roster(heading).assign(called=NAMES))) == BY_ID


def with_second_header(frame, second, *more):
    lines = frame.to_csv(index=False).splitlines()
    return "\n".join([lines[0], ",".join(second), *more, *lines[1:], ""])


def test_a_label_or_a_second_header_says_whom_a_column_is_for_whatever_its_number(survey, tmp_path):
    order = [2, 0, 1, 5, 4, 3]
    frame = roster("Q5_{column}", order=order)
    labels = [f"Who are your friends? - {NAMES[other]}" for other in order]
    named = frame.assign(called=NAMES)
    imports = ",".join(f'"{{""ImportId"":""{name}""}}"' for name in named)
    second = ["Your number", "Do you smoke?", "Grade", *labels, "Your name"]
    assert arcs(survey(with_second_header(named, second, imports))) == BY_ID
    assert arcs(survey(with_second_header(named, second), targets="Q5_*")) == BY_ID
    assert arcs(survey(with_second_header(frame, ["", "", "", *(IDS[other] for other in order)]))) == BY_ID
    merged = with_second_header(roster(ids=NAMES, blank="0"), ["", "", "", *NAMES]).split("\n", 1)[1]
    assert arcs(survey("id,y,grade,Friends,,,,,\n" + merged)) == BY_NAME
    pyreadstat.write_sav(named, tmp_path / "made.sav", column_labels=second)
    assert arcs(survey((tmp_path / "made.sav").read_bytes(), "survey.sav")) == BY_ID
    # Without the names, only the columns' numbers are left.
    assert "Check that the numbers in these names are the ids" in notes(
        survey(with_second_header(frame, second[:-1]), targets="Q5_*")
    )


def saved_as_people_do(frame):
    text, book = frame.to_csv(index=False), io.BytesIO()
    frame.to_excel(book, index=False, startrow=2, startcol=1)
    header, rows = text.split("\n", 1)
    return {
        "utf-16, with tabs": frame.to_csv(index=False, sep="\t").encode("utf-16"),
        "cp1252, with semicolons": frame.to_csv(index=False, sep=";", lineterminator="\r\n").encode("cp1252"),
        "upper case": f"{header.upper()}\n{rows}",
        "empty rows": text.replace("\n", "\n" + "," * (frame.shape[1] - 1) + "\n\n"),
        "a title": f"Class survey, spring\n\n{text}",
        "a padded title": "Class survey" + "," * (frame.shape[1] - 1) + f"\n{text}",
        "a workbook": book.getvalue(),
    }


@pytest.mark.parametrize("blank", ["", "0"])
@pytest.mark.parametrize("way", saved_as_people_do(roster()))
def test_a_roster_saved_as_people_do_reads_as_a_clean_one(survey, way, blank):
    assert arcs(survey(saved_as_people_do(roster("friend_{name}", blank=blank, ids=NAMES))[way])) == BY_NAME


@pytest.mark.parametrize("way", saved_as_people_do(roster()))
def test_so_does_a_panel_of_rosters(survey, way):
    first = roster("friend_{name}", ids=NAMES)
    panel = pd.concat([first.assign(wave=1), first.assign(wave=2, friend_Bo="")])
    dataset = survey(saved_as_people_do(panel)[way], more={"time": {"by": "wave"}})
    people, time = dataset.panel.people, dataset.panel.time
    found = {(people[dataset.panel.person[a]], people[dataset.panel.person[b]], time[a]) for a, b in dataset.ties}
    assert found == {(*tie, 0) for tie in BY_NAME} | {(*tie, 1) for tie in BY_NAME if tie[1] != "Bo"}


def test_ratings_and_words_need_a_rule(survey):
    rated = roster(tick="4", blank="1")
    with pytest.raises(InputError, match=r"network\.weight"):
        survey(rated)
    assert arcs(survey(rated, weight={"at_least": 3})) == BY_ID
    worded = roster(tick="Friend", blank="Stranger")
    with pytest.raises(InputError, match=r"'Friend'.*network.keep"):
        survey(worded)
    assert arcs(survey(worded, keep={"value": "Friend"})) == BY_ID
    assert arcs(survey(worded, recode={"Friend": 1, "Stranger": 0})) == BY_ID
    assert arcs(survey(roster(blank="-99"), na=[-99])) == BY_ID


def test_a_blank_among_zeros_is_not_guessed_at(survey):
    frame = roster(blank="0")
    frame.iloc[4, 3:] = ""
    with pytest.raises(InputError, match="line 6: the value of a tie is 'NA'"):
        survey(frame)
    assert len(survey(frame, recode={"NA": "unknown"}).network.unknown) == 5
    assert arcs(survey(frame.assign(there=[1, 1, 1, 1, 0, 1]), answered="there")) == BY_ID


def test_ids_may_start_again_in_classes_of_different_sizes(survey):
    small = roster(blank="0")[:4].assign(Q5_5="", Q5_6="")
    both = pd.concat([roster(blank="0").assign(room="a"), small.assign(room="b")])
    expected = {(f"a|{a}", f"a|{b}") for a, b in BY_ID} | {(f"b|{a}", f"b|{b}") for a, b in BY_ID if max(a, b) < "5"}
    assert arcs(survey(both, more={"groups": {"by": "room"}})) == expected


def test_a_person_on_the_roster_who_has_no_row_is_not_dropped_in_silence(survey):
    frame = roster().drop(index=4).assign(Q5_none=["", "", "", "", "1"])
    with pytest.raises(InputError, match=r"no row in .* for 1 id: '5'"):
        survey(frame, targets="Q5_*")
    assert arcs(survey(frame, outside="drop")) == {tie for tie in BY_ID if "5" not in tie}


def test_a_roster_beside_another_table_and_one_of_events():
    nodes = roster()[["id", "y"]].to_csv(index=False)
    assert arcs(read(roster().to_csv(index=False), nodes)) == BY_ID
    clubs = "id,club_chess,club_drama,club_art\n1,1,,\n2,1,1,\n3,,,1\n"
    events = read(clubs, nodes, {"two_mode": True, "targets": "club_*"}).network
    assert events.events.ids == ["art", "chess", "drama"] and events.ties.tolist() == [[0, 1], [1, 1], [1, 2], [2, 0]]


def test_two_rosters_or_the_items_of_a_scale_are_left_to_the_user(survey):
    with pytest.raises(InputError, match="several sets"):
        survey(roster().merge(roster("Q6_{id}")))
    with pytest.raises(InputError, match="Say which columns"):
        survey(
            roster()[["id", "y"]].assign(**{f"item{k}": [(row * k) % 4 + 1 for row in range(6)] for k in range(1, 7)})
        )


@pytest.mark.parametrize(
    ("edges", "keys", "message"),
    [
        (roster("Q{column}0").to_csv(index=False), {"targets": "Q*"}, "hold ticks"),
        (roster(blank="1").to_csv(index=False), {"targets": "Q*", "format": "nominations"}, "same person again"),
        (
            "id,like1,like2,dislike1,dislike2\n1,2,3,4,5\n2,1,3,6,\n3,4,5,1,\n4,6,1,2,3\n5,4,6,2,\n6,5,,1,3\n",
            {},
            "several sets",
        ),
        (
            "room,pupil,pal\n" + "".join(f"1,{a},{b}\n" for a, b in sorted(BY_ID)),
            {"weight": "ignore"},
            "network.source",
        ),
        ("a,b\n" + "2,1\n3,1\n4,1\n5,1\n6,1\n" * 2, {}, "most ties go to '1'"),
    ],
    ids=["ticks", "repeats", "two relations", "a column of groups first", "one receiver"],
)
def test_a_telltale_result_is_an_error(edges, keys, message):
    with pytest.raises(InputError, match=message):
        read(edges, roster()[["id", "y"]].to_csv(index=False), keys)
