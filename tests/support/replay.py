"""A second opinion on a plan: could real trains do this?

The replay shares no code with railmend. It reads a scenario's tables and a plan file, and reports
only what no way of driving the trains could avoid. It knows nothing of blocking-time margins.
"""

import math
from itertools import pairwise

from replay_space import ROUNDING_S, Traffic
from replay_tables import Railway, Row, clock, seconds
from replay_trips import STOPS, BrokenJourneyError, read_steps, read_trips

# How long before its planned time another unit on its track may keep a train from appearing.
APPEARING_MARGIN_S = 300


def replay(tables, plan):
    """The physical faults of a plan, each as `kind: what happens`.

    `tables` maps each table's name to its rows of text, and `settings` to the settings. `plan` is
    the parsed JSON of a plan file of version 2.
    """
    railway, revised = Railway(tables), {}
    for row in plan["timetable"]:
        revised.setdefault(row["train"], []).append(Row(row))
    faults, trips, traffic, unreadable = [], {}, Traffic(railway), set()
    for number, journey in enumerate(plan["journeys"]):
        try:
            steps = read_steps(railway, plan, number)
            working = read_trips(railway, journey["trains"], revised, steps)
        except BrokenJourneyError as error:
            faults.append(f"jump: the unit of {' + '.join(journey['trains'])}: {error}")
            unreadable.update(journey["trains"])
            continue
        _mark_forced_times(railway, working)
        for first, second in pairwise(working):
            faults += _join(railway, first, second)
        traffic.add_unit(number, working)
        trips |= {trip.name: trip for trip in working}

    for train in railway.timetable:
        if train not in unreadable:
            faults += _cancellation(railway, train, revised.get(train, []), train in trips)
    for trip in trips.values():
        for rule in (_timetable, _reports, _running, _stops, _closures, _restrictions):
            faults += rule(railway, trip)
        for row in railway.rows("disturbances", train=trip.name):
            faults += _disturbance(railway, trip, row)
        faults += _failed_at_origin(railway, trip, traffic)
    faults += _links(railway, trips)
    faults += traffic.faults()
    return list(dict.fromkeys(faults))


def _mark_forced_times(railway, working):
    """Up to a unit's last report, its times may have to be quicker than the least."""
    reported = [
        seconds(row[column])
        for trip in working
        for row in railway.rows("positions", train=trip.name)
        for column in ("arrived", "departed")
        if row[column]
    ]
    latest = max(reported, default=-1)
    for trip in working:
        for call in trip.calls:
            call.is_arrival_forced = call.arrival <= latest
            call.is_forced = call.departure <= latest


def _join(railway, first, second):
    """Keep the unit in its place between two trips, unless it may go to sidings."""
    end, start = first.calls[-1], second.calls[0]
    if end.station != start.station:
        yield f"jump: {first.name} ends at {end.station}, but {second.name} starts elsewhere"
        return
    is_off_the_network = end.step.names == [end.station]
    if railway.may_use_sidings(first.name, second.name) or (
        is_off_the_network and railway.is_edge(end.station)
    ):
        return
    end.keeps_unit = second.stays_for_it = True
    end.departure, end.is_forced = start.departure, start.is_forced
    between = f"at {end.station} between {first.name} and {second.name}"
    if is_off_the_network or any(step.kind != "cancellation" for step in second.steps_before):
        yield f"vanishing: the unit is on no track {between}"
    elif end.track != start.track:
        yield f"jump: the unit gets from track {end.track} to {start.track} {between}"


def _cancellation(railway, train, rows, runs):
    is_ordered = railway.rows("disturbances", kind="cancelled", train=train)
    if not rows or any((row["state"] == "cancelled") == runs for row in rows):
        yield f"timetable: its rows and the journeys disagree on whether {train} runs"
    if runs and is_ordered and not railway.rows("positions", train=train):
        yield f"cancellation: {train} is cancelled, but runs"
    if not runs and not is_ordered and not railway.vehicle(train)["cancel_cost"]:
        yield f"cancellation: {train} has no cancel_cost, but does not run"
    if not runs and railway.rows("positions", train=train):
        yield f"report: {train} has been reported, but does not run"


def _timetable(railway, trip):
    for index, call in enumerate(trip.calls):
        cells = {"track": call.track}
        if index:
            cells["arrival"] = clock(call.arrival)
        if index < len(trip.runs):
            cells |= {"departure": clock(call.departure), "line_track": trip.runs[index].line_track}
        for column, cell in cells.items():
            if call.revised[column] != cell:
                yield (
                    f"timetable: {trip.name} at {call.station} has the {column}"
                    f" {call.revised[column]!r}, but its journey has {cell!r}"
                )


