"""Which tracks a train can use, and which it would use in an undisturbed day."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from msgspec import Struct

from railmend.model.errors import quote
from railmend.railway.network import Line, Station, Track
from railmend.railway.settings import Settings
from railmend.railway.throats import Side, Throats
from railmend.railway.trips import Call, Run, Trip
from railmend.railway.workings import Working


@dataclass(slots=True)
class Stay:
    """The time for which the timetable blocks a station track, and the calls that need it."""

    start: int
    end: int
    calls: list[tuple[Trip, int]]


class Passage(Struct, frozen=True, gc=False):
    """A run as the timetable has it."""

    departure: int
    arrival: int
    start: Station
    run: Run


def can_stand(trip: Trip, call: Call, track: Track) -> bool:
    """A train exactly as long as the track or the platform fits."""
    length, needs_platform = trip.vehicle.length, call.is_served and trip.vehicle.passenger
    fits = length <= track.length and (not needs_platform or length <= track.platform_length)
    return fits or track is call.reported_track


def usable_tracks(trip: Trip, index: int, throats: Throats) -> list[Track]:
    """The tracks for a call, of which there is one at least unless the station has none."""
    call = trip.calls[index]
    if call.reported_track or not call.station.tracks:
        return [call.reported_track] if call.reported_track else []
    if call.must_stop or call.is_skipped:
        return _find_tracks(trip, index, throats)
    call.usable_as_planned = call.usable_as_planned or _find_tracks(trip, index, throats)
    return call.usable_as_planned


def _find_tracks(trip: Trip, index: int, throats: Throats) -> list[Track]:
    call = trip.calls[index]
    tracks = call.allowed_tracks or list(call.station.tracks)
    if not (call.stops or call.must_stop) or all(can_stand(trip, call, t) for t in tracks):
        before, after = trip.calls[max(0, index - 1)], trip.calls[min(index + 1, len(trip.runs))]
        reached = throats.tracks_between(before.station, call.station, after.station)
        usable = [track for track in tracks if track in reached]
        if usable and (call.planned_track is None or call.planned_track in reached):
            return usable
    lacks = {track: lack for track in tracks if (lack := _lack(trip, index, track, throats))}
    if not lacks:
        return tracks
    place = f"{quote(trip.name)} cannot use {quote(call.station.name)}"
    if len(lacks) == len(tracks):
        causes = [f"track {quote(track.name)} {lack}" for track, lack in lacks.items()]
        raise call.row.error("station", f"{place}: {'; '.join(causes[:4])}")
    if call.planned_track and call.planned_track in lacks and not call.must_stop:
        cause = f"track {quote(call.planned_track.name)} {lacks[call.planned_track]}"
        raise call.row.error("track", f"{place} as planned: {cause}")
    return [track for track in tracks if track not in lacks]


def _lack(trip: Trip, index: int, track: Track, throats: Throats) -> str | None:
    call, length = trip.calls[index], trip.vehicle.length
    if (call.stops or call.must_stop) and not can_stand(trip, call, track):
        if length > track.length:
            return f"has {track.length:g} m for its {length:g} m"
        room = track.platform_length
        return f"has {room:g} m of platform for its {length:g} m" if room else "has no platform"
    for other in (index - 1, index + 1):
        if 0 <= other < len(trip.calls):
            side = Side(call.station, trip.calls[other].station, leaving=other > index)
            if not throats.connects(side, track):
                return f"has no way {'to' if side.leaving else 'from'} {quote(side.neighbour.name)}"
    return None


def platform_time(call: Call, settings: Settings) -> int:
    """How long a train stands at its first or last station."""
    if not call.stops:
        return 0
    return call.departure - call.arrival or max(call.min_dwell, settings.platform_time)


def stays(workings: Sequence[Working], settings: Settings) -> dict[Station, list[Stay]]:
    """Each station's stays, by their start."""
    found: defaultdict[Station, list[Stay]] = defaultdict(list)
    for working in workings:
        for trip, before in zip(working.trips, [None, *working.turnrounds], strict=True):
            around = [run.margins for run in trip.runs]
            for index, call in enumerate(trip.calls):
                start = call.departure - platform_time(call, settings) - around[0].lead_from_stop
                end = call.arrival + platform_time(call, settings) + settings.release_time
                if index > 0:
                    start = call.arrival - around[index - 1].lead_at_speed
                if index < len(around):
                    leaving = around[index]
                    end = call.departure + (
                        leaving.release_from_stop if call.stops else leaving.release_at_speed
                    )
                if index == 0 and before and not before.by_sidings:
                    found[call.station][-1].end = end
                    found[call.station][-1].calls.append((trip, index))
                else:
                    found[call.station].append(Stay(start, end, [(trip, index)]))
    return {station: sorted(listed, key=lambda s: s.start) for station, listed in found.items()}


