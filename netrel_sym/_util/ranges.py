"""Sums over many ranges of an array, by a segment tree. Nothing is subtracted, so small sums keep their digits."""

from collections.abc import Iterator

import numpy as np

from netrel_sym._util.arrays import Floats, Ints


def range_sums(values: Floats, first: Ints, last: Ints) -> Floats:
    """The sum of ``values[first[i]:last[i]]`` for each i.

    >>> range_sums(np.array([1.0, 2, 4]), np.array([0, 1]), np.array([3, 2])).tolist()
    [7.0, 2.0]
    """
    sums, level = np.zeros(len(first)), np.asarray(values, np.float64)
    for rows, cells in _cover(first, last):
        sums += np.bincount(rows, level[cells], len(first))
        level = np.append(level, [0.0] * (len(level) % 2)).reshape(-1, 2).sum(axis=1)
    return sums


def sum_of_ranges(size: int, first: Ints, last: Ints, weights: Floats) -> Floats:
    """An array in which each weight is added to all the entries of its range.

    >>> sum_of_ranges(3, np.array([0, 1]), np.array([3, 2]), np.array([1.0, 2])).tolist()
    [1.0, 3.0, 1.0]
    """
    total, places = np.zeros(size), np.arange(size)
    for rows, cells in _cover(first, last):
        total += np.bincount(cells, weights[rows], size)[places]
        places = places // 2
    return total


def _cover(first: Ints, last: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each level from the leaves up, the cells that the ranges take whole, each with the number of its range."""
    rows = np.arange(len(first))
    while (left := first < last).any():
        rows, first, last = rows[left], first[left], last[left]
        at_first, at_last = first % 2 == 1, last % 2 == 1
        yield np.append(rows[at_first], rows[at_last]), np.append(first[at_first], last[at_last] - 1)
        first, last = (first + 1) // 2, last // 2


def expanded(first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """Every place in each of some ranges, and the number of the range that it is from: (ranges, places)."""
    lengths = last - first
    ranges = np.repeat(np.arange(len(first)), lengths)
    return ranges, np.arange(len(ranges)) + (first - lengths.cumsum() + lengths)[ranges]
