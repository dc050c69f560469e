"""The convolution and the cuts, against exact references."""

import math
from collections import Counter
from itertools import combinations

import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

from netrel_sym.engines.montecarlo.model import SampledGraph
from netrel_sym.engines.montecarlo.turnip import occupancy, poisson_weights
from netrel_sym.graph.cuts.likely import cuts_by_max_flow
from netrel_sym.graph.cuts.max_flow import breadth
from netrel_sym.structures.problem import Problem
from support import approx, build, load, multigraphs, works


def stage_probabilities(rates):
    rates, total = np.array(rates, float), float(max(rates))
    probabilities = np.empty(len(rates))
    occupancy(rates, total, poisson_weights(total, len(rates)), 1e-320, np.empty(len(rates)), probabilities)
    return probabilities


@pytest.mark.parametrize(("rate", "tail"), [(1.0, 1), (500.0, 0.5), (802.0, 1e-30), (1600.0, 1e-228)])
def test_500_equal_rates(rate, tail):
    with mpmath.workdps(50):
        exact = [float(mpmath.exp(-rate) * mpmath.mpf(rate) ** k / mpmath.factorial(k)) for k in range(500)]
    probabilities = stage_probabilities([rate] * 500)
    assert 0.1 < sum(exact) / tail < 10
    assert probabilities.sum() == approx(sum(exact), rel=1e-12)
    assert probabilities[-1] == approx(exact[-1], rel=1e-12)


@pytest.mark.parametrize(
    ("whole", "unit", "below"),
    [
        (range(2700, 200, -5), 1, 1e-20),
        (range(2760, 260, -5), 1, 1e-30),
        (range(2**28 + 40, 2**28, -1), 2**20, 1e-30),
        ([2**k for k in range(22, 0, -1)], 2**10, 1.1),
        ([2000, 900, 690], 1, 1e-298),
    ],
    ids=["500 stages", "500 stages, rarer", "nearly equal", "far apart", "nearly underflowing"],
)
def test_unequal_rates_against_the_textbook_formula_in_high_precision(whole, unit, below):
    """The rates are whole / unit, so that the products in the formula are exact."""
    product = math.prod(whole)
    with mpmath.workdps(400):
        terms = [
            mpmath.exp(-mpmath.mpf(a) / unit) * (product // a) / math.prod(b - a for b in whole if b != a)
            for a in whole
        ]
        exact, last = (
            float(sum(terms)),
            float(sum(a * term for a, term in zip(whole, terms, strict=True)) / whole[-1]),
        )
    probabilities = stage_probabilities([a / unit for a in whole])
    assert 0 < exact < below
    assert probabilities.sum() == approx(exact, rel=1e-11)
    assert probabilities[-1] == approx(last, rel=1e-11)


def breadth_of(model):
    return breadth(model.elements, model.members, model.r, model.q)


def model_of(net):
    return SampledGraph.of(Problem.of(net))


@settings(max_examples=50)
@given(multigraphs())
def test_cuts_against_enumeration(net):
    model = model_of(net)

    def stops(down):
        return not works(net, [model.r[i] > 0 and i not in down for i in range(model.count)])

    uncertain = model.uncertain.tolist()
    cuts = [cut for size in range(len(uncertain) + 1) for cut in combinations(uncertain, size) if stops(cut)]
    found = cuts_by_max_flow(model.elements, model.rates, 32)
    assert breadth_of(model) == min(map(len, cuts), default=math.inf)
    assert {tuple(cut) for cut in found} <= set(cuts)
    assert bool(found) == bool(cuts)
    if cuts:
        assert model.q[found[0]].prod() == approx(
            max(model.q[list(cut)].prod() for cut in cuts), rel=1e-4, abs=0
        )


def test_the_breadth_of_rubinos_network():
    assert breadth_of(model_of(load("eighteen.csv", ["1", "14"]))) == 3


def test_the_breadth_with_many_terminals_is_the_minimum_cut_of_networkx():
    """Each terminal's flow starts from those before it. Too large a breadth would make `skip` miss failures."""
    generator = np.random.default_rng(1)
    for _ in range(150):
        size = int(generator.integers(3, 10))
        pairs = [(v, (v + 1) % size) for v in range(size)]
        pairs += [
            generator.choice(size, 2, replace=False).tolist() for _ in range(generator.integers(3 * size))
        ]
        graph = nx.Graph()
        graph.add_weighted_edges_from(
            (*ends, count) for ends, count in Counter(map(frozenset, pairs)).items()
        )
        assert breadth_of(model_of(build(pairs, "all"))) == nx.stoer_wagner(graph)[0]
