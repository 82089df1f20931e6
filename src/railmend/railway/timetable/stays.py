"""When the timetable has the trains on station tracks, and which tracks they would take."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from msgspec.structs import force_setattr

from railmend.kernel import choose_tracks
from railmend.model.errors import quote
from railmend.railway.infrastructure.network import Station, Track, track_order
from railmend.railway.settings import Settings
from railmend.railway.timetable.trips import Call, Trip
from railmend.railway.timetable.workings import Turnround, Working

_Choice = tuple[tuple[Track, ...], bool, bool]
"""Some tracks, whether they are in order of preference, and whether the train runs forward."""


def platform_time(call: Call, settings: Settings) -> int:
    """Return how long a train stands at its first or last station."""
    if not call.stops:
        return 0
    return call.departure - call.arrival or max(call.min_dwell, settings.platform_time)


class Stays:
    """The periods for which the timetable blocks station tracks, margins included.

    A unit that keeps its track between two trips has one stay there. A national timetable has
    about 100,000 stays, so they are kept as the numbers that the kernel's `choose_tracks` takes.

    Raises:
        InputError: A unit stays on its track between two trips that have none in common.
    """

    def __init__(self, workings: Sequence[Working], settings: Settings) -> None:
        self._settings = settings
        self._calls: list[Call] = []
        self._cells: list[int] = []
        self._choices: dict[_Choice, int] = {}
        self._formed: list[Turnround] = []
        trips = sorted([trip for each in workings for trip in each.trips], key=attrgetter("name"))
        ranks = {trip: rank for rank, trip in enumerate(trips)}
        for working in workings:
            for trip, before in zip(working.trips, [None, *working.turnrounds], strict=True):
                self._add(trip, ranks[trip], None if before and before.by_sidings else before)

    def periods(self) -> Iterator[tuple[Station, int, int]]:
        """Yield the station, the start and the end of each stay."""
        stations = [call.station for call in self._calls]
        return zip(stations, self._cells[::4], self._cells[1::4], strict=True)

    def allocate(self) -> None:
        """Give each call its `track`. The calls must be new, as they are completed in place."""
        numbers: dict[Track | None, int] = {}
        choices = [
            [numbers.setdefault(track, len(numbers)) for track in _preferred(*choice)]
            for choice in self._choices
        ]
        tracks = list(numbers)
        for call, number in zip(self._calls, choose_tracks(self._cells, choices), strict=True):
            force_setattr(call, "track", tracks[number])
        for turnround in self._formed:
            force_setattr(turnround.after.calls[0], "track", turnround.before.calls[-1].track)

    def _add(self, trip: Trip, rank: int, turnround: Turnround | None) -> None:
        """Add a trip's stays. After a `turnround` on the track, its first one is the last added."""
        cells, choices, first, last = self._cells, self._choices, trip.calls[0], trip.calls[-1]
        before = platform_time(first, self._settings) + trip.runs[0].margins.lead_from_stop
        lead, mark = first.arrival - first.departure + before, len(cells)
        for call, run in zip(trip.calls, trip.runs, strict=False):
            margins = run.margins
            release = margins.release_from_stop if call.stops else margins.release_at_speed
            choice = _choice(call, run.line.start is call.station)
            number = choices.setdefault(choice, len(choices))
            cells += (call.arrival - lead, call.departure + release, rank, number)
            lead = margins.lead_at_speed
        end = last.arrival + platform_time(last, self._settings) + self._settings.release_time
        choice = _choice(last, trip.runs[-1].line.end is last.station)
        cells += (last.arrival - lead, end, rank, choices.setdefault(choice, len(choices)))
        if turnround:
            number = choices.setdefault(_common_choice(turnround), len(choices))
            cells[mark - 3], cells[mark - 1] = cells[mark + 1], number
            del cells[mark : mark + 4]
            self._formed.append(turnround)
        self._calls += trip.calls[1:] if turnround else trip.calls


def _choice(call: Call, is_forward: bool) -> _Choice:
    if call.planned_track:
        return (call.planned_track,), True, True
    return call.tracks, bool(call.allowed_tracks), is_forward


def _common_choice(turnround: Turnround) -> _Choice:
    """Return the tracks on which a unit can stand between two trips."""
    call, onward = turnround.before.calls[-1], turnround.after.calls[0]
    tracks = tuple([track for track in call.tracks if track in onward.tracks])
    if call.tracks and not tracks:
        trains = f"{quote(turnround.before.name)} and {quote(turnround.after.name)}"
        cause = f"{trains} have no track in common at {quote(call.station.name)}"
        raise onward.source.error("station", f"{cause}; let their turnround go by the sidings")
    if (planned := call.planned_track or onward.planned_track) and planned in tracks:
        return (planned,), True, True
    return tracks, bool(call.allowed_tracks), turnround.after.runs[0].line.start is call.station


def _preferred(
    tracks: Sequence[Track], is_in_order: bool, is_forward: bool
) -> Sequence[Track | None]:
    """Trains of one direction prefer the tracks with low numbers, and the others high ones."""
    if not tracks:
        return [None]
    if not is_in_order:
        tracks = sorted(tracks, key=track_order)
    return tracks if is_forward else tracks[::-1]
