"""Zones and portals, and the negotiation between them."""

import csv
import json
from dataclasses import replace

import pytest

import railmend
from lines import crowded_line
from railmend import InputError
from railmend.lab.generators.five_zones import five_zones
from railmend.methods.nested.forecast import solve_alone
from railmend.methods.zones.rcg.model import TimeGrid, Toll
from railmend.methods.zones.rcg.updates import Scales, negotiation, subgradient, weight_of_leaving
from railmend.methods.zones.rcg.zones import Handover, PortalValue
from railmend.methods.zones.zoning import _validate, with_clean_passes, zoning_of
from railmend.model.plan import by_train
from railmend.model.result import disagreement
from railways import EXAMPLES, conflicts, scenario
from tiny_railway import optimum_by_choices, tiny_railway

STATIONS = "station,tracks,zone / A,2,West / P,0,West; East / B,2,East / C,2,East"
LINES = "from,to,length_km,tracks,blocks / A,P,5,2,2 / P,B,5,2,2 / B,C,10,1,2"
FOLLOWING = """train,station,arrival,departure
    / S,A,,8:00 / S,B,8:10,8:11 / S,C,8:21, / F,A,,8:01 / F,B,8:08,8:09 / F,C,8:16,"""
SCALES = Scales(TimeGrid(10, 100, 0, (100, 75, 50)), rate=2, minute=60, beginning=1000)


def two_zones(settings=None, **tables):
    return scenario(
        settings, **{"stations": STATIONS, "lines": LINES, "timetable": FOLLOWING} | tables
    )


def zoning(problem, wanted=0):
    alone = by_train(problem, solve_alone(problem, 60).plan)
    return zoning_of(with_clean_passes(problem), alone, wanted, one_track=True)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stations": STATIONS.replace("P,0", "P,2")}, "row 2.*the portal 'P' has tracks"),
        ({"stations": STATIONS.replace("West; East", "West")}, "'P - B' leaves its zone"),
        ({"stations": STATIONS.replace("C,2,East", "C,2,")}, "row 4.*all need one"),
        ({"stations": STATIONS.replace("B,2,East", "B,0,East; West")}, "'P - B' is in two zones"),
        (
            {"timetable": FOLLOWING.replace("S,B,", "S,P,8:04,8:05 / S,B,")},
            "'S' stops at the portal 'P'",
        ),
        ({"stations": STATIONS.replace("West; East", "West; East; X")}, "zone 'X' leads to"),
        ({"stations": STATIONS + " / D,2,West"}, "'D' is apart"),
        ({"settings": {"condensation_zones": "Eest"}}, "unknown zone 'Eest'"),
    ],
)
def test_a_bad_portal_is_named(tables, message):
    with pytest.raises(InputError, match=message):
        railmend.to_problem(two_zones(**tables))


def test_a_choice_of_tracks_at_a_portal_is_for_the_coordinator():
    problem = railmend.to_problem(two_zones(lines=LINES.replace("5,2,2", "5,4,2")))
    with pytest.raises(InputError, match=r"'P' between .* 'S' has a choice of tracks"):
        railmend.solve(problem, method="rcg-negotiation")
    assert railmend.solve(problem, method="coordinator", iterations=6, time_limit=100).plan


def test_a_table_of_zones_may_not_put_a_portal_at_a_stop():
    problem = railmend.to_problem(scenario())
    with pytest.raises(InputError, match=r"B' between the zones .* may stop there"):
        zoning(problem, {"A": "1", "A - B": "1", "B": "2"})


def test_the_example_has_five_zones_and_four_portals():
    source = railmend.read_scenario(EXAMPLES / "five_zones")
    found = zoning(railmend.to_problem(source))
    assert (len(set(found.zones.values())), len(found.portals)) == (5, 4)
    assert (found.condensation, conflicts(source)) == ({"Hub", "Eastern"}, [])
    assert railmend.to_problem(source) == railmend.to_problem(five_zones(0))
    unsaid = replace(source, settings={"now": "08:00"})
    assert zoning(railmend.to_problem(unsaid)).condensation >= {"Hub"}


@pytest.mark.parametrize("name", ["five_zones", "main_line", "single_track"])
def test_proposed_zones_pass_the_checks_for_given_ones(name):
    problem = railmend.read(EXAMPLES / name)
    proposed = zoning(problem, 3)
    assert len(set(proposed.zones.values())) >= (1 if name == "single_track" else 3)
    _validate(with_clean_passes(problem), proposed, one_track=True)