def _reports(railway, trip):
    reports = railway.rows("positions", train=trip.name)
    calls = [trip.call_at(row["station"], row["visit"]) for row in reports]
    for row, call in zip(reports, calls, strict=True):
        run = next((run for run in trip.runs if run.origin is call), None)
        wrong = []
        is_turnround = call is trip.calls[0] and trip.stays_for_it
        if row["arrived"] and seconds(row["arrived"]) != call.arrival and not is_turnround:
            wrong.append(f"arrives at {clock(call.arrival)}")
        if run and row["departed"] and seconds(row["departed"]) != call.departure:
            wrong.append(f"departs at {clock(call.departure)}")
        if run and not call.is_forced and not row["departed"] and call.departure < railway.now:
            wrong.append(f"has left at {clock(call.departure)}")
        if row["track"] not in ("", call.track):
            wrong.append(f"is on track {call.track}")
        if run and row["line_track"] not in ("", run.line_track):
            wrong.append(f"leaves on track {run.line_track}")
        for what in wrong:
            yield f"report: against its report at {call.station}, {trip.name} {what}"


def _running(railway, trip):
    for run in trip.runs:
        if run.destination.is_arrival_forced:
            continue
        if run.duration < run.least_time - ROUNDING_S:
            yield (
                f"too fast: {trip.name} takes {run.duration} s for {run.line.name},"
                f" but needs {run.least_time:.0f} s"
            )
        lengths = run.line.blocks or [run.line.length / len(run.blocks)] * len(run.blocks)
        # Routes take a part of the first and the last block.
        for number, step in run.blocks[bool(run.exit_route) : -1 if run.entry_route else None]:
            if step.end - step.start < lengths[number - 1] / run.top_speed - 2 * ROUNDING_S:
                yield f"too fast: {trip.name} in block {number} of {run.line.name}"


def _stops(railway, trip):
    for index, call in enumerate(trip.calls):
        where, dwell = f"{trip.name} at {call.station}", call.departure - call.arrival
        is_between = 0 < index < len(trip.runs)
        room = railway.track_length(call.station, call.track) or math.inf
        stands = dwell > 0 or not is_between or trip.reverses_at(index)
        if stands and trip.length > room and not call.is_arrival_forced:
            yield f"short track: {where} stands on track {call.track}, of {room:.0f} m"
        if call.is_forced or index == len(trip.runs):
            continue
        must_reverse = trip.reverses_at(index) and call.planned["reverse"] != "no"
        if must_reverse and dwell < trip.vehicle.number("reversal_s"):
            yield f"reversal: {where} changes direction in {dwell} s"
        if not call.is_planned_stop or call.is_skipped:
            continue
        if call.departure < call.planned_departure:
            yield f"early: {where} leaves at {clock(call.departure)}"
        planned_dwell = call.planned_departure - call.planned_arrival
        usual = min(trip.vehicle.number("min_dwell_s"), planned_dwell)
        least = call.planned.number(
            "min_dwell_s", 0 if call.planned["activity"] == "wait" else usual
        )
        if is_between and (dwell < least or (least and call.step.kind not in STOPS)):
            yield f"dwell: {where} stands for {dwell} s, but needs {least:.0f} s"


def _end(row, start):
    """When a disturbance ends whose minutes count from `start`."""
    if row["minutes"].endswith(" s"):
        return start + float(row["minutes"].removesuffix(" s"))
    return seconds(row["until"]) or start + 60 * row.number("minutes", math.inf)


def _disturbance(railway, trip, row):
    kind = row["kind"]
    if kind in ("cancelled", "skipped_stop"):
        return
    if kind == "breakdown" and row["next_station"]:
        yield from _breakdown_on_line(trip, row)
        return
    if kind == "breakdown" and not row["station"]:
        yield from _breakdown_now(railway, trip, row)
        return
    call = trip.call_at(row["station"], row["visit"]) if row["station"] else trip.calls[0]
    time, is_forced = call.departure, call.is_forced
    if kind == "late_arrival":
        time, is_forced, start = call.arrival, call.is_arrival_forced, call.planned_arrival
        if call is trip.calls[0]:
            time, is_forced = call.departure, call.is_forced
    elif kind in ("late_start", "late_departure"):
        start = call.planned_departure
    elif call is trip.calls[0]:
        start = call.planned_arrival if kind == "breakdown" else call.planned_departure
    elif kind == "longer_dwell" and not call.is_skipped:
        start = call.arrival + call.planned_departure - call.planned_arrival
    else:
        start = call.arrival
    if time < _end(row, start) - ROUNDING_S and not is_forced:
        yield (
            f"{kind}: {trip.name} moves at {call.station} at {clock(time)},"
            f" before {clock(_end(row, start))}"
        )


def _breakdown_on_line(trip, row):
    ends, duration = {row["station"], row["next_station"]}, 60 * row.number("minutes")
    runs = [run for run in trip.runs if {run.line.start, run.line.end} == ends]
    if not any(
        run.destination.is_arrival_forced
        or run.duration >= run.least_time + duration - 2 * ROUNDING_S
        for run in runs
    ):
        yield f"breakdown: {trip.name} does not stand for {duration:.0f} s on {runs[0].line.name}"


