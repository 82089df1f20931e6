"""`solve`: runs a method beside the clock, and lets no plan out unchecked."""

import os
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

from railmend.methods.job import Findings, Job
from railmend.methods.shared.bounds import maximum_bound_alone
from railmend.methods.shared.clash import find_clash
from railmend.methods.shared.executors import executor_for
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.table import Method, find_method
from railmend.model.checker import check
from railmend.model.errors import InputError, RailmendError, quote
from railmend.model.plan import (
    Plan,
    end_of,
    require_routes,
    with_its_past,
    with_objective,
    with_other_past,
)
from railmend.model.problem import Problem, operation_count
from railmend.model.result import Progress, Result, Status
from railmend.model.validation import MAX_COST, MAX_HORIZON

DEFAULT_TIME_LIMIT = 10.0
MAX_THREADS = 256

# Kept back from the limit to make, check and write the plan.
_FINISHING_SECONDS_AN_OPERATION = 5e-6
_FINISHING_SECONDS_A_TABLE_ROW = 3e-7
# How long a method may take to notice the end before it is left behind.
_GRACE_SECONDS = 0.15
_POLL_SECONDS = 0.02


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float = DEFAULT_TIME_LIMIT,
    iterations: int | None = None,
    threads: int | None = None,
    seed: int = 0,
    start: Plan | None = None,
    options: Mapping[str, object] | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
    cluster: str | None = None,
) -> Result:
    """Find the cheapest plan that the time allows.

    Args:
        problem: The trains to plan, with their resources and costs.
        method: The name of a method, as `railmend methods` lists them.
        time_limit: Seconds from this call to its return; may be `math.inf`.
        iterations: Stop after this many moves, or iterations of a method with parts. With one
            thread the result then repeats exactly for a seed, unless the time limit comes first.
        threads: How many threads to use. By default, one for each available core.
        seed: Fixes the random choices.
        start: A valid plan to improve on. For `scoped`, the running plan, even if outdated.
        options: The method's settings by name, as `railmend methods` lists them.
        on_progress: Called in the caller's thread whenever the cost or the bound improves.
        stop: Set it, from any thread or a signal handler, to get the best plan so far.
        cluster: The address of a Dask scheduler, for the work that a method can hand out.

    Returns:
        The status, the best plan with its cost, and a lower bound on the cost of any plan. The plan
        has passed the checker; it is None if none was found. If the problem is proven to have no
        plan, `clash` names the trains and constraints that cause this.

    Raises:
        InputError: The method or an option is unknown, an argument is out of range, `start` is not
            a valid plan for the problem, or the cluster cannot be used.
        RailmendError: A worker of the cluster failed, or the method's result failed the check and
            is withheld.
    """
    started, given = time.monotonic(), problem
    if start is not None:
        problem, start = with_its_past(problem, start)
    result = solve_unexplained(
        problem,
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        threads=threads,
        seed=seed,
        start=start,
        options=options,
        on_progress=on_progress,
        stop=stop,
        cluster=cluster,
    )
    if result.status is Status.INFEASIBLE:
        clash = find_clash(problem, started + time_limit, stop, is_proven=True)
        result = replace(result, clash=clash, seconds=time.monotonic() - started)
    if result.plan is not None and problem is not given:
        result = replace(result, plan=with_other_past(result.plan, given, problem))
    return result


def solve_unexplained(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float = DEFAULT_TIME_LIMIT,
    iterations: int | None = None,
    threads: int | None = None,
    seed: int = 0,
    start: Plan | None = None,
    options: Mapping[str, object] | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
    cluster: str | None = None,
) -> Result:
    """Do what `solve` does, but do not look for the clash of a problem that has no plan.

    This is for methods that solve problems of their own making.
    """
    started = time.monotonic()
    chosen = find_method(method)
    resolved = chosen.resolve_options(options or {})
    check_limits(chosen, time_limit=time_limit, iterations=iterations, threads=threads)
    if type(seed) is not int:
        raise InputError(f"the seed must be an integer, not {quote(seed)}")
    findings = Findings(started)
    if start is not None and (verified := verify_start(chosen, problem, start)):
        findings.offer(verified.objective or 0, lambda: verified)

    filling = time.monotonic()
    native = NativeProblem(problem)
    finishing = _finishing_seconds(problem, time.monotonic() - filling)
    if None in native.network.alone:
        findings.prove_infeasible()
    elif problem.objective == "max":
        findings.raise_bound(maximum_bound_alone(problem))
    else:
        findings.raise_bound(sum(native.costs_alone))
    threads = threads or available_cores()
    with executor_for(cluster, threads) as executor:
        job = Job(
            problem=problem,
            native=native,
            findings=findings,
            deadline=started + time_limit - min(finishing, time_limit / 3),
            iterations=iterations,
            threads=threads,
            seed=seed,
            options=resolved,
            executor=executor,
            running=start,
        )
        _supervise(chosen, job, on_progress, stop)
    return _conclude(chosen, job, started)


