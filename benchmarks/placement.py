"""Where the next switches or valves go: python benchmarks/placement.py FOLDER [--seconds 60] [--only WORD]

FOLDER has oberrhein/ (pandapower's mv_oberrhein) and net3/ (EPANET's Net3 with a valve layer), each with links.csv,
sources.csv, demands.csv and devices.csv. The aim is a proved gap of 1% within a minute.
"""

import argparse
import csv
import time
import warnings
from pathlib import Path

import netrel_sym as nr
from netrel_sym._jit import jit
from netrel_sym.model.network import copy_with
from netrel_sym.optimize import Option, best_plan

jit.mode = "compiled"  # or the first runs would be interpreted

SWITCH = nr.Device("*", "*", "switch", switching_time=1)
REMOTE = nr.Device("*", "*", "switch", switching_time=0.1, success_probability=0.95, fallback_time=1)
RECLOSER, VALVE = nr.Device("*", "*", "recloser"), nr.Device("*", "*", "valve")


def load(folder):
    with open(folder / "sources.csv", newline="") as file:
        sources = [row["id"] for row in csv.DictReader(file)]
    tables = {name: folder / f"{name}.csv" for name in ("demands", "devices")}
    return nr.read(folder / "links.csv", sources=sources, per="site", single_faults=True, **tables)


def cases(folder):
    """Each one's name, network, device, budget and objective."""
    grid, water = load(folder / "oberrhein"), load(folder / "net3")
    bare = copy_with(grid, {}, devices=[d for d in grid.devices if d.type == "breaker" or d.normally_open])
    ends = [(link.id, end) for link in water.links for end in (link.source, link.target)]
    dry = copy_with(water, {}, devices=[nr.Device(*end) for end in ends if end[1] in water.sources])
    yield "oberrhein, 10 more switches", grid, SWITCH, 10, "saidi"
    yield "oberrhein with only breakers and ties, 10 switches", bare, SWITCH, 10, "saidi"
    yield "the same, 10 remote switches that may fail", bare, REMOTE, 10, "saidi"
    yield "the same, 10 reclosers for SAIFI", bare, RECLOSER, 10, "saifi"
    yield "net3, 20 more valves", water, VALVE, 20, "loss"
    yield "net3 with valves only at its sources, 20 valves", dry, VALVE, 20, "loss"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--only", default="", help="the cases whose name has this")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nr.NetrelWarning)
    for name, network, device, budget, objective in cases(arguments.folder):
        if arguments.only not in name:
            continue
        options = [Option(device.type, cost=1, device=device)]
        best_plan(network, options=options, budget=0)  # which compiles the kernel, if need be
        start, processor = time.perf_counter(), time.process_time()
        plan = best_plan(
            network,
            options=options,
            budget=budget,
            objective=objective,
            gap=arguments.gap,
            time_limit=arguments.seconds,
        )
        seconds, processor = time.perf_counter() - start, time.process_time() - processor
        column = {"loss": "unreliability", "saidi": "saidi_minutes", "saifi": "saifi"}[objective]
        today, greedy, best = plan.comparison[column]
        print(
            f"{name}: {objective} {today:.6g} today, {greedy:.6g} greedy, {best:.6g} with {len(plan.plan)} bought; "
            f"gap {plan.gap:.2%} in {seconds:.1f} s ({processor:.1f} s of processor time): "
            f"{'met' if plan.gap <= 0.01 and seconds <= 60 else 'MISSED'}",
            flush=True,
        )


if __name__ == "__main__":
    main()
