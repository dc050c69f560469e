"""Random monotone systems, and their answers by enumeration."""

import math
from fractions import Fraction
from itertools import product

from hypothesis import strategies as st

import netrel_sym as nr
from support import EXTREME


class Paths:
    """Each demand has a weight, and is served while all of one of its paths works. Every monotone function is such."""

    def __init__(self, demands):
        self.demands = demands

    def __call__(self, working):
        served = sum(weight for weight, paths in self.demands if any(path <= working for path in paths))
        return Fraction(served, sum(weight for weight, _ in self.demands))

    def __repr__(self):
        return f"Paths({self.demands})"


@st.composite
def systems(draw, most=7, probabilities=EXTREME, most_demands=3):
    """Some always work or never do, some have irrelevant components, and some serve shares."""
    count = draw(st.integers(1, most))
    path = st.frozensets(st.integers(0, count - 1), min_size=1, max_size=4)
    paths = st.lists(path, min_size=1, max_size=6) | st.sampled_from([[], [frozenset()]])
    demand = st.tuples(st.integers(1, 5), st.lists(path, min_size=1, max_size=6) | paths)
    works = Paths(draw(st.lists(demand, min_size=1, max_size=most_demands)))
    return nr.System({i: nr.Probability(draw(st.sampled_from(probabilities))) for i in range(count)}, works)


def k_of_n(k, n, q=0.1):
    return nr.System(
        dict.fromkeys(range(n), nr.Probability.from_unreliability(q)), lambda working: len(working) >= k
    )


def expected_loss(system, changes=None):
    """Q in Fractions, with other q for the components at some places."""
    ids = [each.id for each in system.components]
    q = [
        (changes or {}).get(place, each.probability.unreliability)
        for place, each in enumerate(system.components)
    ]
    total = Fraction(0)
    for state in product((False, True), repeat=len(ids)):
        if chance := math.prod(1 - each if up else each for each, up in zip(q, state, strict=True)):
            working = frozenset(name for name, up in zip(ids, state, strict=True) if up)
            total += chance * (1 - Fraction(system.works(working)))
    return total


def conditional_losses(system):
    """Q given each component down, and given it up."""
    return [[expected_loss(system, {place: q}) for place in range(len(system.components))] for q in (1, 0)]


def gradient(system):
    return [down - up for down, up in zip(*conditional_losses(system), strict=True)]
