"""Polynomials with whole coefficients, lowest power first: exact values, changes of basis, and positive roots."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

_FOUR_ROUNDINGS = 4 * 2.0**-52


def weighted_sum(counts: Sequence[int], up: int, down: int) -> int:
    """The sum of counts[k] * up^k * down^(n - k), where n is the last k.

    >>> weighted_sum([0, 2, 1], 9, 1)
    99
    """
    total, power = 0, 1
    for count in reversed(counts):
        total = total * up + count * power
        power *= down
    return total


def probability(counts: Sequence[int], p: Fraction) -> Fraction:
    """The sum of counts[k] * p^k * (1 - p)^(n - k)."""
    total = weighted_sum(counts, p.numerator, p.denominator - p.numerator)
    return Fraction(total, p.denominator ** (len(counts) - 1))


def expand(counts: Sequence[int]) -> tuple[int, ...]:
    """The coefficients of that sum in powers of p.

    >>> expand([0, 2, 1])
    (0, 2, -1)
    """
    powers: list[int] = []
    for count in counts:  # multiply by 1 - p, then add the next term
        powers = [here - lower for lower, here in pairwise([0, *powers, 0])]
        powers[-1] += count
    return tuple(powers)


def sign_changes(coefficients: Sequence[int]) -> int:
    """By Descartes' rule, the positive roots number this many, or fewer by an even number."""
    return sum(a != b for a, b in pairwise(c > 0 for c in coefficients if c))


def positive_sign_flips(coefficients: Sequence[int]) -> list[float]:
    """The positive roots of odd multiplicity in rising order, each within a few units of its last place.

    The roots are isolated in exact arithmetic, and every sign taken while narrowing them is exact.

    >>> positive_sign_flips([-18, 21, -8, 1])  # (t - 2) (t - 3)^2
    [2.0]
    """
    changes = sign_changes(coefficients)
    if changes == 0:
        return []
    used = [power for power, c in enumerate(coefficients) if c]
    trimmed = list(coefficients[used[0] : used[-1] + 1])
    if changes == 1:
        return [_narrow(trimmed, Fraction(0), None)]

    from sympy import ZZ, Poly, Symbol

    roots = []
    for factor, multiplicity in Poly(trimmed[::-1], Symbol("t"), domain=ZZ).sqf_list()[1]:
        if multiplicity % 2:
            simple = [int(c) for c in reversed(factor.all_coeffs())]
            for low, high in factor.intervals(inf=0, sqf=True, fast=True):
                roots.append(_narrow(simple, Fraction(low.p, low.q), Fraction(high.p, high.q)))
    return sorted(roots)


def _narrow(coefficients: list[int], low: Fraction, high: Fraction | None) -> float:
    """The one simple root strictly between `low` and `high`, unless they are equal. Either may be a root too."""
    from scipy.optimize import brentq

    if low == high:
        return float(low)
    sizes = [abs(c) for c in coefficients]

    def value(t: Fraction | float) -> float:
        """The polynomial over the sum of its terms' sizes: the same sign, and always within a float's range."""
        ratio = t.as_integer_ratio()
        return weighted_sum(coefficients, *ratio) / weighted_sum(sizes, *ratio)

    slopes = [power * c for power, c in enumerate(coefficients)][1:]
    ends = low.as_integer_ratio()
    starts_positive = (weighted_sum(coefficients, *ends) or weighted_sum(slopes, *ends)) > 0
    inner: dict[bool, Fraction] = {}  # the last trial below the root (True) and above it (False)
    while len(inner) < 2:
        middle = 2 * low + 1 if high is None else (low + high) / 2
        here = weighted_sum(coefficients, *middle.as_integer_ratio())
        if here == 0:
            return float(middle)
        below = (here > 0) == starts_positive
        inner[below] = middle
        low, high = (middle, high) if below else (low, middle)
    left, right = float(inner[True]), float(inner[False])
    if (value(left) > 0) == (value(right) > 0):  # the root is within a rounding of one end
        return left if (value(left) > 0) != starts_positive else right
    return float(brentq(value, left, right, xtol=math.ulp(0.0), rtol=_FOUR_ROUNDINGS, maxiter=2000))
