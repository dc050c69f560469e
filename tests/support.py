"""What the tests share: the reference cases, small builders, and enumeration as the independent oracle."""

import csv
import json
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, permutations, product
from math import inf, prod
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from netrel_sym import Group, Link, Network, Probability, Scenario
from netrel_sym.analysis.estimation import estimate_within
from netrel_sym.engines.montecarlo.holding import NO_BOUNDS
from netrel_sym.model.network import arguments_of
from netrel_sym.structures.problem import Problem

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
SHARED_FILES = ROOT.parent / "shared" / "files"
EXPECTED = json.loads((CASES / "expected.json").read_text())

SNDLIB = """abilene atlanta brain cost266 dfn-bwin dfn-gwin di-yuan france geant germany50 giul39 india35 janos-us
janos-us-ca newyork nobel-eu nobel-germany nobel-us norway pdh pioro40 polska sun ta1 ta2 zib54""".split()  # noqa: SIM905

TINY = Fraction(1, 10**12)
EXTREME = [Fraction(0), Fraction(1), TINY, 1 - TINY, Fraction(1, 2), Fraction(1, 10), Fraction(73, 100)]
MODERATE = [Fraction(1, 2), Fraction(1, 10), Fraction(3, 10), Fraction(1, 20), Fraction(73, 100)]


def bare(net, method="auto", **options):
    """An estimate that no bounds have corrected, so that a test sees the estimator's own faults."""
    return estimate_within(net, NO_BOUNDS, method, **options)


def approx(expected, rel=None, abs=0, **options):
    """pytest's, without its absolute tolerance of 1e-12, under which any two tiny numbers are equal."""
    return pytest.approx(expected, 1e-6 if rel is None and not abs else rel, abs, **options)  # noqa: TID251


def case_id(case):
    return f"{case['file'][:-4]}-{case['unreliability']:.3g}"


def load(file, terminals, q=None, node_q=None):
    """A file of tests/cases, read without the package's reader."""
    links = []
    with (CASES / file).open() as lines:
        for row in csv.DictReader(lines):
            if q is not None:
                probability = Probability.from_unreliability(q)
            elif "length_km" in row:
                probability = Probability.from_mtbf(450 * 8760 / Fraction(row["length_km"]), 24)
            else:
                probability = Probability.from_reliability(row["reliability"])
            links.append(Link(row["id"], row["source"], row["target"], probability))
    nodes = Network(links, terminals).nodes
    failing = {} if node_q is None else dict.fromkeys(nodes, Probability.from_unreliability(node_q))
    return Network(links, terminals, failing_nodes=failing)


def load_case(case):
    """The network of a row of EXPECTED, and its expected gradient in the order of its components."""
    net = load(
        case["file"],
        case["terminals"],
        case.get("every_link_unreliability"),
        case.get("every_node_unreliability"),
    )
    return net, [case[f"{c.kind}_birnbaum"][c.id] for c in net.components]


def build(pairs, terminals, q=0.1, **options):
    """A network from (source, target) pairs, with links e1, e2, ... and one q or a q for each."""
    pairs = list(pairs)
    qs = q if isinstance(q, list) else [q] * len(pairs)
    links = [
        Link(f"e{i}", u, v, Probability.from_unreliability(each))
        for i, ((u, v), each) in enumerate(zip(pairs, qs, strict=True), start=1)
    ]
    return Network(links, terminals, **options)


def graph_of(net):
    return Problem.of(net).connectivity.graph


def probabilities(net):
    problem = Problem.of(net)
    return problem.r, problem.q


def grid(rows, columns, terminals=None, q=0.1):
    """A grid with nodes 0, 1, ...; the terminals are opposite corners unless given."""
    count = rows * columns
    pairs = [(v, v + 1) for v in range(count) if (v + 1) % columns]
    pairs += [(v, v + columns) for v in range(count - columns)]
    return build(pairs, terminals or [0, count - 1], q)


