"""Linear and mixed-integer programs as plain lists, solved through OR-Tools MathOpt."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

# MathOpt's model class takes a term at a time, and cannot be made from its protocol buffer before
# OR-Tools 9.15. So the buffers go straight to the solver underneath.
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
    solution_pb2,
)
from ortools.math_opt.core.python import solver as core

Terms = Iterable[tuple[int, float]]
"""Variables and their coefficients."""

_SOLVERS = {
    "highs": parameters_pb2.SOLVER_TYPE_HIGHS,
    "scip": parameters_pb2.SOLVER_TYPE_GSCIP,
    "glop": parameters_pb2.SOLVER_TYPE_GLOP,
}
_LONGEST_SECONDS = 1e9
_NO_SOLUTION = (
    result_pb2.TERMINATION_REASON_INFEASIBLE,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,  # no program here is unbounded
)
_TRUSTED = (
    result_pb2.TERMINATION_REASON_OPTIMAL,
    result_pb2.TERMINATION_REASON_FEASIBLE,
    result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND,
)


@dataclass(frozen=True)
class ProgramSolution:
    """What a solver says, within its tolerances."""

    values: Sequence[float] | None
    bound: float
    """A lower bound on the cost. It is infinite if the program has no solution."""
    is_solved: bool
    duals: Sequence[float] = ()
    """Of a linear program: for each row, what a unit more in its limit would add to the cost."""


class Program:
    """A linear or mixed-integer program to minimise. Variables are numbered as they are made."""

    def __init__(self) -> None:
        self.objective: defaultdict[int, float] = defaultdict(float)
        self.largest_number = 0.0
        self._columns: list[tuple[float, float, bool, str]] = []
        self._limits: list[tuple[float, float]] = []
        self._cells: tuple[list[int], list[int]] = [], []  # their rows, and their variables
        self._coefficients: list[float] = []

    def variable(
        self, least: float = 0, most: float = math.inf, *, is_integer: bool = False, name: str = ""
    ) -> int:
        """Add a variable with these bounds, and return its number."""
        self._columns.append((least, most, is_integer, name))
        return len(self._columns) - 1

    def binary(self, name: str = "") -> int:
        """Add a variable that is 0 or 1, and return its number."""
        return self.variable(0, 1, is_integer=True, name=name)

    def row(self, terms: Terms, least: float = -math.inf, most: float = math.inf) -> None:
        """Add a constraint that keeps the sum of the terms within limits. A variable may repeat."""
        merged: defaultdict[int, float] = defaultdict(float)
        for variable, coefficient in terms:
            merged[variable] += coefficient
        kept = sorted(variable for variable in merged if merged[variable])
        self.largest_number = max(self.largest_number, *map(abs, merged.values()), 0)
        self._add_row(kept, map(merged.__getitem__, kept), least, most)

    def count(self, variables: Iterable[int], least: float = -math.inf, most: float = 1) -> None:
        """Add a constraint that keeps the sum of these distinct variables within limits."""
        kept = sorted(variables)
        self._add_row(kept, [1] * len(kept), least, most)

    def _add_row(
        self, variables: list[int], coefficients: Iterable[float], least: float, most: float
    ) -> None:
        row = len(self._limits)
        self._limits.append((least, most))
        self._cells[0].extend([row] * len(variables))
        self._cells[1].extend(variables)
        self._coefficients.extend(coefficients)

    def solve(
        self,
        seconds: float,
        *,
        solver: str = "highs",
        seed: int = 0,
        gap: float = 0,
        start: Sequence[float] = (),
    ) -> ProgramSolution:
        """Solve until the solution and the bound are within `gap`, or the seconds are over.

        A solver cannot be interrupted before that.
        """
        settings = parameters_pb2.SolveParametersProto(
            time_limit=timedelta(seconds=min(seconds, _LONGEST_SECONDS)),
            random_seed=seed % 2**31,
            absolute_gap_tolerance=gap,
            relative_gap_tolerance=0,
        )
        hints = model_parameters_pb2.ModelSolveParametersProto()
        if start:
            hint = hints.solution_hints.add().variable_values
            hint.ids.extend(range(len(start)))
            hint.values.extend(start)
        model = self._proto()
        before = model, _SOLVERS[solver], parameters_pb2.SolverInitializerProto(), settings
        after = hints, None
        try:
            result = core.solve(
                *before, *after, callback_pb2.CallbackRegistrationProto(), None, None
            )
        except Exception as error:  # numerical trouble, whose class differs between versions
            if isinstance(error, TypeError | MemoryError):
                raise
            return ProgramSolution(None, -math.inf, is_solved=False)
        reason = result.termination.reason
        if reason in _NO_SOLUTION:
            return ProgramSolution(None, math.inf, is_solved=True)
        primals = (solution.primal_solution for solution in result.solutions)
        feasible = (
            p for p in primals if p.feasibility_status == solution_pb2.SOLUTION_STATUS_FEASIBLE
        )
        values = next((list(primal.variable_values.values) for primal in feasible), None)
        bound = result.termination.objective_bounds.dual_bound if reason in _TRUSTED else -math.inf
        duals = [
            d for first in result.solutions[:1] for d in first.dual_solution.dual_values.values
        ]
        return ProgramSolution(
            values, bound, reason == result_pb2.TERMINATION_REASON_OPTIMAL, duals
        )

    def to_mps(self) -> str:
        """The program in free MPS form. OR-Tools' own writer rounds numbers to six digits."""
        return "".join(f"{line}\n" for line in self._mps_lines())

    def _mps_lines(self) -> Iterator[str]:
        """Every row is an equation or has one limit, and every lower bound is finite."""
        yield from ("NAME railmend", "ROWS", " N cost")
        for row, (least, most) in enumerate(self._limits):
            yield f" {'E' if least == most else 'L' if least == -math.inf else 'G'} r{row}"
        names = [column[3] or f"v{number}" for number, column in enumerate(self._columns)]
        cells = [[("cost", self.objective.get(number, 0))] for number in range(len(names))]
        for row, variable, coefficient in zip(*self._cells, self._coefficients, strict=True):
            cells[variable].append((f"r{row}", coefficient))
        yield "COLUMNS"
        for name, column, column_cells in zip(names, self._columns, cells, strict=True):
            _, _, is_integer, _ = column
            if is_integer:
                yield " marker 'MARKER' 'INTORG'"
            yield from (f" {name} {row} {coefficient:.17g}" for row, coefficient in column_cells)
            if is_integer:
                yield " marker 'MARKER' 'INTEND'"
        yield "RHS"
        for row, (least, most) in enumerate(self._limits):
            yield f" rhs r{row} {most if least == -math.inf else least:.17g}"
        yield "BOUNDS"
        for name, (least, most, _, _) in zip(names, self._columns, strict=True):
            if least != 0:
                yield f" LO bound {name} {least:.17g}"
            yield f" PL bound {name}" if most == math.inf else f" UP bound {name} {most:.17g}"
        yield "ENDATA"

    def _proto(self) -> model_pb2.ModelProto:
        proto = model_pb2.ModelProto()
        variables, rows, cells = (
            proto.variables,
            proto.linear_constraints,
            proto.linear_constraint_matrix,
        )
        variables.ids.extend(range(len(self._columns)))
        variables.lower_bounds.extend(column[0] for column in self._columns)
        variables.upper_bounds.extend(column[1] for column in self._columns)
        variables.integers.extend(column[2] for column in self._columns)
        rows.ids.extend(range(len(self._limits)))
        rows.lower_bounds.extend(limit[0] for limit in self._limits)
        rows.upper_bounds.extend(limit[1] for limit in self._limits)
        cells.row_ids.extend(self._cells[0])
        cells.column_ids.extend(self._cells[1])
        cells.coefficients.extend(self._coefficients)
        costs = sorted(term for term in self.objective.items() if term[1])
        proto.objective.linear_coefficients.ids.extend(variable for variable, _ in costs)
        proto.objective.linear_coefficients.values.extend(cost for _, cost in costs)
        return proto
