"""The command `railmend learn`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from railmend import InputError
from railmend.cli.terminal import Exit, add_output, count, number, say, say_table
from railmend.formats.files import require_writable
from railmend.formats.scope_model import write_scope_model


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend learn`."""
    add = parser.add_argument
    add("folders", type=Path, nargs="+", metavar="FOLDER", help="results of `railmend experiment`")
    add_output(parser, "MODEL.json", "for `--option model=MODEL.json`", required=True)
    text = "the share of changed trains that the scope should have (default: %(default)s)"
    add("--recall", type=float, default=0.7, metavar="SHARE", help=text)
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="fixes which networks are kept for the test",
    )


def run(arguments: Namespace) -> Exit:
    """Train the learned scope, and test it on networks that it has not seen."""
    # `--help` loads this module too, and must not wait for these.
    from railmend.lab.experiment.learning import learn
    from railmend.lab.experiment.record import FOLDER, read_record

    if not 0 < arguments.recall <= 1:
        raise InputError("--recall must be above 0, and 1 at most")
    require_writable(arguments.output)
    paths: dict[Path, None] = {}
    for folder in arguments.folders:
        if not (files := sorted((folder / FOLDER).glob("*.json"))):
            raise InputError(f"{folder}: it has no results of `railmend experiment`")
        paths |= dict.fromkeys(path.resolve() for path in files)
    if arguments.output.resolve().parent in {path.parent for path in paths}:
        raise InputError(f"{arguments.output}: it would be read as an experiment")
    model, scores = learn(list(map(read_record, paths)), arguments.recall, arguments.seed)
    write_scope_model(arguments.output, model)
    say(model.provenance)
    say(f"On {count(scores[0].experiments, 'experiment')} on other networks:")
    rows: list[tuple[str, ...]] = [("scope", "found", "false +", "false -", "precision", "recall")]
    for score in scores:
        found, wrong = score.true_positives, (score.false_positives, score.false_negatives)
        shares = (number(found / (found + n) if found + n else None, ".0%") for n in wrong)
        rows.append((score.name, str(found), *map(str, wrong), *shares))
    say_table(rows)
    say(f"Wrote {arguments.output}.")
    return Exit.DONE