def reached_from(net, state, starts):
    """The nodes that some of `starts` reaches. `state` says which of net.components are up."""
    down = {c.key for c, up in zip(net.components, state, strict=True) if not up} | set(net.down)
    down.update(*(group.members for group in net.groups if ("group", group.id) in down))
    arcs = [
        ends
        for link in net.links
        if down.isdisjoint([("link", link.id), ("node", link.source), ("node", link.target)])
        for ends in [(link.source, link.target), (link.target, link.source)][: 2 - link.one_way]
    ]
    reached = {node for node in starts if ("node", node) not in down}
    while more := {head for tail, head in arcs if tail in reached} - reached:
        reached |= more
    return reached


def demands_of(net):
    """The demand of each site or pair that counts."""
    if net.per == "site":
        return {site: 1 if net.demands is None else net.demands.get(site, 0) for site in net.terminals}
    if net.demands is None:
        ordered = any(link.one_way for link in net.links)
        return dict.fromkeys((permutations if ordered else combinations)(net.terminals, 2), 1)
    return {
        pair: amount for pair, amount in net.demands.items() if amount and set(pair) <= set(net.terminals)
    }


def served(net, state):
    """The sites or pairs that have service."""
    if net.per == "site":
        return reached_from(net, state, net.sources) & set(net.terminals)
    return {(a, b) for a, b in demands_of(net) if b in reached_from(net, state, [a])}


def works(net, state):
    """The structure function or, by site or pair, the share of demand that is served."""
    if net.per:
        demands = demands_of(net)
        return Fraction(sum(demands[key] for key in served(net, state))) / sum(demands.values())
    return reached_from(net, state, net.sources or net.terminals[:1]).issuperset(net.terminals)


def scenarios_of(net):
    """For normal times and each scenario: its probability, each component's chance to be spared, and its network."""
    normal = Scenario("", 1 - sum(scenario.probability for scenario in net.scenarios), [])
    for scenario in (normal, *net.scenarios):
        spared = [1 - scenario.damage.get(c.key, 0) for c in net.components]
        changes = {
            c.key: Probability.from_reliability(kept * c.probability.reliability)
            for c, kept in zip(net.components, spared, strict=True)
        }
        yield scenario.probability, spared, changed(net, scenarios=()).with_probabilities(changes)


def enumerate_exact(net):
    """R and every dR/dr as Fractions, from all 2^n states, in each scenario."""
    if net.scenarios:
        total, slopes = 0, [0] * len(net.components)
        for weight, spared, during in scenarios_of(net):
            reliability, gradient = enumerate_exact(during)
            total += weight * reliability
            slopes = [
                old + weight * kept * new for old, kept, new in zip(slopes, spared, gradient, strict=True)
            ]
        return total, slopes
    count = len(net.components)
    probabilities = [c.probability.unreliability for c in net.components]
    weights = [(q.numerator, q.denominator - q.numerator) for q in probabilities]
    total, slopes = 0, [0] * count
    for state in product((0, 1), repeat=count):
        if share := works(net, state):
            factors = [weight[up] for weight, up in zip(weights, state, strict=True)]
            total += share * prod(factors)
            for i, up in enumerate(state):
                slopes[i] += (share if up else -share) * prod(factors[:i]) * prod(factors[i + 1 :])
    scale = prod(q.denominator for q in probabilities)
    return Fraction(total, scale), [
        Fraction(s * q.denominator, scale) for s, q in zip(slopes, probabilities, strict=True)
    ]


