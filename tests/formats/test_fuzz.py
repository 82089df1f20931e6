"""The fuzzer's targets, on a few seeded mutations."""

import random

import pytest

from fuzz import TARGETS, is_accepted, lay_out

PIECES = [b"", b"0", b"-1", b"1e999", b"nan", b"9" * 30, b'"', b",", b"\n", b"\0", b"\xff", b"[]"]


@pytest.mark.parametrize("target", TARGETS)
def test_a_damaged_file_is_read_or_refused(target, tmp_path):
    seeds, draw = lay_out(target, tmp_path), random.Random(0)
    assert is_accepted(target, tmp_path, seeds[0]) or target == "lab"
    answers = set()
    for seed in draw.choices(seeds, k=25):
        at = draw.randrange(1, len(seed))
        damaged = seed[:at] + draw.choice(PIECES) + seed[at + draw.randrange(3) :]
        answers.add(is_accepted(target, tmp_path, damaged))
    assert False in answers or target == "events"
