"""In the real simulator. It needs NumPy 1, so CI runs these in an environment of their own."""

import pytest

import railmend
from railmend import FlatlandPilot, InputError
from railmend.flatland.generator import environment
from railmend.flatland.paths import shortest_paths
from railmend.model.plan import by_train


def test_paths_count_only_if_they_add_an_edge():
    """Two switches in a row, each with two equal ways, and a long way round."""
    edges = {
        cells[0]: cells[1:]
        for cells in ("sabx", "am", "bm", "mcd", "ct", "dt", "xy", "yz", "zw", "wt", "t")
    }
    sizes = [len(shortest_paths("s", {"t"}, edges.get, k).graph) for k in (1, 2, 3, 4, 5)]
    assert sizes == [5, 6, 7, 11, 11]
    assert shortest_paths("s", {"t"}, edges.get, 1).length == 4
    assert not shortest_paths("m", {"s"}, edges.get, 3).graph


def grid(trains, seed, rate=0.0):
    pytest.importorskip("flatland.envs")
    return environment(
        size=45,
        cities=5,
        rails=2,
        network_seed=seed,
        trains=trains,
        seed=seed,
        malfunction_rate=rate,
    )


def drive(env, **options):
    pilot = FlatlandPilot(env, paths=4, time_limit=1, replan_time_limit=0.05, threads=1, **options)
    first, env._max_episode_steps = pilot.plan, 10_000
    while not env.dones["__all__"]:
        env.step(pilot.actions())
    return pilot, first, [agent.arrival_time for agent in env.agents]


def arrivals(pilot, plan):
    return [route[-1].time for route in by_train(pilot.problem, plan)]


@pytest.mark.parametrize("release_time", [0, 2])
def test_without_malfunctions_trains_arrive_as_planned(release_time):
    pilot, first, arrived = drive(grid(50, release_time), release_time=release_time)
    assert (arrived, pilot.replans) == (arrivals(pilot, first), 0)


@pytest.mark.parametrize(("trains", "rate", "release_time"), [(50, 0.0005, 1), (12, 0.01, 0)])
def test_with_malfunctions_every_train_arrives(trains, rate, release_time):
    pilot, first, arrived = drive(grid(trains, 3, rate), release_time=release_time)
    assert arrived == arrivals(pilot, pilot.plan) != arrivals(pilot, first)
    assert railmend.check(pilot.problem, pilot.plan).valid


def test_the_seeds_of_network_and_trains_are_apart():
    pytest.importorskip("flatland.envs")
    one, other, third = (
        environment(size=45, cities=5, rails=2, network_seed=n, trains=9, seed=s)
        for n, s in ((0, 0), (0, 1), (1, 0))
    )
    assert (one.rail.grid == other.rail.grid).all()
    assert (one.rail.grid != third.rail.grid).any()
    assert [a.earliest_departure for a in one.agents] != [
        a.earliest_departure for a in other.agents
    ]


def test_what_cannot_be_planned_is_refused():
    env = grid(3, 0)
    env.braking_delta = -0.1
    with pytest.raises(InputError, match="more than a step to start or stop"):
        FlatlandPilot(env)
    env.step({})
    with pytest.raises(InputError, match="has not made a step"):
        FlatlandPilot(env)


def test_an_agenda_of_flatland_networks(command, tmp_path):
    pytest.importorskip("flatland.envs")
    (tmp_path / "a.toml").write_text(
        "[infrastructure]\nsize = 40\n[schedule]\ntrains = 6\n[run]\nmax_window = 50"
    )
    assert "perfect" in command("experiment", "a.toml").stdout
