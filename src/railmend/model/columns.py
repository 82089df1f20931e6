"""Columns of whole numbers, and the few vector operations on them that several files need."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.int64]


def column(values: Iterable[int]) -> Column:
    """The values as a column. Raises `OverflowError` if one does not fit in 64 bits."""
    return np.fromiter(values, np.int64)


def first_rows(counts: Column) -> Column:
    """The first row of each owner and then the number of rows, given how many rows each has."""
    first = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=first[1:])
    return first


def owners_of(first: Column) -> Column:
    """The owner of each row, given the first row of each owner."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


def rows_of(first: Column, owners: Column) -> tuple[Column, Column]:
    """The rows of these owners in turn, and for each row its owner's position in `owners`."""
    begin = first[owners]
    counts = first[1:][owners] - begin
    positions = np.repeat(np.arange(len(owners)), counts)
    begin -= np.cumsum(counts) - counts
    rows = begin[positions]
    rows += np.arange(len(rows))
    return rows, positions


def stable_order(keys: Column) -> Column:
    """The positions that sort keys from 0 to 2^31, with equal keys in their given order.

    Sorting each key together with its position is several times quicker than `np.argsort`.
    """
    packed = keys << 32
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= 2**32 - 1
    return packed


def run_starts(*columns: Column) -> Column:
    """The first row, and each row that differs from the one before it in any of the columns."""
    differs = np.zeros(len(columns[0]), np.bool_)
    differs[:1] = True
    for values in columns:
        differs[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(differs)


def largest_of(values: Column, first: Column) -> Column:
    """The largest value in the rows of each owner, or 0 for an owner without rows."""
    largest = np.zeros(len(first) - 1, np.int64)
    has_rows = first[:-1] < first[1:]
    largest[has_rows] = np.maximum.reduceat(values, first[:-1][has_rows])
    return largest