@st.composite
def multigraphs(draw, max_nodes=6, max_links=8, max_failing=2, probabilities=EXTREME, sources=True):
    """Small networks with parallel links, self-loops, stray parts, failing nodes and sometimes sources."""
    count = draw(st.sampled_from(range(max_nodes, 0, -1)))
    node, probability = st.integers(0, count - 1), st.sampled_from(probabilities)
    size = draw(st.sampled_from(range(max_links, -1, -1)))
    pairs = []
    if draw(st.integers(0, 3)) < 3:  # most often, start from a spanning tree, so that R is not just 0
        pairs = [(v, draw(st.integers(0, v - 1))) for v in range(1, count)][:size]
    for _ in range(size - len(pairs)):
        start = draw(node)
        pairs.append((start, (start + draw(st.integers(1, count))) % count))
    failing = draw(st.dictionaries(node, probability.map(Probability), max_size=max_failing))
    wanted = draw(st.sampled_from([2, 3, count, 2, 4, 1]))
    terminals = draw(st.permutations(range(count)))[:wanted]
    supplies = draw(st.lists(node, max_size=2)) if sources and draw(st.integers(0, 4)) == 4 else []
    qs = [draw(probability) for _ in pairs]
    return build(pairs, terminals, qs, nodes=range(count), failing_nodes=failing, sources=supplies)


@st.composite
def dense_networks(draw, max_nodes=5, max_links=9, max_failing=2, probabilities=EXTREME):
    """Networks around a K4, which no reduction removes, so that the sweep has work to do."""
    count = draw(st.sampled_from(range(max_nodes, 3, -1)))
    node, probability = st.integers(0, count - 1), st.sampled_from(probabilities)
    pairs = list(combinations(range(4), 2))
    for new in range(4, count):
        pairs += [(new, draw(st.integers(0, new - 1))) for _ in range(2)]
    pairs += draw(st.lists(st.tuples(node, node), max_size=max_links - len(pairs)))
    failing = draw(st.dictionaries(node, probability.map(Probability), max_size=max_failing))
    terminals = draw(st.permutations(range(count)))[: draw(st.sampled_from([2, 3, count - 1, count]))]
    sources = draw(st.lists(node, max_size=2)) if draw(st.integers(0, 4)) == 4 else []
    return build(pairs, terminals, [draw(probability) for _ in pairs], failing_nodes=failing, sources=sources)


def changed(net, **arguments):
    """A copy of a network with other arguments."""
    return Network(**arguments_of(net) | arguments)


def directed(net, ways):
    """A copy in which each link is two-way for 0, one-way for 1, and turned round and one-way for -1."""
    links = [
        replace(
            link, one_way=bool(way), **({"source": link.target, "target": link.source} if way < 0 else {})
        )
        for link, way in zip(net.links, ways, strict=True)
    ]
    return changed(net, links=links)


@st.composite
def with_arcs(draw, networks):
    """One of some networks with a few, half or all of its links one-way."""
    net = draw(networks.filter(lambda net: net.links))
    way = st.sampled_from(draw(st.sampled_from([[-1, 0, 1], [1, -1], [0, 0, 0, 1, -1], [-1, -1, -1, 1, 0]])))
    return directed(net, [draw(st.sampled_from([-1, 1])), *(draw(way) for _ in net.links[1:])])


def repaired(net):
    """The same probabilities, from repair times that differ."""
    times = {
        c.key: (c.probability, 1 + i % 3) for i, c in enumerate(net.components) if 0 < c.probability.q < 1
    }
    return net.with_probabilities(
        {key: Probability.from_mtbf(t * p.reliability / p.unreliability, t) for key, (p, t) in times.items()}
    )


@st.composite
def by_demand(draw, networks, per=None):
    """One of some networks with its loss counted by site or by pair, mostly with demands, at times with a part down."""
    net = draw(networks.filter(lambda net: net.node_count > 1))
    node, per = st.sampled_from(net.nodes), per or draw(st.sampled_from(["site", "pair"]))
    keys = list(net.nodes if per == "site" else permutations(net.nodes, 2))
    chosen = draw(st.permutations(keys))[: draw(st.sampled_from([4, 6, 2, 3, 1]))]
    amounts = [draw(st.sampled_from([1, 7, Fraction(1, 1000), *([0] * bool(i))])) for i in range(len(chosen))]
    parts = [*(("link", link.id) for link in net.links), *(("node", each) for each in net.nodes)]
    arguments = {"per": per, "down": [draw(st.sampled_from(parts))] if draw(st.integers(0, 4)) == 4 else []}
    arguments["sources"] = draw(st.lists(node, min_size=1, max_size=2)) if per == "site" else []
    if draw(st.integers(0, 4)) == 4:
        return changed(net, terminals=net.nodes, **arguments)
    return changed(net, terminals=None, demands=dict(zip(chosen, amounts, strict=True)), **arguments)


