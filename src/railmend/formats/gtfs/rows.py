"""A feed's facts as rows of text, for a scenario's tables and for the service's journal."""

from railmend.model.clock import clock
from railmend.railway.railway import Railway
from railmend.railway.state.facts import Observation, TrainDisturbance
from railmend.railway.tables.cells import Row
from railmend.railway.tables.facts import FactReader
from railmend.railway.timetable.trips import Trip


def time_cell(railway: Railway, time: int, near: int | None = None) -> str:
    """Return a time as text. It names its day if a reader would guess another one."""
    is_clear = FactReader(railway, None).likely_time(time, near) == time
    return clock(time) if is_clear else f"{clock(time)}+0"


def position_row(railway: Railway, seen: Observation) -> Row:
    """Return an observation as a row of the table of positions."""
    trip = railway.trips.spelt[seen.trip]
    cells, call = _place(trip, seen.call), trip.calls[seen.call]
    if seen.arrived is not None:
        cells["arrived"] = time_cell(railway, seen.arrived, call.arrival)
    if seen.departed is not None:
        cells["departed"] = time_cell(railway, seen.departed, call.departure)
    return Row(cells.items(), seen.source.where)


def disturbance_row(railway: Railway, news: TrainDisturbance) -> Row:
    """Return a feed's forecast, skipped stop or cancellation as a row of disturbances."""
    trip = railway.trips.spelt[news.trip]
    cells = {"kind": news.kind, "train": trip.name}
    if news.call is not None:
        call = trip.calls[news.call]
        if news.kind != "late_start":
            cells |= _place(trip, news.call)
        if news.until is not None:
            planned = call.arrival if news.kind == "late_arrival" else call.departure
            cells["minutes"] = f"{news.until - planned} s"
    return Row(cells.items(), news.source.where)


def _place(trip: Trip, index: int) -> dict[str, str]:
    station = trip.calls[index].station.name
    return {"train": trip.name, "station": station, "visit": str(trip.visit(index))}
