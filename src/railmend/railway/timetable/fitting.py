"""Which tracks of a station a train can use."""

from collections.abc import Hashable, Sequence

from msgspec import Struct

from railmend.model.errors import InputError, quote
from railmend.railway.infrastructure.network import Station, Track, track_order
from railmend.railway.infrastructure.throats import Side, Throats
from railmend.railway.source import Source


class Visit(Struct, frozen=True, gc=False):
    """How a train comes to a station, stands there and goes on."""

    station: Station
    came_from: Station | None
    goes_to: Station | None
    standing_length: float
    """The train's length if it stops, and otherwise 0."""
    needs_platform: bool


class Fitting:
    """Trains that come, stand and go alike fit the same tracks, which are then found once."""

    def __init__(self, throats: Throats) -> None:
        self._throats = throats
        self._known: dict[Hashable, tuple[Track, ...]] = {}
        self._ordered: dict[Station, list[Track]] = {}

    def tracks(
        self,
        visit: Visit,
        allowed: Sequence[Track],
        required: Track | None,
        train: str,
        source: Source,
    ) -> tuple[Track, ...]:
        """Return the tracks that fit, of the `allowed` ones if any are listed.

        Raises:
            InputError: None of the station's tracks fits, or the `required` one does not.
        """
        if (tracks := self._known.get(visit)) is None:
            fitting = [t for t in self._in_order(visit.station) if not self._lack(visit, t)]
            tracks = self._known[visit] = tuple(fitting)
        if allowed:
            tracks = tuple([track for track in allowed if track in tracks])
        if not tracks and visit.station.tracks:
            raise self._refusal(visit, allowed or list(visit.station.tracks), train, source, False)
        if required and required not in tracks:
            raise self._refusal(visit, [required], train, source, True)
        return tracks

    def _in_order(self, station: Station) -> Sequence[Track]:
        """Return a station's tracks by name, so that no result depends on the order of their rows.

        Where trains have a choice of routes, that order stays. A plan of version 1 says which
        route a train takes only by the numbers of its operations, which follow from it.
        """
        if station not in self._ordered:
            tracks = list(station.tracks)
            has_choice = station in self._throats.with_route_choice
            self._ordered[station] = tracks if has_choice else sorted(tracks, key=track_order)
        return self._ordered[station]

    def _refusal(
        self, visit: Visit, tried: Sequence[Track], train: str, source: Source, is_planned: bool
    ) -> InputError:
        causes = "; ".join(f"track {quote(t.name)} {self._lack(visit, t)}" for t in tried[:4])
        place = f"{quote(train)} cannot use {quote(visit.station.name)}"
        if is_planned:
            return source.error("track", f"{place} as planned: {causes}")
        return source.error("station", f"{place}: {causes}")

    def _lack(self, visit: Visit, track: Track) -> str | None:
        """Say why the track does not fit. A train exactly as long as a track or platform fits."""
        length, room = visit.standing_length, track.platform_length
        if length > track.length:
            return f"has {track.length:g} m for its {length:g} m"
        if visit.needs_platform and length > room:
            return f"has {room:g} m of platform for its {length:g} m" if room else "has no platform"
        for neighbour, leaving in ((visit.came_from, False), (visit.goes_to, True)):
            if neighbour and not self._throats.routes(
                Side(visit.station, neighbour, leaving), track
            ):
                return f"has no way {'to' if leaving else 'from'} {quote(neighbour.name)}"
        return None