def passages(workings: Sequence[Working]) -> dict[Line, list[Passage]]:
    """Each line's passages, by their departure."""
    found: defaultdict[Line, list[Passage]] = defaultdict(list)
    for working in workings:
        for trip in working.trips:
            for (call, after), run in zip(pairwise(trip.calls), trip.runs, strict=True):
                found[run.line].append(Passage(call.departure, after.arrival, call.station, run))
    return {
        line: sorted(listed, key=lambda p: (p.departure, p.arrival))
        for line, listed in found.items()
    }


def allocate(workings: Sequence[Working], throats: Throats, settings: Settings) -> None:
    """Give each call and run its `track`. Where none is planned, the first to come chooses."""
    for station, listed in stays(workings, settings).items():
        if station.tracks:
            _allocate_station(listed, throats)
    for line, on_line in passages(workings).items():
        last: dict[int, Passage] = {}
        for passage in on_line:
            tracks = line.tracks_from(passage.start) or line.tracks_from(passage.start, wrong=True)
            if len(tracks) > 1:
                shortfalls = ((_shortfall(last.get(t), passage, settings), t) for t in tracks)
                tracks = (min(shortfalls)[1],)
            passage.run.track = passage.run.planned_track or tracks[0]
            last[passage.run.track] = passage


def _allocate_station(listed: Sequence[Stay], throats: Throats) -> None:
    taken: defaultdict[Track, list[tuple[int, int]]] = defaultdict(list)
    choices = [(stay, _choices(stay, throats)) for stay in listed]
    for stay, tracks in sorted(choices, key=lambda choice: len(choice[1]) > 1):

        def overlap(track: Track, stay: Stay = stay) -> int:
            at = bisect_left(taken[track], (stay.start,))
            seconds = 0
            for start, end in taken[track][max(0, at - 1) : at + 1]:
                if start < stay.end and stay.start < end:
                    seconds += min(end, stay.end) - max(start, stay.start)
            return seconds

        track = min(tracks, key=overlap) if overlap(tracks[0]) else tracks[0]
        insort(taken[track], (stay.start, stay.end))
        for trip, index in stay.calls:
            trip.calls[index].track = track


def _choices(stay: Stay, throats: Throats) -> list[Track]:
    """Trains of one direction prefer the same end of the list of tracks."""
    common = usable_tracks(*stay.calls[0], throats)
    trip, index = stay.calls[-1]
    if len(stay.calls) > 1:
        onward = usable_tracks(trip, index, throats)
        common = [track for track in common if track in onward]
    call = trip.calls[index]
    if not common:
        trains = " and ".join(quote(trip.name) for trip, _ in stay.calls)
        cause = f"{trains} have no track in common at {quote(call.station.name)}"
        raise call.row.error("station", f"{cause}; let their turnround go by the sidings")
    planned = [t for trip, at in stay.calls if (t := trip.calls[at].planned_track) and t in common]
    at = min(index, len(trip.runs) - 1)
    is_forward = trip.runs[at].line.start is trip.calls[at].station
    return planned[:1] or (common if is_forward else common[::-1])


def _shortfall(ahead: Passage | None, passage: Passage, settings: Settings) -> float:
    """About how much later the passage would have to be, to share a track with the one ahead."""
    if ahead is None:
        return 0
    line = passage.run.line
    margin = settings.meeting_time
    if ahead.start is not passage.start:
        return max(0, ahead.arrival + margin - passage.departure)
    headway = line.headway or margin + max(line.blocks) * (ahead.arrival - ahead.departure)
    gap = min(passage.departure - ahead.departure, passage.arrival - ahead.arrival)
    return max(0, headway - gap)
