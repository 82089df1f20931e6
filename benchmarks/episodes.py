"""Whole episodes in Flatland's own simulator: python benchmarks/episodes.py [TRAINS [SEEDS]]."""

import sys
import time

from railmend import FlatlandPilot
from railmend.flatland.generator import environment
from railmend.model.plan import by_train


def episode(trains: int, seed: int, rate: float) -> str:
    """One row of the table."""
    env = environment(
        size=60,
        cities=8,
        rails=2,
        network_seed=seed,
        trains=trains,
        seed=seed,
        malfunction_rate=rate,
    )
    pilot = FlatlandPilot(env, time_limit=3, replan_time_limit=0.2, seed=seed)
    planned = [route[-1].time for route in by_train(pilot.problem, pilot.plan)]
    slowest, limit = 0.0, env._max_episode_steps
    env._max_episode_steps *= 3  # to tell a late train from a deadlock
    while not env.dones["__all__"]:
        begun = time.monotonic()
        actions = pilot.actions()
        slowest = max(slowest, time.monotonic() - begun)
        env.step(actions)
    arrivals = [agent.arrival_time for agent in env.agents]
    figures = (
        seed,
        sum(agent.malfunction_handler.num_malfunctions for agent in env.agents),
        pilot.replans,
        sum(arrival is not None for arrival in arrivals),
        sum(arrival is not None and arrival <= limit for arrival in arrivals),
        sum(arrival == due for arrival, due in zip(arrivals, planned, strict=True)),
        f"{slowest:.2f}",
    )
    return " | ".join(map(str, figures))


def main(trains: int = 50, seeds: int = 10) -> None:
    """Without malfunctions, and then with one in 1,000 steps for each train."""
    print(
        "seed | malfunctions | replans | arrived | within the limit | as planned | slowest step, s"
    )
    for rate in (0, 0.001):
        for seed in range(seeds):
            print(episode(trains, seed, rate), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
