"""A dispatcher under load: python benchmarks/live.py latency|memory."""

import gc
import random
import sys
import time
from dataclasses import replace
from pathlib import Path

from railmend import Scenario
from railmend.lab.generators.main_line import main_line
from railmend.lab.generators.network import network
from railmend.lab.simulation.day import Day, Traffic
from railmend.live.engine import Engine
from railmend.live.events import read_events
from railmend.live.settings import DispatcherSettings

TRAINS = 300
EVENTS = 200
BREAKDOWN_SHARE = 0.15


class SimulatedDay:
    """A day on which the simulated trains follow each new plan at once."""

    def __init__(self, scenario: Scenario, horizon: float) -> None:
        day = Day(scenario, 0)
        self.engine = Engine(day.known, DispatcherSettings(reports="all", horizon=horizon))
        self.traffic = Traffic(day, self.engine.state)

    def apply(self, events: list[dict[str, object]]) -> tuple[bool, float]:
        """Apply events. Return whether there is a new plan, and the seconds that it took."""
        read = read_events(events)
        begun = time.monotonic()
        is_planned = self.engine.apply(read)
        seconds = time.monotonic() - begun
        self.traffic.simulator.follow(self.engine.state.runs)
        return is_planned, seconds

    def run_until(self, end: int, cycle: int) -> None:
        """Run until `end`, and give the dispatcher the reports every `cycle` seconds."""
        while (now := self.traffic.simulator.now) < end:
            self.apply(self.traffic.until(min(end, now + cycle)))


def latency() -> None:
    """Measure the time for a new plan on a full network, after single reports and breakdowns."""
    day, draw = SimulatedDay(network(TRAINS + 30, 0), horizon=180), random.Random(0)
    day.run_until(day.engine.state.now + 2400, 300)
    timed, counts = [], []
    while True:
        report = next(day.traffic.simulator.run_until(2**40))
        timed.append(day.apply([report]))
        if draw.random() < BREAKDOWN_SHARE:
            minutes = draw.randint(2, 10)
            timed.append(
                day.apply([{"kind": "breakdown", "train": report["train"], "minutes": minutes}])
            )
        counts.append(sum(not run.has_ended for run in day.engine.state.runs.values()))
        if len(timed) >= EVENTS:
            break
    seconds = sorted(each for is_planned, each in timed if is_planned)
    print(f"{min(counts)} to {max(counts)} trains, {day.engine.view.problem}")
    print(f"{len(seconds)} of {len(timed)} events needed a new plan, which took:")
    for share in (0.5, 0.95, 1):
        print(f"{share:4.0%} within {seconds[int(share * (len(seconds) - 1))]:.2f} s")


def memory() -> None:
    """Measure the memory in use over 24 hours, on a main line with 40 trains an hour."""
    scenario = main_line(24 * 60, 0)
    settings = {**scenario.settings, "objective": "delay_at_stops"}
    day = SimulatedDay(replace(scenario, settings=settings, disturbances=()), horizon=60)
    start = day.engine.state.now
    print("hour | trains | resident MB | Python objects")
    for hour in range(2, 25, 2):
        day.run_until(start + 3600 * hour, 180)
        gc.collect()
        trains = len(day.engine.state.runs)
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6
        print(
            f"{hour} | {trains} | {resident:.0f} | {sys.getallocatedblocks():,}",
            flush=True,
        )


if __name__ == "__main__":
    {"latency": latency, "memory": memory}[sys.argv[1]]()