def _breakdown_now(railway, trip, row):
    start = trip.calls[0].planned_departure if railway.now is None else railway.now
    moves = [step.start for run in trip.runs for step in run.steps if not step.is_past]
    if moves and moves[0] < _end(row, start) - ROUNDING_S:
        yield f"breakdown: {trip.name} moves on at {clock(moves[0])}"


def _failed_at_origin(railway, trip, traffic):
    """A train that fails at its first station is in the way there, from its planned time."""
    call = trip.calls[0]
    rows = railway.rows(
        "disturbances", kind="breakdown", train=trip.name, station=call.station, next_station=""
    )
    has_failed = any(trip.call_at(call.station, row["visit"]) is call for row in rows)
    if not has_failed or not call.track or call.arrival <= call.planned_departure:
        return
    excuses = [
        railway.rows("turnrounds", to_train=trip.name),
        railway.rows("positions"),
        railway.rows("disturbances", kind="closure", station=call.station, next_station=""),
        railway.rows("disturbances", kind="late_start", train=trip.name),
        railway.rows("disturbances", kind="late_arrival", train=trip.name, station=call.station),
    ]
    excuses += [
        start <= call.planned_departure and end >= call.planned_arrival - APPEARING_MARGIN_S
        for _, start, end in traffic.occupations()[f"{call.station} track {call.track}"]
    ]
    if not any(excuses):
        appears = clock(call.arrival)
        yield f"breakdown: {trip.name} fails at {call.station}, but is there only from {appears}"


def _period(railway, row):
    start = seconds(row["start"]) or railway.now or 0
    return start, _end(row, start)


def _runs_over(trip, row):
    ends = {row["station"], row["next_station"]}
    for run in trip.runs:
        if {run.line.start, run.line.end} == ends and row["track"] in ("", run.line_track):
            yield run


def _closures(railway, trip):
    """Only entering is a fault, as a train that is already inside may run out."""
    for row in railway.rows("disturbances", kind="closure"):
        start, end = _period(railway, row)
        for run in _runs_over(trip, row):
            entered = run.origin.departure
            if start < entered < end and not (run.origin.is_forced or _turns_inside(trip, run)):
                yield f"closure: {trip.name} enters {run.line.name} at {clock(entered)}"
        if row["next_station"]:
            continue
        for run, call in zip([None, *trip.runs], trip.calls, strict=True):
            if call.station != row["station"] or row["track"] not in ("", call.track):
                continue
            if call.is_arrival_forced or (run is None and trip.stays_for_it):
                continue
            entered = run.entry_route[0][1].start if run and run.entry_route else call.arrival
            if start < entered and call.arrival < end:
                yield f"closure: {trip.name} enters {call.station} at {clock(call.arrival)}"


def _turns_inside(trip, run):
    """Whether the unit has stood on the line at a halt, and so is inside it already."""
    index = next(index for index, each in enumerate(trip.runs) if each is run)
    return not run.origin.track and (trip.reverses_at(index) if index else trip.stays_for_it)


def _restrictions(railway, trip):
    for row in railway.rows("disturbances", kind="speed_restriction"):
        start, end = _period(railway, row)
        for run in _runs_over(trip, row):
            least = run.line.length / (row.number("speed_kmh") / 3.6)
            applies = start < run.origin.departure < end and not run.destination.is_arrival_forced
            if applies and run.duration < least - ROUNDING_S:
                yield f"speed_restriction: {trip.name} takes {run.duration} s for {run.line.name}"


def _links(railway, trips):
    """Turnrounds, and connections that must hold."""
    for table in ("turnrounds", "connections"):
        for row in railway.rows(table):
            first, second = trips.get(row["from_train"]), trips.get(row["to_train"])
            if first is None or second is None or row["drop_cost"]:
                continue
            if table == "turnrounds":
                arriving, leaving = first.calls[-1], second.calls[0]
                reversal = min(trip.vehicle.number("reversal_s") for trip in (first, second))
                least = 60 * row.number("turnround_min", reversal / 60)
                if not second.stays_for_it and not _may_leave(railway, first, second):
                    yield f"jump: {second.name} is not run by the unit of {first.name}"
            else:
                arriving = first.call_at(row["station"], row["from_visit"])
                leaving = second.call_at(row["station"], row["to_visit"])
                least = 60 * row.number("transfer_min", 2)
                if arriving.is_skipped or leaving.is_skipped:
                    continue
            gap = leaving.departure - arriving.arrival
            if gap < least - ROUNDING_S and not leaving.is_forced:
                yield f"{table[:-1]}: {second.name} leaves {gap} s after {first.name} arrives"


def _may_leave(railway, first, second):
    is_edge = railway.is_edge(first.calls[-1].station)
    return is_edge or railway.may_use_sidings(first.name, second.name)
