"""Trains that are copied from another one are as they would be if they were read alone."""

import copy
import pickle

import pytest
from msgspec.structs import asdict

import railmend
from railmend import InputError
from railmend.formats import read_input
from railmend.model.clock import clock
from railmend.railway.tables.railway import read_railway
from railways import EXAMPLES, revise, scenario


def train(name, start, dwell=120, track=""):
    """A train from A to C, with times on a clock that ends at midnight."""
    times = [(None, 0), (600, 600 + dwell), (1500, None)]
    return [
        {"train": name, "station": station, "track": track if station == "B" else ""}
        | {
            column: "" if time is None else clock((start + time) % 86400, always_seconds=True)
            for column, time in zip(("arrival", "departure"), pair, strict=True)
        }
        for station, pair in zip("ABC", times, strict=True)
    ]


def plain(trip):
    calls = [asdict(call) | {"source": None} for call in trip.calls]
    for call in calls:
        call["tracks"] = [track.name for track in call["tracks"]]
        for key in ("station", "track", "planned_track"):
            call[key] = call[key] and call[key].name
    return calls, [(run.line.name, run.pace, run.margins) for run in trip.runs]


def trips(rows, **settings):
    return read_railway(scenario(settings, timetable=rows), allocates=False).trips


def test_each_train_reads_as_it_does_alone():
    trains = [
        train("first", 8 * 3600),
        train("repeat", 9 * 3600 + 7),
        train("longer stop", 10 * 3600, dwell=180),
        train("own track", 11 * 3600, track="2"),
        train("over midnight", 23 * 3600 + 50 * 60),
        train("after midnight", 3600),
        train("late repeat", 22 * 3600),
    ]
    together = trips([row for rows in trains for row in rows], day_start="03:00")
    for rows in trains:
        [alone] = trips(rows, day_start="03:00")
        assert plain(together.get(alone.name)) == plain(alone)
    assert together.get("after midnight").calls[0].departure == 25 * 3600


def test_a_copied_train_names_its_own_lines(tmp_path):
    first, repeat = train("first", 8 * 3600), train("repeat", 9 * 3600)
    rows = [*repeat[:1], *first, *repeat[2:], *train("direct", 10 * 3600)[::2]]
    railmend.write_scenario(tmp_path / "s", scenario(timetable=rows))
    path = tmp_path / "s" / "timetable.csv"
    path.write_text("Winter timetable\n" + path.read_text().replace("\ndirect", "\n\ndirect", 1))
    direct = read_railway(read_input(path.parent)).trips.get("direct")
    places = [call.source.where for call in direct.calls]  # B is left out, and has C's line
    assert places == [f"timetable.csv: line {number}" for number in (9, 10, 10)]
    error = direct.calls[0].source.error("station", "why")
    assert str(error) == "timetable.csv: line 9, column station: why"


def test_a_misspelt_column_is_refused_where_it_has_a_cell(tmp_path):
    railmend.write_scenario(tmp_path / "s", scenario())
    text = "train,station,departure,note,trak\nE,A,8:00\nE,B,8:10,late,\nE,C,8:20,,{}\n"
    (tmp_path / "s" / "timetable.csv").write_text(text.format(""))
    assert revise(railmend.read(tmp_path / "s")).result.objective == 0
    (tmp_path / "s" / "timetable.csv").write_text(text.format("1"))
    with pytest.raises(InputError, match=r"line 4, column 'trak'.*nearest is 'track'"):
        railmend.read(tmp_path / "s")


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_a_scenarios_problem_can_go_to_another_process(clone):
    problem = railmend.read(EXAMPLES / "single_track")
    revision = revise(problem)
    assert clone(revise(clone(problem))).timetable == revision.timetable
