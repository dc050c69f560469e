"""A user's own structure function: `python benchmarks/systems.py [SECONDS]`, which takes about six minutes.

First, connectivity is given as a bare Python function, and solved beside the BDD sweep of the same network. Then
systems of 100 components at q = 1e-3 get a minute each, or the SECONDS given. Every bound is checked against the truth.
"""

import math
import resource
import sys
import time
import warnings
from fractions import Fraction
from pathlib import Path

import networkx as nx

import netrel_sym as nr
from netrel_sym._jit import jit

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
Q = Fraction(1, 1000)
SECONDS = float(sys.argv[1]) if sys.argv[1:] else 60.0


class Counted:
    def __init__(self, works):
        self.works, self.calls = works, 0

    def __call__(self, working):
        self.calls += 1
        return self.works(working)


def as_function(net):
    """Whether the terminals are connected, by a plain search."""
    around = {node: [] for node in net.nodes}
    for link in net.links:
        around[link.source].append((link.id, link.target))
        around[link.target].append((link.id, link.source))

    def connected(working):
        seen, waiting = {net.terminals[0]}, [net.terminals[0]]
        while waiting:
            for link, node in around[waiting.pop()]:
                if link in working and node not in seen:
                    seen.add(node)
                    waiting.append(node)
        return seen.issuperset(net.terminals)

    return connected


def network(graph, terminals):
    return nr.Network.from_networkx(graph, terminals, unreliability=Q)


def grid(rows, columns):
    return network(nx.grid_2d_graph(rows, columns), [(0, 0), (rows - 1, columns - 1)])


def row(name, ids, works, truth, beside="", **limits):
    works = Counted(works)
    system, started = nr.System(dict.fromkeys(ids, nr.Probability(Q)), works), time.perf_counter()
    found = nr.analyze(system, time_limit=SECONDS, **limits)
    seconds, calls, (lower, upper) = time.perf_counter() - started, works.calls, found.unreliability_bounds
    assert lower <= truth * (1 + 1e-12) and truth * (1 - 1e-12) <= upper, name
    table = found.components
    leader = table.iloc[table["birnbaum"].argmax()]
    slope = 0 if found.exact else leader["birnbaum_upper"] / leader["birnbaum_lower"] - 1
    gaps = "exact" if found.exact else f"gap {found.relative_gap:.1e}, of the largest dR/dr {slope:.1e}"
    print(
        f"{name:38} {len(ids):3} components  Q = {truth:.3g}  {seconds:5.2f} s  {calls:9,} calls  {gaps}{beside}"
    )


def network_row(name, net, **limits):
    nr.analyze(net)
    started = time.perf_counter()
    truth = nr.analyze(net).unreliability
    beside = f"  (the sweep: exact in {1e3 * (time.perf_counter() - started):.1f} ms)"
    row(name, [link.id for link in net.links], as_function(net), truth, beside, **limits)


def fewer_than(needed, count):
    return sum(math.comb(count, up) * (1 - Q) ** up * Q ** (count - up) for up in range(needed))


def main():
    germany50 = nr.read(EXAMPLES / "germany50.csv", "all", unreliability=Q)
    nr.analyze(nr.System({"a": nr.Probability(Q)}, bool))  # so that no measurement includes compiling
    print("Connectivity as a function")
    network_row("3x3 grid, corner to corner", grid(3, 3))
    network_row("4x4 grid, corner to corner", grid(4, 4))
    network_row("dodecahedron, opposite nodes", network(nx.dodecahedral_graph(), [0, 15]))
    network_row("germany50, all nodes, to 1%", germany50, rtol=0.01)
    network_row(
        "germany50, Hamburg-Muenchen, to 1%", germany50.with_terminals(["Hamburg", "Muenchen"]), rtol=0.01
    )

    print(f"100 components, with a time limit of {SECONDS:g} s")
    banks = [frozenset(range(first, first + 5)) for first in range(0, 100, 5)]
    in_series = float(1 - (1 - fewer_than(3, 5)) ** 20)
    row(
        "20 banks of 3 out of 5", range(100), lambda up: all(len(up & bank) >= 3 for bank in banks), in_series
    )
    row("98 out of 100", range(100), lambda up: len(up) >= 98, float(fewer_than(98, 100)))
    mesh = nx.connected_watts_strogatz_graph(50, 4, 0.2, seed=1)
    network_row("a mesh of 50 nodes, all nodes", network(mesh, "all"))
    network_row("the same, two nodes", network(mesh, [0, 25]))
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nr.NetrelWarning)
    jit.mode = "compiled"
    main()
