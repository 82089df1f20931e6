import json

import pytest

import railmend
from railmend import Scenario
from replay import replay


@pytest.fixture
def solved(tmp_path):
    """Solve the tables, or a scenario that has the same facts, and replay the plan."""

    def solve(tables, source=None, seed=0):
        revision = railmend.reschedule(
            source or Scenario(**tables), iterations=300, threads=1, time_limit=100, seed=seed
        )
        assert revision.result.plan is not None, revision.notes
        railmend.write_plan(tmp_path / "plan.json", revision.problem, revision.result.plan)
        assert replay(tables, json.loads((tmp_path / "plan.json").read_text())) == []
        return revision

    return solve