def _finishing_seconds(problem: Problem, filling_seconds: float) -> float:
    """The time to keep back for the plan, given how long it took to fill the kernel.

    For a table, making and checking the plan takes a little less than that did. So the estimate
    follows the machine's present speed.
    """
    if problem.table is None:
        return _FINISHING_SECONDS_AN_OPERATION * operation_count(problem)
    return max(_FINISHING_SECONDS_A_TABLE_ROW * operation_count(problem), filling_seconds)


def available_cores() -> int:
    """The cores that this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min(MAX_THREADS, len(affinity(0)) if affinity else os.cpu_count() or 1)


def check_limits(
    method: Method, *, time_limit: float, iterations: int | None, threads: int | None
) -> None:
    """Raise `InputError` unless `solve` would accept these limits for this method."""
    if not isinstance(time_limit, int | float) or not time_limit >= 0:
        raise InputError(f"the time limit must be 0 seconds or more, not {quote(time_limit)}")
    if threads is not None and (type(threads) is not int or not 1 <= threads <= MAX_THREADS):
        raise InputError(f"threads must be from 1 to {MAX_THREADS}, not {quote(threads)}")
    if iterations is not None:
        if type(iterations) is not int or not 0 <= iterations < 2**63:
            raise InputError(f"iterations must be from 0 to 2^63 - 1, not {quote(iterations)}")
        if not method.counts_iterations:
            raise InputError(f"{method.name} has no iterations to count; give it a time limit")


def verify_start(method: Method, problem: Problem, start: Plan) -> Plan | None:
    """The start plan with its true cost, whatever it claimed. Raises `InputError` if invalid.

    None if it is outdated, and the method takes such a plan.
    """
    verdict = check(problem, with_objective(start, None))
    if not verdict.valid and method.takes_outdated_start:
        require_routes(problem, start, "the start plan")
        return None
    if not verdict.valid:
        raise InputError(f"the start plan is invalid: {verdict.faults[0].message}")
    if verdict.objective > MAX_COST or end_of(start) > MAX_HORIZON:
        raise InputError(
            "the start plan is too late: times must stay within 2^53, costs within 2^61"
        )
    return with_objective(start, verdict.objective)


def _supervise(
    method: Method,
    job: Job,
    on_progress: Callable[[Progress], object] | None,
    stop: threading.Event | None,
) -> None:
    """Run the method, pass on its progress, and stop it when the time is up.

    The method gets a thread of its own, so that neither a limit nor a signal waits for it.
    """

    def pass_on_news() -> None:
        for progress in job.findings.take_news():
            if on_progress:
                on_progress(progress)

    if not job.findings.proven:
        pool = ThreadPoolExecutor(1, thread_name_prefix="railmend")
        work = pool.submit(method.run, job)
        try:
            while not wait([work], min(_POLL_SECONDS, job.remaining)).done:
                if job.remaining == 0 or (stop and stop.is_set()):
                    break
                pass_on_news()
        finally:
            job.cancelled.set()
            pool.shutdown(wait=False)
        if wait([work], _GRACE_SECONDS).done:
            work.result()
    pass_on_news()


def _conclude(method: Method, job: Job, started: float) -> Result:
    """Check the best plan, and make the result. A plan that fails the check is withheld."""
    findings = job.findings
    infeasible, bound = findings.infeasible, findings.lower_bound
    plan = findings.plan()
    objective = None
    status = Status.INFEASIBLE if infeasible else Status.UNKNOWN
    if plan is not None:
        verdict = check(job.problem, plan)
        objective = verdict.objective
        if not verdict.valid or infeasible or bound > objective:
            cause = verdict.faults[0].message if verdict.faults else "a plan refutes its bound"
            raise RailmendError(f"{method.name} has a bug, so its result is withheld: {cause}")
        status = Status.OPTIMAL if objective == bound else Status.FEASIBLE
    return Result(
        status=status,
        plan=plan,
        objective=objective,
        lower_bound=None if infeasible else bound,
        method=method.name,
        first_plan_seconds=findings.first_plan_seconds if plan else None,
        seconds=time.monotonic() - started,
        iterations=tuple(findings.iterations),
        notes=(*findings.notes, *job.executor.notes),
        passings=findings.passings,
        is_repaired=findings.is_repaired and plan is not None,
    )