def test_the_subgradient_step_by_hand():
    """Twice the step times the difference is 30 s, at 2 for each minute."""
    values = PortalValue(1630, 1), PortalValue(1600, 0)
    leaving, entering = subgradient(SCALES, 0.5, (Toll(), Toll()), *values)
    assert leaving.at(1610, 0) - leaving.at(1600, 0) == pytest.approx(10)
    assert entering.at(1610, 0) - entering.at(1600, 0) == pytest.approx(-10)
    assert leaving.speed_price > 0 > entering.speed_price
    assert subgradient(SCALES, 0.5, (leaving, entering), *values)[0].time_price == pytest.approx(2)
    deferred = subgradient(SCALES, 0.5, (Toll(), Toll()), PortalValue(None), PortalValue(1600))
    assert deferred[0].passing < 0 < deferred[1].passing


def test_the_negotiation_by_hand():
    """Ten minutes ahead, an urgency of 1 is six times the rate."""
    for weight, target in ((1, 1660), (0.5, 1630), (0, 1600)):
        for toll in negotiation(SCALES, 1, weight, PortalValue(1660), PortalValue(1600)):
            assert [toll.at(target + late, 0) for late in (-5, 0, 5)] == [60, 0, 60]
            assert toll.at(target, 1) == 120
    assert (
        negotiation(SCALES, 1, 1, PortalValue(None), PortalValue(1600))[1].passing
        == 12 * SCALES.span
    )
    assert negotiation(SCALES, 1, 0, PortalValue(None), PortalValue(1600))[0].passing == 0


def test_the_weights_of_table_2():
    inbound, outwards = Handover(0, 0, "", "light", "dense"), Handover(0, 0, "", "dense", "light")
    table = {
        weights: [weight_of_leaving(weights, each, {"dense"}) for each in (inbound, outwards)]
        for weights in ("direction", "hierarchy", "uniform")
    }
    assert table == {"direction": [1, 1], "hierarchy": [0, 1], "uniform": [0.5, 0.5]}


def test_negotiation_lessens_the_disagreement(command, tmp_path):
    """West makes one train wait, which East does not know at first."""
    railmend.write_scenario(tmp_path / "two", two_zones({"name": "<b>"}))
    flags = (
        "--method",
        "rcg-negotiation",
        "--option",
        "weights=direction",
        "--time-limit",
        100,
        "--plot",
        "p.html",
    )
    found = json.loads(command("solve", "two", "--json", *flags).stdout)
    assert {passing["portal"] for passing in found["passings"]} == {"P"}
    first, last = (
        sum(disagreement(p[stage]) for p in found["passings"])
        for stage in ("uncoordinated", "final")
    )
    assert first == found["iterations"][0]["violation"] > 5 * last
    assert "F to East" in (tmp_path / "p.html").read_text()
    assert "2 passings, apart by" in command("solve", "two", *flags).stdout


@pytest.mark.parametrize("method", ["rcg", "rcg-subgradient", "rcg-negotiation", "coordinator"])
def test_plans_are_valid_with_every_feature(method):
    planned = 0
    for seed in range(40):
        problem = tiny_railway(seed)
        best, iterations = optimum_by_choices(problem), None if method == "rcg" else 4
        result = railmend.solve(problem, method=method, iterations=iterations, time_limit=100)
        assert result.status != "infeasible" or best is None
        assert result.plan is None or result.lower_bound <= best <= result.objective
        planned += (result.plan is None) == (best is None)
    assert planned == 40


@pytest.mark.parametrize("method", ["rcg-subgradient", "rcg-negotiation", "coordinator"])
def test_zones_are_found_on_a_single_track(method):
    problem = crowded_line(5)
    result = railmend.solve(problem, method=method, iterations=6, time_limit=100)
    assert result.objective >= railmend.solve(problem).objective
    assert len({passing.portal for passing in result.passings}) == 2 * (method != "coordinator")


@pytest.mark.parametrize("method", ["rcg-negotiation", "coordinator"])
def test_a_real_problem(displib, method):
    problem = railmend.read(next(displib.glob("problems/nor1_critical_4.*")))
    assert railmend.solve(problem, method=method, iterations=4, time_limit=100).objective >= 1506


def test_the_command_makes_table_3(command, tmp_path):
    command("compare", "zones", "--scenarios", 1, "--time-limit", 1, "-o", "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["method"].split("=")[-1] for row in rows] == [
        *("rcg", "none", "rcg-subgradient", "hierarchy", "uniform", "direction"),
        *("coordinator", "auto"),
    ]
    assert int(rows[-1]["delay s"]) > 0 < int(rows[-1]["retimings"])
