"""The state in which a scenario begins, with its positions and disturbances."""

from dataclasses import replace

from railmend.live.events import DispatcherEvent
from railmend.live.roster import admit, noted
from railmend.live.state import DispatcherState, TimedEvent
from railmend.live.world import World
from railmend.railway.compile.compiler import compile_problem
from railmend.railway.state.facts import Blockage
from railmend.railway.state.trips_now import notes_on_facts
from railmend.railway.tables.cells import Row
from railmend.railway.tables.facts import KINDS, read_state
from railmend.railway.tables.scenario import rows_of
from railmend.railway.tables.settings import settings_row

_HEAD_START = 600  # before the first departure, for a scenario that has no time


def initial_time(world: World) -> int:
    """Return the setting `now`, or else the latest report, or a little before the first train."""
    reader, railway = world.reader(0), world.railway
    if (now := reader.time(settings_row(world.scenario), "now")) is not None:
        return now
    rows = rows_of(world.scenario, "positions")
    reports = (reader.observation(row, row.find("train", railway.trips)).time for row in rows)
    return max(reports, default=max(0, railway.span[0] - _HEAD_START))


def initial_state(world: World) -> DispatcherState:
    """Return the scenario's facts, with no train placed or planned yet."""
    now = initial_time(world)
    facts = read_state(world.scenario, world.railway, now)
    # What is wrong with a train of the evening must not come to light only then.
    compile_problem(world.railway, replace(facts, now=None), world.builder)
    events = {}
    for number, row in enumerate(rows_of(world.scenario, "disturbances"), 1):
        kind = row.choice("kind", (*KINDS,)) or ""
        cells = ((column, row[column]) for column in KINDS[kind].split() if row.text(column))
        event = DispatcherEvent(
            f"scenario-{number}", kind, Row([("kind", kind), *cells], row.where)
        )
        events[event.id] = TimedEvent(event, now)
    waiting = sorted(
        world.workings, key=lambda name: world.workings[name].trips[0].calls[0].departure
    )
    facts = replace(facts, blockages=list(map(with_far_end, facts.blockages)))
    state = DispatcherState(facts=facts, waiting=waiting, events=events, needs_plan=True)
    for note in notes_on_facts(world.railway, facts):
        state = noted(state, note)
    return admit(world, state, map(world.first_of, facts.observations))


def with_far_end(closure: Blockage) -> Blockage:
    """A fact cannot be refused, so a train with no way round a closure without end just waits."""
    if not closure.is_open_ended:
        return closure
    name = f"{closure.name} (no end given)"
    return Blockage(closure.id, name, closure.resources, closure.start, closure.end, False)
