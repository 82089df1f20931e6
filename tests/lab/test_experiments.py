"""Agendas, their results, and learning from them."""

import csv
import json
import random
from pathlib import Path

import pytest

import railmend
from lines import crowded_line
from railmend import InputError
from railmend.formats.agenda import read_agenda
from railmend.lab.experiment.learning import export, fit
from railmend.lab.experiment.record import read_record
from railmend.lab.experiment.schedules import with_green_waves
from railmend.model.plan import by_train
from railmend.model.scope_model import FEATURES, probability

SAMPLES = Path(__file__).parents[1] / "samples"
CHOICES = {"backend": ("cpsat",), "widen": ("infeasible",), "scopes": ("chains", "random")}


def agenda_of(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    return read_agenda(tmp_path / "a.toml", CHOICES)


def test_ranges_expand_as_in_the_paper(tmp_path):
    agenda = agenda_of(
        tmp_path, "[Malfunction]\nduration = {from=10, to=40, count=3}\nTrain = [1, 5]"
    )
    found = [(each["train"], each["duration"]) for each in agenda.levels["malfunction"]]
    assert found == [(train, duration) for train in (1, 5) for duration in (10, 20, 30)]
    assert agenda.scopes == ["chains", "random"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("[run", "not valid TOML"),
        ("format_version = 2", "reads version 1"),
        ("[schedule]\ntrians = 3", "did you mean trains"),
        ("[run]\nbackend = 'x'", "run.backend: it cannot be 'x'"),
        ("[malfunction]\nduration = {to=10, count=3}", "must divide"),
        ("[malfunction]\nduration = 0", "malfunction.duration: expected an integer from 1"),
        ("[malfunction]\ntrain = {to=1000}\nearliest = {to=1000}", "100,000 experiments"),
        ("[infrastructure]\nproblem = 'p'\nsize = 30", "size: it is for Flatland"),
    ],
)
def test_a_bad_agenda_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        agenda_of(tmp_path, text)


def test_a_schedule_has_its_waits_before_the_start():
    problem = crowded_line(6, headway=100)
    plan = railmend.solve(problem).plan
    relaxed = with_green_waves(problem, plan)

    def under_way(each):
        return sum(route[-1].time - route[1].time for route in by_train(problem, each))

    assert railmend.check(problem, relaxed).objective == plan.objective
    assert under_way(relaxed) < under_way(plan)


def test_from_an_agenda_to_a_model_and_its_use(command, tmp_path):
    for seed in range(4):
        railmend.write(tmp_path / f"{seed}.json", crowded_line(8, 3, seed=seed, headway=500))
    (tmp_path / "lines.toml").write_text(
        "[infrastructure]\nproblem = ['0.json', '1.json', '2.json', '3.json']\n"
        "[schedule]\niterations = 100\n"
        "[malfunction]\ntrain = {to=3}\nduration = 400\n[run]\nbackend = 'auto'"
    )
    assert "12 experiments" in command("experiment", "lines.toml", "--jobs", 2).stdout
    with (tmp_path / "lines" / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    oracles = [row for row in rows if row["scope"] in ("perfect", "changed")]
    assert (len(rows), len(oracles)) == (12 * 7, 24)
    assert {
        row[key] for row in oracles for key in ("extra_cost", "false_positives", "false_negatives")
    } == {"0"}
    assert "speed-up" in (tmp_path / "lines" / "report.html").read_text()

    lost, *kept = sorted((tmp_path / "lines" / "experiments").iterdir())
    before = [path.read_bytes() for path in kept], read_record(lost).cost
    lost.unlink()
    assert command("experiment", "lines.toml").returncode == 0
    assert ([path.read_bytes() for path in kept], read_record(lost).cost) == before

    printed = command("learn", "lines", "-o", "model.json").stdout
    assert "9 experiments on 3 networks. The labels come from the solver" in printed
    assert (
        command("solve", "0.json", "--method", "scoped", "--option", "model=model.json").returncode
        == 0
    )


def test_the_stored_trees_predict_as_scikit_learn_does():
    draw = random.Random(0)
    values = [[round(draw.random(), 2) for _ in FEATURES] for _ in range(300)]
    fitted = fit(
        values, [features[0] + features[3] * draw.random() > 0.8 for features in values], 0
    )
    model = export(fitted, 0.5, "")
    expected = fitted.predict_proba(values)[:, 1]
    assert [probability(model, features) for features in values] == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "reads 1"),
        ({"features": ["x"]}, "features: expected"),
        ({"trees": [[[0, 1.0, 0, 0]]]}, r"trees\[0\]\[0\]"),
        ({"trees": [[]]}, "no nodes"),
    ],
)
def test_a_bad_model_is_named(tmp_path, change, message):
    model = json.loads((SAMPLES / "scope_model_v1.json").read_text())
    (tmp_path / "m.json").write_text(json.dumps(model | change))
    with pytest.raises(InputError, match=f"m.json: .*{message}"):
        railmend.read_scope_model(tmp_path / "m.json")


def test_the_samples_of_version_1_open():
    model = railmend.read_scope_model(SAMPLES / "scope_model_v1.json")
    assert probability(model, [1] * len(FEATURES)) > 0.5 > probability(model, [2] * len(FEATURES))
    assert read_record(SAMPLES / "experiment_v1.json").scopes["changed"].cost > 0
    agenda = read_agenda(SAMPLES / "agenda_v1.toml", CHOICES)
    assert list(map(len, agenda.levels.values())) == [8, 1, 7, 1]
