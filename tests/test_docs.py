"""The manual, against the product."""

import dataclasses
import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import railmend
from feeds import write_feed
from railmend.cli import _COMMANDS
from railmend.railway.tables.scenario import COLUMNS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", ["scopes.md", "live.md"])
def test_a_page_s_example_runs(name, monkeypatch, tmp_path, command):
    command("init", "my-line")
    monkeypatch.chdir(ROOT if name == "scopes.md" else tmp_path)
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    assert "assert " in code
    exec(code, {})


def test_the_library_s_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.DOTALL
    ):
        exec(code, {})
    assert (tmp_path / "report.html").is_file()


def commands_in(page):
    """Those that can be run as they stand, with less time."""
    for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
        for line in re.findall(r"^railmend ([^#\n]*)", block, re.MULTILINE):
            if not re.search(r"\[|\b[A-Z]{4}", line):
                words = shlex.split(line)
                yield words + ["--time-limit", "2"] * (words[0] == "solve")


@pytest.mark.parametrize(
    "name", ["README.md", "docs/tutorial.md", "docs/decomposition.md", "docs/control-areas.md"]
)
def test_a_page_s_commands_run(name, command, request, tmp_path, monkeypatch):
    write_feed(tmp_path / "feed.zip")
    for path in (
        request.getfixturevalue("data").glob("gtfs/caltrain*") if "tutorial" in name else ()
    ):
        shutil.copy(path, tmp_path)
    commands = list(commands_in(ROOT / name))
    assert len(commands) > 2
    for words in commands:
        process = command(*words)
        may_run_out = "--method" in words and "unknown" in process.stdout
        assert process.returncode == 0 or may_run_out, process.stderr
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", (ROOT / name).read_text(), re.DOTALL):
        exec(code, {})


@pytest.mark.parametrize("name", _COMMANDS)
def test_the_manual_and_the_help_have_the_same_flags(name, command):
    manual = "".join(page.read_text() for page in PAGES if page.parent.name == "docs")
    shown = re.findall(rf"^railmend {name} .*(?:\n {{8}}.*)*", manual, re.MULTILINE)
    usage = command(name, "--help").stdout.partition("\n\n")[0]
    flags = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")
    assert set(flags.findall(" ".join(shown))) == set(flags.findall(usage)) - {"-h"}


def test_every_public_name_and_field_is_in_the_reference():
    text = (ROOT / "docs/library.md").read_text() + (ROOT / "docs/formats.md").read_text()
    names = set(railmend.__all__) & set(dir(railmend))
    assert len(names) == len(railmend.__all__)
    for kind in (getattr(railmend, name) for name in railmend.__all__ if name != "Scenario"):
        names |= set(getattr(kind, "__struct_fields__", ()))
        if dataclasses.is_dataclass(kind):
            names |= {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
    assert [name for name in names if not re.search(f"`{name}[`(]", text)] == []


def public_callables():
    """The public functions, classes and methods, by name."""
    for name in railmend.__all__:
        value = getattr(railmend, name)
        if inspect.isfunction(value):
            yield name, value
        elif inspect.isclass(value) and not issubclass(value, Exception | str):
            yield name, value
            for member, method in vars(value).items():
                if inspect.isfunction(method) and not member.startswith("_"):
                    yield f"{name}.{member}", method


@pytest.mark.parametrize("name", dict(public_callables()))
def test_a_public_docstring_describes_each_parameter_and_the_result(name):
    value = dict(public_callables())[name]
    signature, text = inspect.signature(value), inspect.getdoc(value)
    described = re.findall(r"^    \*{0,2}(\w+): ", text, re.MULTILINE)
    parameters = [each for each in signature.parameters if each != "self" and each[0] != "_"]
    assert [each for each in parameters if each not in described] == []
    if inspect.isfunction(value) and signature.return_annotation is not None:
        assert "\nReturns:\n" in text


def test_every_column_is_explained():
    text = (ROOT / "docs/scenarios.md").read_text()
    assert [c for columns in COLUMNS.values() for c in columns if f"`{c}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [h.lower().replace("'", "").replace(" ", "-") for h in headings]
