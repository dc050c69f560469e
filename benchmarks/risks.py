"""Shared risks, scenarios and uncertain inputs: `python benchmarks/risks.py [ROW ...]` (Linux).

The groups, scenarios and error factors are made up, from a seed. Every time includes the importance table.
"""

import statistics
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import topohub
from networks import apart, far_apart, network, peak_megabytes, topology, verdict, warm_up
from scipy.spatial import KDTree

import netrel_sym as nr

EXAMPLES = Path(__file__).parents[1] / "examples"
WITH_DUCTS = {"Hamburg Muenchen": 2.202068e-11, "all": 3.4839476412e-5}  # by conditioning on the ducts


def timed(work, repeats=1):
    """The result, and the median seconds."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        assert len(result.components)
        seconds.append(time.perf_counter() - started)
    return result, statistics.median(seconds)


def germany50(terminals="all", **options):
    terminals = terminals if terminals == "all" else terminals.split()
    return nr.read(EXAMPLES / "germany50.csv", terminals, cut_km=450, mttr=24, **options)


def ducts():
    for terminals, reference in WITH_DUCTS.items():
        plain, ducted = germany50(terminals), germany50(terminals, groups=EXAMPLES / "germany50_ducts.csv")
        (_, without), (result, seconds) = (
            timed(lambda net=net: nr.analyze(net), 21) for net in (plain, ducted)
        )
        assert result.exact and abs(result.unreliability / reference - 1) < 1e-6
        yield (
            f"germany50, {terminals}: {1e3 * seconds:.1f} ms with 32 ducts, {1e3 * without:.1f} ms without "
            f"({seconds / without:.1f}x, {verdict(seconds <= 20 * without)}), {result.state_count:,} states"
        )


def europe_groups(pairs):
    """500 groups of the two to five links whose middles are nearest to one link's, and 10 of five links anywhere."""
    rng, rare = np.random.default_rng(1), nr.Probability.from_unreliability("1e-5")
    place = {node["id"]: node["pos"] for node in topohub.get("backbone/europe")["nodes"]}
    middles = np.array([np.mean([place[u], place[v]], axis=0) for u, v in pairs])
    nearest = KDTree(middles).query(middles[rng.choice(len(pairs), 500, replace=False)], 5)[1]
    members = [row[: rng.integers(2, 6)] for row in nearest]
    members += [rng.choice(len(pairs), 5, replace=False) for _ in range(10)]
    return [nr.Group(i, [("link", link) for link in links.tolist()], rare) for i, links in enumerate(members)]


def europe():
    pairs = topology("backbone/europe")
    for name, terminals in (("all terminals", "all"), ("two far apart", far_apart(pairs))):
        net = nr.Network(network(pairs, terminals, "1e-3").links, terminals, groups=europe_groups(pairs))
        result, seconds = timed(lambda net=net: nr.analyze(net, rtol=1e-6))
        sampled = nr.estimate(net, "skip", samples=4_000_000, rng=1)
        assert abs(sampled.unreliability - result.unreliability) < 5 * sampled.standard_error
        met = result.relative_gap <= 1e-6 and seconds <= 60 and peak_megabytes() <= 2000
        yield (
            f"europe with 510 groups, {name}: Q = {result.unreliability:.8e}, gap {result.relative_gap:.1e}, "
            f"{result.state_count:,} states, {seconds:.1f} s, {peak_megabytes():.0f} MB ({verdict(met)})"
        )


def scenarios():
    """Each may damage ten links anywhere."""
    rng, plain = np.random.default_rng(1), germany50()
    ids = [("link", link.id) for link in plain.links]
    storms = [
        nr.Scenario(i, "1e-6", {ids[link]: "0.3" for link in rng.choice(len(ids), 10, replace=False)})
        for i in range(10_000)
    ]
    for terminals in WITH_DUCTS:
        net = germany50(terminals, scenarios=storms)
        result, seconds = timed(lambda net=net: nr.analyze(net))
        worst = result.scenarios.query("scenario != 'normal times'").iloc[0]
        alone = nr.Scenario("alone", 1, storms[worst.scenario].damage)
        assert (
            abs(nr.analyze(germany50(terminals, scenarios=[alone])).unreliability / worst.unreliability - 1)
            < 1e-9
        )
        yield f"germany50, {terminals}, 10,000 scenarios: {result.status}, {seconds:.1f} s, {peak_megabytes():.0f} MB"


def draws():
    """The mean of Q is Q at the mean of each q, which is close to the stated one."""
    for terminals in WITH_DUCTS:
        net = germany50(terminals)
        result, seconds = timed(
            lambda net=net: nr.uncertainty(net, error_factor=3, stated="mean", draws=10_000, rng=1)
        )
        assert abs(result.unreliability / result.stated_unreliability - 1) < 0.05
        yield f"germany50, {terminals}, {result.draws:,} draws: {seconds:.1f} s, {peak_megabytes():.0f} MB"


ROWS = {"ducts": ducts, "europe": europe, "scenarios": scenarios, "draws": draws}


def measure(row):
    warnings.simplefilter("ignore", nr.NetrelWarning)
    warm_up()
    return "\n".join(ROWS[row]())


if __name__ == "__main__":
    for row in sys.argv[1:] or ROWS:
        print(apart(measure, row), flush=True)
