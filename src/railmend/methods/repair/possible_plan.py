"""Any valid plan near a wished-for one, found by a count of effort so that it repeats."""

from math import inf

from railmend.kernel import Annealer, Tree, TreeOutcome
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.shared.probe import probe
from railmend.model.plan import Plan
from railmend.model.problem import Problem, train_total

_MOVES_A_TRAIN = 10


def has_no_plan(problem: Problem, effort: int) -> bool:
    """Whether so much effort proves that a problem has no plan."""
    network = NativeProblem(problem).network
    if None in network.alone:
        return True
    outcome = probe(Tree(network, False), train_total(problem), lambda: False, effort)
    return outcome is TreeOutcome.EXHAUSTED


def possible_plan(problem: Problem, preferred: Plan, effort: int) -> Plan | None:
    """Return a valid plan that keeps much of `preferred`, which need not be valid.

    A few moves of the search then take out needless waits. None if the problem has no plan, or
    the effort runs out.
    """
    native = NativeProblem(problem)
    if None in native.network.alone:
        return None
    tree = Tree(native.network, False)
    tree.prefer(native.events(preferred))
    if probe(tree, train_total(problem), lambda: False, effort) is not TreeOutcome.FOUND:
        return None
    plan, annealer = native.plan_in(tree), Annealer(native.network, 0)
    if not annealer.load(native.events(plan)):
        return plan
    annealer.anneal(0, _MOVES_A_TRAIN * train_total(problem), inf)
    return native.plan(annealer.best())
