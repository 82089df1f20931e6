"""The same facts put the trains in the same places, whether `solve` or a dispatcher has them.

A dispatcher that has been running also knows the advice that it gave. Trains that nobody has
reported are taken to have followed that, so they are compared only with one that has given none.
"""

import pytest

from railmend import Dispatcher, Scenario, to_problem
from railmend.railway.compile.compiled_scenario import require_scenario
from random_railways import random_railway, with_reports
from replay_tables import seconds

DAYS_IN_A_BATCH = 15
WHOLE_DAY = {"horizon": 600, "time_limit": 0.05}


def days(batch, **arguments):
    """Random days, each at a random moment."""
    for seed in range(batch * DAYS_IN_A_BATCH, (batch + 1) * DAYS_IN_A_BATCH):
        if tables := with_reports(random_railway(seed), seed, **arguments):
            yield seed, tables


def under_way(traces):
    return {t.working.name: t for t in traces if t and len(t.times) > 1 and not t.has_ended}


def solve_s_traces(tables):
    return under_way(f.trace for f in require_scenario(to_problem(Scenario(**tables))).futures)


def dispatcher_s_traces(dispatcher):
    return under_way(run.trace() for run in dispatcher._engine.state.runs.values())


def moves(trace):
    """Each step that a train has begun, with all that it holds there, and its time."""
    steps = zip(trace.itinerary.steps, trace.times, strict=False)
    return [(step.kind, step.uses, time) for step, time in steps]


@pytest.mark.parametrize("batch", range(6))
def test_a_new_dispatcher_has_every_move_of_every_train_as_solve_has(batch):
    for seed, tables in days(batch):
        expected = solve_s_traces(tables)
        found = dispatcher_s_traces(Dispatcher(Scenario(**tables), **WHOLE_DAY))
        assert found.keys() == expected.keys(), seed
        assert all(moves(found[name]) == moves(expected[name]) for name in expected), seed


def reports_in_turn(positions):
    """One event for each arrival and each departure, in the order in which they happened."""
    events = []
    for row in positions:
        for field, others in ("arrived", {"departed", "line_track"}), ("departed", {"arrived"}):
            if field in row:
                event = {key: value for key, value in row.items() if key not in others}
                events.append((seconds(row[field]), field, {"kind": "position"} | event))
    return [event for *_, event in sorted(events, key=lambda each: each[:2])]


def reported_moves(trace):
    """The tracks and times at stations up to the last report."""
    steps = zip(trace.itinerary.steps, trace.times, strict=False)
    return [
        (step.kind, step.uses[: step.head_uses], time)
        for position, (step, time) in enumerate(steps)
        if position in trace.itinerary.observed
    ]


@pytest.mark.parametrize("batch", range(4))
def test_a_dispatcher_that_is_told_event_by_event_has_the_reported_trains_as_solve_has(batch):
    compared = 0
    for seed, tables in days(batch, are_complete=True):
        for row in tables["trains"]:  # or the dispatcher might cancel a train, which is advice
            row.pop("cancel_cost", None)
        sudden = [
            r for r in tables["disturbances"] if r["kind"] == "breakdown" and "station" not in r
        ]
        morning = tables | {
            "positions": [],
            "disturbances": [row for row in tables["disturbances"] if row not in sudden],
            "settings": tables["settings"] | {"now": "7:30"},
        }
        dispatcher = Dispatcher(Scenario(**morning), **WHOLE_DAY)
        tick = {"kind": "clock", "time": tables["settings"]["now"]}
        for event in *reports_in_turn(tables["positions"]), tick, *sudden:
            dispatcher.apply(event)
        found = dispatcher_s_traces(dispatcher)
        for name, trace in solve_s_traces(tables).items():
            if trace.itinerary.observed:
                compared += 1
                assert reported_moves(found[name]) == reported_moves(trace), (seed, name)
                assert found[name].call_at(-1)[1] == trace.call_at(-1)[1], (seed, name)
    assert compared >= DAYS_IN_A_BATCH
