"""The short cuts for reading large tables, against the CSV parser."""

import random
import sys

import pytest

from railmend import InputError
from railmend.formats import tables
from railmend.formats.tables import TableReader, open_table, read_table


def rows_or_error(text):
    try:
        return [(row.where, dict(row)) for row in read_table(text, ("a", "b"))]
    except InputError as error:
        return str(error)


def test_splitting_plain_text_gives_what_the_parser_gives(monkeypatch):
    draw = random.Random(0)
    spaces = [c for c in map(chr, range(sys.maxunicode)) if c.isspace()]
    texts = ["a,b\n1," + "x" * 200_000]
    for odd in [*spaces, '"', "'", "'=", "\0", "\uffff", ";"]:
        pieces = ["a", "b", "1", "x y", "o'k", ",", ",", "\n", "\r\n", odd]
        for header in ["a,b\n", "title\n\nA,B,c\r\n", ",a,b\n"] * 20:
            texts.append(header + "".join(draw.choices(pieces, k=draw.randrange(12))))
    monkeypatch.setattr(tables, "_BLOCK_CHARACTERS", 5)
    split = list(map(rows_or_error, texts))
    monkeypatch.setattr(tables, "_plain_blocks", lambda *_: None)
    assert split == list(map(rows_or_error, texts))


@pytest.mark.kernel
def test_reading_by_columns_gives_what_reading_by_rows_gives():
    def filled(read, text):
        try:
            rows = read(open_table(text, ("a", "b")))
            return [(row.where, {k: v for k, v in row.items() if v}) for row in rows]
        except InputError as error:
            return str(error)

    draw, pieces = random.Random(0), ["a", "B", "1", "Zürich HB", ",", ",", ",", "\n", "\r\n"]
    for header in ["a,b\n", "title\n\nA,B,c\r\n", ",a,b\n", "a;b\n"] * 300:
        text = header + "".join(draw.choices(pieces, k=draw.randrange(16)))
        assert filled(TableReader.by_columns, text) == filled(TableReader.rows, text), text


def test_selecting_columns_pads_short_lines_and_checks_every_line():
    table = open_table("a,b,c\n1,2,3\nA,B,C\n4\n5,6,7,8\n", ("a", "c"), "t.csv")
    lines = table.select("c", "a")
    assert next(lines)[0] == ("3", "1")
    cells, record = next(lines)
    assert cells == ("", "4")
    assert (table.row(record), table.row(record).where) == ({"a": "4"}, "t.csv: line 4")
    with pytest.raises(InputError, match="line 5: more cells than the header"):
        next(lines)
