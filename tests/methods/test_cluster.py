"""A real Dask scheduler and two worker processes, all on loopback."""

import csv
import json
import socket
import subprocess
import sys
import threading
import time

import pytest

import railmend
from lines import crowded_line
from railmend import InputError, Problem, RailmendError, check, solve
from railmend.formats import own
from railmend.methods import auto
from railmend.methods.auto import conflict_clusters
from railmend.methods.shared.executors import executor_for
from railmend.model.problem import train_name

distributed = pytest.importorskip("distributed")


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        quiet = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        self.start("scheduler", "--port", "0", "--scheduler-file", file, *quiet)
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert self.processes[0].poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        flags = "--nthreads", "1", "--no-nanny", *quiet
        self.workers = [self.start("worker", self.address, *flags) for _ in range(2)]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)

    def start(self, role, *arguments):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", *map(str, arguments)]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Two tests kill a worker each, so they come last."""
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


def two_lines():
    """They share no resource."""
    text = own.encode_problem(crowded_line(14))
    other = own.decode_problem(text.replace("loop", "yard").replace("section", "line"))
    return Problem((*crowded_line(14).trains, *other.trains))


def test_what_is_shared_is_sent_once_and_errors_come_back_short(cluster, monkeypatch):
    sent, real = [], distributed.Client.submit
    monkeypatch.setattr(
        distributed.Client, "submit", lambda *a, **k: sent.append(a[1].__name__) or real(*a, **k)
    )
    problem = crowded_line(3)
    with executor_for(cluster.address, 1) as executor:
        for _ in range(2):
            assert list(executor.map(train_name, problem, [2, 0])) == ["train 2", "train 0"]
        assert (executor.workers, sent.count("_keep")) == (2, 1)
        with pytest.raises(RailmendError, match="failed: IndexError"):
            list(executor.map(train_name, problem, [7]))


@pytest.mark.parametrize("is_remote", [False, True])
def test_conflict_clusters_are_solved_apart_and_fused(cluster, monkeypatch, is_remote):
    problem = two_lines()
    poor = solve(problem, method="fcfs").plan
    found = conflict_clusters.find_conflict_clusters(problem, poor)
    assert all(len({train < 14 for train in trains}) == 1 for trains in found)
    stop = threading.Event()
    real = auto._search_and_prove

    def only_for_conflict_clusters(job):
        return job.cancelled.wait() if job.problem is problem else real(job)

    monkeypatch.setattr(auto, "_search_and_prove", only_for_conflict_clusters)
    result = solve(
        problem,
        start=poor,
        time_limit=60,
        stop=stop,
        on_progress=lambda progress: progress.objective < poor.objective and stop.set(),
        **({"cluster": cluster.address} if is_remote else {"options": {"knots": "yes"}}),
    )
    assert result.objective < poor.objective


@pytest.mark.parametrize("method", ["rcg-negotiation", "coordinator"])
def test_zones_are_solved_on_the_workers(cluster, method):
    result = solve(
        crowded_line(4), method=method, iterations=2, time_limit=60, cluster=cluster.address
    )
    assert (result.plan is not None, result.notes) == (True, ())


def test_benchmark_runs_go_to_the_workers(cluster, command, tmp_path):
    (tmp_path / "set").mkdir()
    for size in (3, 4):
        railmend.write(tmp_path / "set" / f"line_{size}.json", crowded_line(size))
    assert command("bench", "set", "--cluster", cluster.address, "-o", "rows.csv").returncode == 0
    with (tmp_path / "rows.csv").open(encoding="utf-8-sig") as file:
        costs = [int(row["objective"]) for row in csv.DictReader(file)]
    assert costs == [solve(crowded_line(size)).objective for size in (3, 4)]


def test_a_plan_comes_although_a_worker_is_killed(cluster, monkeypatch):
    submitted, real = [], distributed.Client.submit

    def submit(*arguments, **keywords):
        submitted.append(real(*arguments, **keywords))
        if len(submitted) == 14:  # amid the second iteration
            cluster.workers[0].kill()
        return submitted[-1]

    monkeypatch.setattr(distributed.Client, "submit", submit)
    problem, options = crowded_line(10, 3, headway=500), {"mode": "parallel", "penalty": "large"}
    result = solve(
        problem,
        method="tra-admm",
        options=options,
        cluster=cluster.address,
        time_limit=200,
        iterations=200,
    )
    assert cluster.workers[0].wait(10) is not None
    assert len(submitted) > 14
    assert check(problem, result.plan).valid
    assert (result.is_repaired, result.notes) == (False, ())


def test_the_work_comes_home_when_the_last_worker_is_killed(cluster, monkeypatch):
    real = distributed.Client.submit

    def submit(*arguments, **keywords):
        for worker in cluster.workers:
            worker.kill()
        return real(*arguments, **keywords)

    monkeypatch.setattr(distributed.Client, "submit", submit)
    result = solve(crowded_line(4), method="geo-cdrsbk", cluster=cluster.address, time_limit=100)
    assert result.plan
    assert "lost its scheduler or its workers" in result.notes[0]


def test_an_unreachable_cluster_is_a_clear_error(command, line_file):
    with socket.socket() as deaf:  # bound, so that the port is nobody else's
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        process = command("solve", line_file, "--cluster", address)
    assert process.returncode == 2
    assert f"cannot use the cluster at '{address}': no scheduler answers there" in process.stderr


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", 8786])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="cluster"):
        solve(crowded_line(2), cluster=address)
