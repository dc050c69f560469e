"""Which water pipes to replace, by demand and for all terminals: python optimize/water_pipes.py [FILE.inp]

Without a file, the network is a made-up town. The rate of bursts, the price and the effect of a new pipe are assumed.
Money is in thousands.
"""

import argparse
import random

import networkx as nx
from common import show_table

import netrel_sym as nr
from netrel_sym.optimize import Option, best_plan

CUT_KM, MTTR_HOURS = 5, 8  # one burst a year in this much pipe, and the time to mend it
PRICE, LEFT = 400, 0.1  # of a km of new pipe, and the share of its q that a pipe keeps
BUDGET = 0.05  # of the price of all pipes
QUESTION = {"per": "site", "cut_km": CUT_KM, "mttr": MTTR_HOURS}


def town():
    """Streets on a 12 by 12 grid: a random tree and 20 pipes that close loops, with a hospital and a dairy."""
    rng, streets = random.Random(0), nx.grid_2d_graph(12, 12)
    for _, _, pipe in streets.edges(data=True):
        pipe["length_km"] = rng.randint(8, 60) / 100
    pipes = nx.minimum_spanning_tree(streets, weight="length_km")
    pipes.add_edges_from(rng.sample([e for e in streets.edges(data=True) if e[:2] not in pipes.edges], 20))
    pipes = nx.relabel_nodes(pipes, lambda place: f"{chr(ord('A') + place[0])}{place[1] + 1}")
    demands = {junction: rng.randint(1, 10) / 10 for junction in pipes} | {"hospital": 12, "dairy": 20}
    ends = [("works", "A1", 1.5), ("tower", "L12", 0.4), ("hospital", "C10", 0.3), ("dairy", "K2", 0.7)]
    pipes.add_weighted_edges_from(ends, weight="length_km")
    nx.set_node_attributes(pipes, demands, "demand")
    return nr.Network.from_networkx(pipes, None, sources=["works", "tower"], demands="file", **QUESTION)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="an EPANET file, whose sources and demands are used")
parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS", help="for each plan (60)")
arguments = parser.parse_args()

if arguments.file:  # pumps and valves have no length, and never fail
    network = nr.read(arguments.file, None, sources="file", demands="file", default_length_km=0, **QUESTION)
else:
    network = town()
every_junction = nr.Network(network.links, "all", sources=network.sources)

options = [
    Option("replace", k.id, cost=max(round(PRICE * k.length_km), 1), unreliability=LEFT * k.probability.q)
    for k in network.links
    if k.length_km
]
budget = round(BUDGET * sum(option.cost for option in options))
print(f"{len(options):,} pipes on the menu, and a budget of {budget:,}\n")

search = {"options": options, "budget": budget, "time_limit": arguments.time_limit}
# For all terminals a km of any branch is worth the same, and the last 0.1% is a long search among near ties.
plans = {
    "by demand": best_plan(network, **search),
    "all terminals": best_plan(every_junction, gap=1e-3, **search),
}
print(f"{'':14}{'pipes':>6}{'cost':>7}{'Q by demand':>13}{'minutes':>9}{'Q, any site':>13}  proof")
losses = {}
for name, plan in {"today": None, **plans}.items():
    new = {link.id: link.probability for link in (plan.upgraded if plan else network).links}
    mean, anyone = (nr.analyze(each.with_probabilities(new)) for each in (network, every_junction))
    losses[name] = mean.unreliability
    proof = "" if plan is None else "optimal" if plan.optimal else f"gap {plan.gap:.1e}"
    print(
        f"{name:14}{len(plan.plan) if plan else 0:6}{plan.cost if plan else 0:7.0f}{mean.unreliability:13.5e}"
        f"{mean.downtime_minutes_per_year:9.2f}{anyone.unreliability:13.5e}  {proof}"
    )
gain = 1 - losses["by demand"] / losses["all terminals"]
print(f"\nThe plan by demand loses {gain:.1%} less water than the all-terminal plan.\n")
show_table(
    "Other ways to spend the money", plans["by demand"].comparison[["strategy", "cost", "expected_loss"]]
)
show_table("What to buy, by demand", plans["by demand"].plan.drop(columns=["kind", "option"]))
