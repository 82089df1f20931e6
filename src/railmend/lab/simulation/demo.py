"""The simulator as the source of a service's events."""

from railmend.lab.simulation.day import Day, Traffic
from railmend.live.events import read_events
from railmend.live.service.event_queue import EventQueue
from railmend.live.service.server import Driver

_LONGEST_STRIDE = 120  # if planning cannot keep up, the day slows down
_PATIENCE_SECONDS = 30


def demo_driver(queue: EventQueue, day: Day) -> Driver:
    """Return a driver whose simulated trains follow the service's latest plan."""
    traffic = Traffic(day, queue.engine.state)

    def tick(seconds: int) -> None:
        simulator = traffic.simulator
        end = simulator.now + min(seconds, _LONGEST_STRIDE)
        while simulator.now < end and queue.wait(_PATIENCE_SECONDS):
            simulator.follow(queue.engine.state.runs)
            events = read_events(traffic.until(end))
            queue.submit(events, is_lenient=True)

    return tick
