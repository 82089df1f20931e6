"""The day of a time in the small hours, and the rank of a feed's forecast."""

import datetime
import json
from dataclasses import replace
from pathlib import Path

import pytest
from google.transit import gtfs_realtime_pb2 as pb

import railmend
from railways import revise, scenario, times
from services import Service

EARLY = Path(__file__).parents[1] / "faults" / "rt_early_timestamp"
MIDNIGHT_UTC = 1714608000  # of 2024-05-02


@pytest.fixture
def day():
    """The train `morning` runs from 05:00 to 05:10, and `night` from 23:50 to 24:10."""
    return railmend.import_timetable(EARLY / "gtfs", date=datetime.date(2024, 5, 2))[0]


def assert_morning_is_15_min_late(source):
    """It needs 600 s / 1.05 = 572 s, and so arrives 872 s late."""
    revision = revise(source)
    assert times(revision, "morning") == [("", "05:15:00"), ("05:24:32", "")]
    assert {row["state"] for row in revision.timetable} == {"ahead"}
    assert railmend.Dispatcher(source).now == 2 * 3600


def test_a_feed_that_is_stamped_at_two_in_the_morning_is_of_that_day(day, tmp_path):
    source, _ = railmend.apply_realtime(day, EARLY / "feed.pb")
    assert_morning_is_15_min_late(source)
    railmend.write_scenario(tmp_path / "day", source)
    assert_morning_is_15_min_late(railmend.read_scenario(tmp_path / "day"))


def test_solve_counts_the_delay_in_such_a_feed(day, command, tmp_path):
    railmend.write_scenario(tmp_path / "day", day)
    summary = json.loads(command("solve", "day", "--realtime", EARLY / "feed.pb", "--json").stdout)
    assert summary["objective"] == pytest.approx(872 / 60, abs=0.01)
    assert [(row["train"], row["delay"]) for row in summary["delays"]] == [("morning", 872)]


def test_a_time_with_plus_0_is_on_the_timetable_s_day(day):
    late = [{"kind": "late_start", "train": "morning", "until": "05:15+0"}]
    settings = {**day.settings, "now": "02:00+0"}
    assert_morning_is_15_min_late(replace(day, settings=settings, disturbances=late))


def test_the_day_of_a_disturbance_is_not_guessed_if_it_is_given(day):
    def late_until(time):
        return replace(day, disturbances=[{"kind": "late_start", "train": "night", "until": time}])

    assert times(revise(late_until("02:00+1")), "night")[0] == ("", "26:00:00")
    with pytest.raises(railmend.InputError, match="before 23:50, so it delays nothing"):
        revise(late_until("02:00+0"))


def test_a_clock_event_with_plus_0_is_on_the_timetable_s_day(day):
    dispatcher = railmend.Dispatcher(replace(day, settings={**day.settings, "now": "01:00+0"}))
    dispatcher.apply({"kind": "clock", "time": "02:00+0"})
    assert dispatcher.now == 2 * 3600


def test_a_feed_s_forecast_does_not_replace_a_person_s_late_start(tmp_path):
    settings = {"now": "7:50", "date": "2024-05-02", "timezone": "UTC"}
    railmend.write_scenario(tmp_path / "line", scenario(settings))
    with Service(tmp_path / "line") as service:
        service.tell({"kind": "late_start", "train": "W", "minutes": 10, "id": "driver"})
        # The later of the two counts. When the forecast falls again, the person's report is left.
        for number, (delay, leaves) in enumerate(
            [(120, "08:10:00"), (720, "08:12:00"), (0, "08:10:00")], 1
        ):
            feed = pb.FeedMessage()
            feed.header.gtfs_realtime_version = "2.0"
            feed.header.timestamp = MIDNIGHT_UTC + 7 * 3600 + (50 + number) * 60
            update = feed.entity.add(id="W").trip_update
            update.trip.trip_id = "W"
            update.stop_time_update.add(stop_id="C").departure.delay = delay
            answer = service.post("/v1/gtfs-realtime?wait=30", content=feed.SerializeToString())
            assert answer.status_code == 200
            rows = service.get("/v1/timetable").json()
            assert next(row["departure"] for row in rows if row["train"] == "W") == leaves
            assert "driver" in [each["id"] for each in service.plan()["disturbances"]]