@st.composite
def with_groups(draw, networks, most=3, probabilities=EXTREME):
    """One of some networks with groups that may overlap, have one member or none, and hold terminals and sources."""
    net = draw(networks)
    parts = [*(("link", link.id) for link in net.links), *(("node", each) for each in net.nodes)]
    groups = [
        Group(
            f"g{number}",
            draw(st.permutations(parts))[: draw(st.sampled_from([2, 3, 2, 4, 1, 0]))],
            Probability(draw(st.sampled_from(probabilities))),
        )
        for number in range(draw(st.sampled_from(range(most, 0, -1))))
    ]
    down = [("group", "g0")] if draw(st.integers(0, 9)) == 9 else []
    return changed(net, groups=groups, down=[*net.down, *down])


@st.composite
def with_scenarios(draw, networks, probabilities=EXTREME):
    """One of some networks with up to three scenarios, which have durations, and may leave no normal times."""
    net = draw(networks)
    parts = [*(component.key for component in net.components), ("node", draw(st.sampled_from(net.nodes)))]
    shares = draw(st.sampled_from([["0.1", "0.01"], ["0.5"], ["0.25", "0.25", "0.5"], [0, "1e-9"], [1]]))
    scenarios = [
        Scenario(
            f"s{number}",
            share,
            {part: draw(st.sampled_from([1, *probabilities])) for part in draw(st.permutations(parts))[:3]},
            duration_hours=2 + number,
        )
        for number, share in enumerate(shares)
    ]
    return changed(net, scenarios=scenarios)


def assert_promised(result, reliability, gradient):
    """An exact float analysis is as close to the true R and gradient as the docs promise."""
    unreliability = 1 - reliability
    assert abs(Fraction(result.reliability) - reliability) <= reliability / 10**12
    assert abs(Fraction(result.unreliability) - unreliability) <= unreliability / 10**12
    for found, slope in zip(result.components.birnbaum, map(Fraction, gradient), strict=True):
        assert found >= 0
        assert abs(Fraction(found) - slope) <= slope / 10**10 + min(reliability, unreliability) / 10**13


def assert_agrees(found, exact, gradient):
    """An estimate's interval holds Q, and its gradient is within six of its errors."""
    assert found.interval[0] * (1 - 1e-11) <= exact <= found.interval[1] * (1 + 1e-11)
    gap = np.abs(found.components["birnbaum"] - np.array(gradient, float))
    assert not (gap > 6 * found.components["birnbaum_error"] + 1e-13).any()


def exact_measures(net, reliability, gradient):
    """Every importance measure from its textbook definition, in rationals. None stands for 0/0."""

    def over(a, b):
        return a / b if b else inf if a else None

    unreliability, columns = 1 - reliability, {}
    for component, slope in zip(net.components, gradient, strict=True):
        r, q = component.probability.reliability, component.probability.unreliability
        if_up, if_down = unreliability - q * slope, unreliability + r * slope
        row = {
            "birnbaum": slope,
            "criticality": over(q * slope, unreliability),
            "diagnostic": over(q * if_down, unreliability),
            "elasticity": over(r * slope, reliability),
            "improvement_potential": unreliability - if_up,
            "risk_achievement_worth": over(if_down, unreliability),
            "risk_reduction_worth": over(unreliability, if_up),
        }
        for name, value in row.items():
            columns.setdefault(name, []).append(value)
    return columns
