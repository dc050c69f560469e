"""Random networks with devices, and their figures by plain enumeration, straight from the rule in docs/switching.md."""

import csv
import math
from fractions import Fraction
from itertools import pairwise, product

from hypothesis import assume
from hypothesis import strategies as st

import netrel_sym as nr
from support import CASES

SURE = [
    {"type": "breaker"},
    {"type": "breaker"},
    {"type": "switch", "switching_time": 1},
    {"type": "switch", "switching_time": "0.05"},
    {"type": "switch", "switching_time": 3},
    {"type": "switch", "switching_time": 1, "success_probability": 0},
    {"type": "tie", "switching_time": 1},
    {"type": "tie", "switching_time": 2},
]
UNSURE = [
    {"type": "fuse", "success_probability": "0.9", "fallback_time": "0.5"},
    {"type": "valve", "success_probability": "0.7"},
    {"type": "switch", "switching_time": "0.05", "success_probability": "0.8", "fallback_time": 1},
    {"type": "tie", "switching_time": 1, "success_probability": "0.6"},
    {"type": "tie", "switching_time": "0.5", "success_probability": "0.5", "fallback_time": 2},
]


@st.composite
def switched(draw, most_links=7, unsure=4, most_failing=9, scenarios=False):
    """Meshes with parallel links, faulty nodes and groups, one or two sources, and repairs that may beat a switch."""
    count = draw(st.sampled_from([5, 4, 3]))
    node = st.integers(0, count - 1)
    pairs = [(v, draw(st.integers(0, v - 1))) for v in range(1, count)]
    pairs += draw(
        st.lists(
            st.tuples(node, node).filter(lambda ends: ends[0] != ends[1]),
            min_size=1,
            max_size=most_links - len(pairs),
        )
    )
    repairs = st.sampled_from([4, 4, 2, "0.75", "0.05", 8])
    left = [most_failing]

    def probability():
        left[0] -= 1
        return (
            nr.Probability.from_mtbf(draw(st.sampled_from([20, 50, 7])), draw(repairs))
            if left[0] >= 0
            else nr.Probability(0)
        )

    parts = [*(("link", f"e{n}") for n in range(len(pairs))), *(("node", n) for n in range(count))]
    groups = [
        nr.Group("g", draw(st.permutations(parts))[:2], probability()) for _ in range(draw(st.integers(0, 1)))
    ]
    failing = {draw(node): probability() for _ in range(draw(st.integers(0, 1)))}
    links = [nr.Link(f"e{n}", *ends, probability()) for n, ends in reversed(list(enumerate(pairs)))]
    devices = []
    for link, end in ((each, end) for each in links for end in (each.source, each.target)):
        kind = draw(st.sampled_from([*SURE, *[None] * 4, *UNSURE * (unsure > 0)]))
        unsure -= kind in UNSURE
        devices += [nr.Device(link.id, end, **kind)] if kind else []
    sources = [0, *([count - 1] * (draw(st.integers(0, 3)) == 3))]
    sites = [
        n for n in range(count) if n not in sources and n in supplied(links, devices, sources, set(), set())
    ]
    assume(devices and sites)
    storms = [
        nr.Scenario(
            "storm", "0.1", dict(zip(draw(st.permutations(parts)), [1, "0.5"], strict=False)), draw(repairs)
        )
        for _ in range(scenarios)
    ]
    return nr.Network(
        links,
        sources=sources,
        per="site",
        demands={site: 1 + site for site in sites},
        customers={site: 10 - site for site in sites},
        failing_nodes=failing,
        groups=groups,
        scenarios=storms,
        devices=devices,
    )


def reach(links, devices, start, passes, barred=frozenset()):
    """The links and nodes that are reached from some, past solid ends and the devices that `passes` accepts."""
    at, seen = {device.place: device for device in devices}, set(start) - barred
    joins = [
        {("link", link.id), ("node", end)}
        for link in links
        for end in (link.source, link.target)
        if (link.id, end) not in at or passes(at[link.id, end])
    ]
    while more := {part for join in joins if join & seen for part in join} - seen - barred:
        seen |= more
    return seen


def dead_zone(net, key, moved):
    start = next((group.members for group in net.groups if ("group", group.id) == key), [key])
    return reach(net.links, net.devices, start, lambda each: not each.normally_open and each not in moved)


