"""What is special to `milp`: tolerances, the other solver, and the exported model."""

import math

import pytest
from ortools.linear_solver.python import model_builder

import railmend
from lines import EXAMPLE, chain
from railmend import DelayCost, InputError, Problem, solve
from railmend.methods.milp import export
from railmend.methods.shared import linear
from tiny import optimum, tiny_problem
from tiny_railway import optimum_by_choices, tiny_railway


def optimum_of(mps):
    model, solver = model_builder.Model(), model_builder.Solver("scip")
    assert model.import_from_mps_string(mps)
    solver.set_solver_specific_parameters("limits/gap = 0")
    is_solved = solver.solve(model) == model_builder.SolveStatus.OPTIMAL
    return round(solver.objective_value) if is_solved else None


def test_the_exported_model_has_the_optimum_of_exhaustive_search():
    for seed in range(120):
        problem = (tiny_railway if seed % 3 else tiny_problem)(seed)
        assert optimum_of(export.to_mps(problem)) == optimum_by_choices(problem), seed


def test_the_exported_model_lets_no_ring_of_trains_move_at_once():
    ring = [
        chain({"on": here, "latest_start": 0, "min_duration": 1}, {"on": there}, {})
        for here, there in ("ab", "bc", "ca")
    ]
    assert optimum_of(export.to_mps(Problem(tuple(ring)))) is None


def test_the_export_keeps_every_digit():
    late = DelayCost(threshold=7, rate=1_234_567)
    train = chain({}, {"on": "a", "min_duration": 1_000_003}, {"costs": (late,)})
    assert optimum_of(export.to_mps(Problem((train,)))) == 1_234_567 * 999_996


def test_convert_writes_it(command, tmp_path):
    assert command("convert", EXAMPLE, "-o", "model.MPS").returncode == 0
    assert (
        optimum_of((tmp_path / "model.MPS").read_text()) == solve(railmend.read(EXAMPLE)).objective
    )


def test_too_large_a_model_is_refused(monkeypatch):
    monkeypatch.setattr(export, "MAX_PAIRS", 1)
    with pytest.raises(InputError, match="limit of 1 pairs"):
        export.to_mps(railmend.read(EXAMPLE))


def test_scip_agrees():
    for seed in range(30):
        result = solve(problem := tiny_railway(seed), method="milp", options={"solver": "SCIP"})
        assert result.objective == result.lower_bound == optimum_by_choices(problem), seed


@pytest.mark.parametrize("long", [10**7, 10**12])
def test_a_large_big_m_lets_no_wrong_result_through(long):
    """A millionth of the big-M would hide the one unit that the short trains need."""

    def train(duration, rate):
        late = DelayCost(threshold=duration, rate=rate)
        return chain({}, {"on": "a", "min_duration": duration}, {"costs": (late,)})

    result = solve(
        Problem((train(long, 0), train(1, 3), train(1, 5))), method="milp", time_limit=60
    )
    assert result.lower_bound <= result.objective == 3


def test_a_solver_that_ignores_every_big_m_cannot_spoil_a_result(monkeypatch):
    """The worst that a tolerance can do: orders are chosen, and bind no times."""
    real = linear.Program.row

    def loose(program, terms, least=-math.inf, most=math.inf):
        terms = list(terms)
        if (
            len(terms) != 3
            or [coefficient for _, coefficient in terms[:2]] != [1, -1]
            or least == most
        ):
            real(program, terms, least, most)

    monkeypatch.setattr(linear.Program, "row", loose)
    for seed in range(25):
        result = solve(problem := tiny_problem(seed, most_trains=2), method="milp", time_limit=60)
        assert result.objective == result.lower_bound == optimum(problem), seed
