"""The five-zone example under random delays. Its shape is that of Toletti et al.'s test network."""

import random
from collections.abc import Iterator
from dataclasses import replace
from importlib import resources

from railmend.formats.scenario import read_scenario
from railmend.railway.tables.railway import read_railway
from railmend.railway.tables.scenario import Scenario
from railmend.railway.tables.settings import settings_row

_LATE_SHARE = 0.4
_MEAN_LATE_MINUTES = 4


def five_zones(seed: int) -> Scenario:
    """Return the five-zone example with random delays. Seed 0 gives it as it is shipped."""
    scenario = read_scenario(str(resources.files("railmend") / "examples" / "five_zones"))
    return replace(scenario, disturbances=list(delays(scenario, seed)))


def delays(scenario: Scenario, seed: int) -> Iterator[dict[str, object]]:
    """Draw disturbances: trains start late, or break down if they are running already."""
    draw, railway = random.Random(seed), read_railway(scenario)
    trips, now = list(railway.trips), settings_row(scenario).time("now") or 0
    for trip in draw.sample(trips, round(_LATE_SHARE * len(trips))):
        minutes = round(1 + draw.expovariate(1 / _MEAN_LATE_MINUTES))
        kind = "late_start" if trip.calls[0].departure > now else "breakdown"
        yield {"kind": kind, "train": trip.name, "minutes": minutes}
