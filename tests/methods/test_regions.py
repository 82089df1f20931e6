"""Regions: the paper's program against trying all assignments, the user's own, and the pictures."""

import json
import random
from itertools import pairwise, product
from pathlib import Path

import pytest

import railmend
from lines import chain
from railmend import InputError, Problem
from railmend.formats.regions import read_regions
from railmend.methods.decomposition.regions import find_regions, given_regions
from railmend.methods.nested.forecast import solve_alone
from railmend.model.plan import by_train

LINE = Path(railmend.__path__[0]) / "examples" / "single_track"
SAMPLE = Path(__file__).parents[1] / "samples" / "regions_v1.csv"
APPENDIX_B = [["e1", "e2", "e4"], ["e1", "e3", "e5"], ["e1", "e3", "e5"], ["e3", "e5"]]


def forecast_of(routes):
    problem = Problem(tuple(chain(*({"on": name} for name in route), {}) for route in routes))
    return problem, by_train(problem, solve_alone(problem, 60).plan)


def objective(routes, regions, count, zeta):
    """(2a)."""
    crossings = sum(regions[a] != regions[b] for route in routes for a, b in pairwise(route))
    sizes = [list(regions.values()).count(region) for region in set(regions.values())]
    return zeta * crossings + (1 - zeta) * sum(abs(size - len(regions) / count) for size in sizes)


@pytest.mark.parametrize("seed", range(12))
def test_the_partition_is_the_best_of_all_assignments(seed):
    draw = random.Random(seed)
    routes = [draw.sample("abcdefgh", draw.randint(2, 5)) for _ in range(5)] if seed else APPENDIX_B
    count, zeta = draw.choice([2, 3]), draw.choice([0, 0.3, 0.5, 0.9, 1])
    names = sorted({name for route in routes for name in route})
    every = (
        dict(zip(names, assignment, strict=True))
        for assignment in product(range(count), repeat=len(names))
    )
    best = min(objective(routes, e, count, zeta) for e in every if len(set(e.values())) == count)
    found = find_regions(*forecast_of(routes), count, zeta, 60).regions
    assert len(set(found.values())) == count
    assert objective(routes, found, count, zeta) == pytest.approx(best)


def test_appendix_b_is_cut_where_one_train_crosses():
    found = find_regions(*forecast_of(APPENDIX_B), 2, 0.5, 60)
    assert found.regions == {"e1": "1", "e2": "2", "e4": "2", "e3": "1", "e5": "1"}
    assert found.crossings == {("1", "2"): 1, ("2", "1"): 1}


def test_what_the_user_leaves_out_goes_with_the_nearest():
    problem, forecast = forecast_of([list("abcdef"), ["x"]])
    found = given_regions(problem, forecast, {"A": "west", "f": "east", "x": "east"}).regions
    assert [found[name] for name in "abcdef"] == ["west"] * 3 + ["east"] * 3
    with pytest.raises(InputError, match="connected to 'x'"):
        given_regions(problem, forecast, {"a": "west"})
    with pytest.raises(InputError, match="'z', which no train can use"):
        given_regions(problem, forecast, {"z": "west"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("place,region\nElm,1\nElm,2", "two regions"),
        ("place,region\nElm,", "empty"),
        ("place,region", "no regions"),
        ("place,region,format_version\nElm,1,2", "version 1"),
    ],
)
def test_bad_tables_of_regions(tmp_path, text, cause):
    (path := tmp_path / "regions.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_regions(path)


def test_the_stored_sample_still_splits_the_example(command):
    process = command("partition", LINE, "--regions", SAMPLE)
    assert [line.split()[0] for line in process.stdout.splitlines()[1:3]] == ["West", "East"]


def test_regions_go_from_the_command_to_a_method_and_its_plot(command, tmp_path):
    process = command("partition", LINE, "--regions", 2, "-o", "r.csv", "--plot", "map.html")
    assert "in 2 regions" in process.stdout
    assert set(read_regions(tmp_path / "r.csv").values()) == {"1", "2"}
    flags = "--method", "geo-cdrsbk", "--option", "regions=r.csv", "--time-limit", 100
    printed = json.loads(command("solve", LINE, *flags, "--plot", "course.html", "--json").stdout)
    assert (printed["repaired"], printed["iterations"][-1]["cost"]) == (False, printed["objective"])
    assert "orders changed" in (tmp_path / "course.html").read_text()
    assert "region 2" in (tmp_path / "map.html").read_text()
    assert command("solve", LINE, "--plot", "none.html").returncode == 2


def test_names_stay_text_on_the_map(command, tmp_path):
    problem, _ = forecast_of([["</script><b>a", "b", "c"]])
    railmend.write(tmp_path / "<i>.json", problem)
    assert command("partition", "<i>.json", "--regions", 2, "--plot", "map.html").returncode == 0
    page = (tmp_path / "map.html").read_text()
    assert "</script><b>a" not in page
    assert "&lt;b&gt;a" in page
    assert "Regions of &lt;i&gt;.json" in page
