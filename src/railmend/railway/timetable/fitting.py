"""Which tracks of a station a train can use."""

from collections.abc import Hashable, Sequence

from railmend.model.errors import InputError, quote
from railmend.railway.infrastructure.network import Track
from railmend.railway.infrastructure.throats import Side, Throats
from railmend.railway.timetable.trips import Call, Trip


def can_stand(trip: Trip, call: Call, track: Track) -> bool:
    """A train exactly as long as the track or the platform fits."""
    length, needs_platform = trip.vehicle.length, call.is_served and trip.vehicle.passenger
    fits = length <= track.length and (not needs_platform or length <= track.platform_length)
    return fits or track is call.reported_track


class Fitting:
    """Trains that come, stand and go alike fit the same tracks, which are then found once."""

    def __init__(self, throats: Throats) -> None:
        self._throats = throats
        self._known: dict[Hashable, list[Track]] = {}

    def tracks(self, trip: Trip, index: int) -> Sequence[Track]:
        """Those for a call, of which there is one at least unless the station has none."""
        calls, call, vehicle = trip.calls, trip.calls[index], trip.vehicle
        if call.reported_track:
            return [call.reported_track]
        key = (
            call.station,
            index > 0 and calls[index - 1].station,
            index < len(trip.runs) and calls[index + 1].station,
            (call.stops or call.must_stop) and vehicle.length,
            vehicle.passenger and call.is_served,
        )
        if (tracks := self._known.get(key)) is None:
            tracks = [track for track in call.station.tracks if not self._lack(trip, index, track)]
            self._known[key] = tracks
        if call.allowed_tracks:
            tracks = [track for track in call.allowed_tracks if track in tracks]
        if not tracks and call.station.tracks:
            raise self._refusal(trip, index, None)
        if call.planned_track and call.planned_track not in tracks and not call.must_stop:
            raise self._refusal(trip, index, call.planned_track)
        return tracks

    def _refusal(self, trip: Trip, index: int, planned: Track | None) -> InputError:
        call = trip.calls[index]
        tried = [planned] if planned else call.allowed_tracks or list(call.station.tracks)
        causes = "; ".join(f"track {quote(t.name)} {self._lack(trip, index, t)}" for t in tried[:4])
        place = f"{quote(trip.name)} cannot use {quote(call.station.name)}"
        if planned:
            return call.row.error("track", f"{place} as planned: {causes}")
        return call.row.error("station", f"{place}: {causes}")

    def _lack(self, trip: Trip, index: int, track: Track) -> str | None:
        call, length = trip.calls[index], trip.vehicle.length
        if (call.stops or call.must_stop) and not can_stand(trip, call, track):
            if length > track.length:
                return f"has {track.length:g} m for its {length:g} m"
            room = track.platform_length
            return f"has {room:g} m of platform for its {length:g} m" if room else "has no platform"
        for other in (index - 1, index + 1):
            if 0 <= other < len(trip.calls):
                side = Side(call.station, trip.calls[other].station, leaving=other > index)
                if not self._throats.routes(side, track):
                    way = "to" if side.leaving else "from"
                    return f"has no way {way} {quote(side.neighbour.name)}"
        return None
