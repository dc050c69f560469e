"""The loss by site and by pair on real networks: `python benchmarks/demand.py FOLDER [ROW ...]` (Linux).

FOLDER holds epanet_ky4.inp (University of Kentucky), matpower_case2383wp.m, matpower_case_ACTIVSg2000.m and
matpower_case_ACTIVSg10k.m (MATPOWER), and zoo_Kdl.gml (Internet Topology Zoo). The grids' reference values are
bounds from an independent sweep. Every time includes the importance table and the table of sites or pairs.
"""

import statistics
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import topohub
from networks import apart, peak_megabytes, verdict

import netrel_sym as nr

BY_SITE = {"sources": "file", "demands": "file", "per": "site"}
GRIDS = {  # the tolerance, and bounds on the expected loss in MW
    "case2383wp": (1e-9, 6.30129307, 6.30129308),
    "case_ACTIVSg2000": (1e-6, 0.14840568, 0.14840579),
    "case_ACTIVSg10k": (1e-4, 71.871, 71.894),
}


def timed(net, repeats=1, **limits):
    """The result, and the median seconds. A small run of the same kind loads the kernels first."""
    seconds = []
    with warnings.catch_warnings(action="ignore"):
        nr.analyze(germany50(), max_states=10)
        for _ in range(repeats):
            started = time.perf_counter()
            result = nr.analyze(net, **limits)
            assert len(result.components) and len(result.sites if net.per == "site" else result.pairs)
            seconds.append(time.perf_counter() - started)
    return result, statistics.median(seconds)


def germany50():
    graph = topohub.get("sndlib/germany50", use_names=True)["graph"]
    demands = {(a, b): amount for a, row in graph["demands"].items() for b, amount in row.items()}
    links = Path(__file__).parents[1] / "examples" / "germany50.csv"
    return nr.read(links, per="pair", demands=demands, cut_km=450, mttr=24)


def beside_a_loop(name, net, target):
    """The loop adds up two-terminal analyses, and must give the same Q and gradient."""
    result, seconds = timed(net, 5)
    started, loss, gradient = time.perf_counter(), 0.0, 0.0
    wanted = {key: float(amount) / net.total_demand for key, amount in net.demands.items() if amount}
    for key, share in wanted.items():
        terminals = [key] if net.per == "site" else key
        one = nr.analyze(nr.Network(net.links, terminals, nodes=net.nodes, sources=net.sources))
        loss, gradient = loss + share * one.unreliability, gradient + share * one.components["birnbaum"]
    loop = time.perf_counter() - started
    np.testing.assert_allclose(result.unreliability, loss, rtol=1e-8)
    np.testing.assert_allclose(result.components["birnbaum"], gradient, atol=1e-6 * gradient.max())
    return (
        f"{name}, {len(wanted)} {net.per}s: Q = {result.unreliability:.10e}, gap {result.relative_gap:.1e}, "
        f"{seconds:.2f} s; the loop {loop:.1f} s ({loop / seconds:.1f}x, {verdict(loop >= target * seconds)})"
    )


def measure(row, folder):
    warnings.simplefilter("ignore", nr.NetrelWarning)  # the readers' notes
    if row == "germany50":
        return beside_a_loop(row, germany50(), 5)
    if row == "ky4":
        net = nr.read(folder / "epanet_ky4.inp", cut_km=5, mttr=8, default_length_km=0, **BY_SITE)
        return beside_a_loop(row, net, 100)
    if row == "Kdl":
        result, seconds = timed(nr.read(folder / "zoo_Kdl.gml", "all", per="pair", unreliability=1e-3))
        outcome = f"{len(result.pairs):,} pairs"
    else:
        rtol, least, most = GRIDS[row]
        result, seconds = timed(
            nr.read(folder / f"matpower_{row}.m", unreliability=1e-3, **BY_SITE), rtol=rtol
        )
        lower, upper = result.expected_loss_bounds
        assert lower <= most and least <= upper, (lower, upper)
        met = result.relative_gap <= rtol and seconds <= 60 and peak_megabytes() <= 2000
        outcome = f"{lower:.11g} to {upper:.11g} MW (asked {rtol:g}: {verdict(met)})"
    return (
        f"{row}: {outcome}, Q = {result.unreliability:.8e}, gap {result.relative_gap:.1e}, "
        f"{result.state_count:,} states, {seconds:.1f} s, {peak_megabytes():.0f} MB"
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for row in sys.argv[2:] or ["germany50", "ky4", *GRIDS, "Kdl"]:
        print(apart(measure, row, Path(sys.argv[1])), flush=True)