def supplied(links, devices, sources, dead, moved):
    start = [("node", source) for source in sources]
    found = reach(links, devices, start, lambda each: not each.normally_open or each in moved, dead)
    return {name for kind, name in found if kind == "node"}


def outcomes(net):
    """The probability of each, and the time from which each device can be moved."""
    ways = [
        [
            (p, time)
            for p, time in (
                (each.success_probability, each.switching_time),
                (
                    1 - each.success_probability,
                    math.inf if each.fallback_time is None else each.fallback_time,
                ),
            )
            if p
        ]
        for each in net.devices
    ]
    for way in product(*ways):
        yield math.prod(p for p, _ in way), dict(zip(net.devices, (time for _, time in way), strict=True))


def stages(net, key, hours, times):
    """The length of each, the sites that are out in it, and its dead zone."""
    for start, end in pairwise([*sorted({0, *(t for t in times.values() if t < hours)}), hours]):
        moved = {device for device, time in times.items() if time <= start}
        dead = dead_zone(net, key, moved)
        yield (
            end - start,
            set(net.terminals) - supplied(net.links, net.devices, net.sources, dead, moved),
            dead,
        )


def one_at_a_time(net):
    """By (component, site): the hours out, the sustained interruptions and the momentary ones, each in a year."""
    found = {}
    for part in (part for part in net.components if part.probability.q):
        rate = 8760 / part.probability.mtbf
        for p, times in outcomes(net):
            course = list(stages(net, part.key, part.probability.mttr, times))
            for site in course[0][1]:
                hours = sum(length for length, out, _ in course if site in out)
                is_long = hours * 60 > net.momentary_minutes
                sums = found.setdefault((part.key, site), [0, 0, 0])
                sums[0] += rate * p * hours
                sums[2 - is_long] += rate * p
    return found


def overlapping(net):
    """Each site's Q where no device is left to chance, over every stage of every fault and of every scenario."""
    [(_, times)] = outcomes(net)
    longest = max(
        [*(part.probability.mttr or 0 for part in net.components), *(x.duration_hours for x in net.scenarios)]
    )
    usable, nothing = {device for device, time in times.items() if time < longest}, (set(), set())

    def states(key, hours, total):
        course = list(stages(net, key, hours, times))
        return [(length / total, (out, course[-1][2])) for length, out, _ in course]

    factors = [
        [(p.reliability, nothing), *states(part.key, p.mttr, p.mtbf + p.mttr)]
        for part in net.components
        if (p := part.probability).q
    ]
    weather = [(1 - sum(each.probability for each in net.scenarios), nothing)]
    for each in net.scenarios:
        courses = [states(key, each.duration_hours, each.duration_hours) for key in each.damage]
        for hit in product((False, True), repeat=len(courses)):
            chance = math.prod(
                p if is_hit else 1 - p for p, is_hit in zip(each.damage.values(), hit, strict=True)
            )
            for stage in zip(*courses, strict=True):
                effects = [effect for (_, effect), is_hit in zip(stage, hit, strict=True) if is_hit]
                weather.append((each.probability * chance * stage[0][0], _joined(effects)))
    law = {(frozenset(), frozenset()): Fraction(1)}
    for factor in (*factors, weather):
        law, before = {}, law
        for (effect, p), (more_p, more) in product(before.items(), factor):
            key = _joined([effect, more])
            law[key] = law.get(key, 0) + p * more_p
    q = dict.fromkeys(net.terminals, Fraction(0))
    for (out, dead), p in law.items():
        for site in out | (set(q) - supplied(net.links, net.devices, net.sources, dead, usable)):
            q[site] += p
    return q


def _joined(effects):
    return tuple(frozenset().union(*(effect[side] for effect in effects)) for side in (0, 1))


def reference(case, devices, links="links.csv", **options):
    """One of the cases in tests/cases/switching."""
    folder = CASES / "switching" / case
    sources = [row["id"] for row in rows_of(folder / "sources.csv")]
    demands, devices = folder / "demands.csv", folder / devices
    return nr.read(folder / links, sources=sources, per="site", demands=demands, devices=devices, **options)


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))
