"""A lower bound for the maximum objective, from each train running alone."""

from railmend.model.problem import Problem, cost_at


def maximum_bound_alone(problem: Problem) -> int:
    """The largest delay cost that some train cannot avoid, plus all unavoidable fixed costs."""
    largest = fixed = 0
    for train in problem.trains:
        least = {0: (0, 0, 0)}  # time, largest cost and fixed costs, each at its own best
        for index, operation in enumerate(train.operations):
            time, worst, paid = least.pop(index)
            time, paid = max(time, operation.earliest_start), paid + operation.fixed_cost
            for cost in operation.costs:
                worst = max(worst, cost_at(cost, time))
            onward = (time + operation.min_duration, worst, paid)
            for successor in operation.successors:
                a, b, c = map(min, onward, least.get(successor, onward))
                least[successor] = a, b, c
        largest, fixed = max(largest, worst), fixed + paid
    return largest + fixed
