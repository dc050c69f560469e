"""The chain solved in rational arithmetic, by code that shares nothing with the package, and random systems."""

from fractions import Fraction
from types import SimpleNamespace

import pytest
from hypothesis import strategies as st

from netrel_sym import Network, Probability
from netrel_sym.repairable import ComponentClass, System
from support import CASES, multigraphs, works

MODERATE = [Fraction(1, 20), Fraction(1, 50), Fraction(1, 8), Fraction(0)]
EXTREME = [
    Fraction(1, 10**3),
    Fraction(1, 10**12),
    Fraction(1, 10**30),
    Fraction(3),
    Fraction(1, 7),
    Fraction(0),
]
REPAIR_RATES = [Fraction(1), Fraction(3), Fraction(1, 2)]


def is_up(system, down):
    up = {each.name: each.count - d for each, d in zip(system.classes, down, strict=True)}
    if isinstance(system.structure, Network):
        parts = system.structure.components
        return works(system.structure, [up.get(c.key, c.probability.unreliability == 0) for c in parts])
    if callable(system.structure):
        return system.structure(up)
    if system.structure == "total":
        return sum(up.values()) >= system.needed
    return (all if system.structure == "series" else any)(up[c.name] >= c.needed for c in system.classes)


def moves(system, down):
    for c, each in enumerate(system.classes):
        repairers = Fraction(down[c], max(sum(down), 1) if system.repair == "shared" else 1)
        for step, rate in (
            (1, (each.count - down[c]) * each.failure_rate),
            (-1, repairers * each.repair_rate),
        ):
            if rate:
                yield (*down[:c], down[c] + step, *down[c + 1 :]), rate


def rational(system):
    """The probability, the MTTF (from its own equations, not the regenerative ratio) and the number of states."""
    states = [(0,) * len(system.classes)]
    if not is_up(system, states[0]):
        return 1, 0, 0
    for state in states:
        states += [to for to, _ in moves(system, state) if to not in states and is_up(system, to)]
    if all(to in states for state in states for to, _ in moves(system, state)):
        return 0, float("inf"), 0

    def first_unknown(timed):
        rows = [[Fraction(0)] * len(states) + [Fraction(timed)] for _ in states]
        for i, state in enumerate(states):
            for to, rate in moves(system, state):
                rows[i][i] += rate
                if to not in states:
                    rows[i][-1] += 0 if timed else rate
                elif timed or any(to):
                    rows[i][states.index(to)] -= rate
        while len(rows) > 1:
            last = rows.pop()
            for row in rows:
                if factor := row[len(rows)] / last[len(rows)]:
                    row[:] = [a - factor * b if b else a for a, b in zip(row, last, strict=True)]
        return rows[0][-1] / rows[0][0]

    return first_unknown(False), first_unknown(True), len(states)


class TruthTable:
    """Any structure function, monotone or not: the bits of a number say which states are down."""

    def __init__(self, classes, bits):
        self.classes, self.bits = classes, bits & ~1

    def __call__(self, up):
        place = 0
        for each in self.classes:
            place = place * (each.count + 1) + each.count - up[each.name]
        return not self.bits >> place & 1


@st.composite
def systems(draw, rates):
    kind = draw(st.sampled_from(["series", "parallel", "total", "function", "network"]))
    repair = draw(st.sampled_from(["independent", "shared"]))
    failure, mending = st.sampled_from(rates), st.sampled_from(REPAIR_RATES)
    if kind == "network":
        net = draw(multigraphs(4, 4, 1, probabilities=[Fraction(1, 2)] * 6 + [Fraction(0), Fraction(1)]))
        timed = {
            c.key: Probability.from_mtbf(1 / draw(failure.filter(bool)), 1 / draw(mending))
            for c in net.components
            if 0 < c.probability.unreliability < 1
        }
        return System.from_network(net.with_probabilities(timed), repair=repair)
    counts = draw(st.sampled_from([(2, 3), (1, 2, 2), (3, 3), (4,), (1, 1, 1), (1, 4), (1,)]))
    classes = [
        ComponentClass(f"c{c}", n, draw(failure), draw(mending), draw(st.sampled_from([*range(1, n + 1), 0])))
        for c, n in enumerate(counts)
    ]
    if kind == "function":
        bits = draw(st.integers(0, 2**18)) & draw(st.integers(0, 2**18)) | draw(st.sampled_from([32, 8, 0]))
        return System(classes, TruthTable(classes, bits), repair=repair)
    needed = draw(st.sampled_from([*range(1, sum(counts) + 1), 0])) if kind == "total" else None
    return System(classes, kind, needed=needed, repair=repair)


@pytest.fixture(scope="session")
def oracle():
    return SimpleNamespace(solve=rational, moderate=systems(MODERATE), extreme=systems(EXTREME))


@pytest.fixture(scope="session")
def classes3():
    return System.read(CASES / "classes3.csv", "series")


@pytest.fixture(scope="session")
def classes20():
    return System.read(CASES / "classes20.csv", "total", needed=74)
