"""Do intervals cover on hard networks? `python validation/intervals.py` runs every method on shuffled copies of each.

It prints a line for each method, and writes a row for each method and network to results/intervals.csv.
"""

import argparse
import math
import sys
import warnings
from pathlib import Path

import pandas as pd
from hard_networks import NETWORKS, network, truth
from scipy import stats

import netrel_sym as nr
from netrel_sym._util.files import write_text
from netrel_sym.analysis.estimation import METHODS, estimate_within
from netrel_sym.cli.output import table_text
from netrel_sym.engines.montecarlo.holding import NO_BOUNDS
from netrel_sym.engines.solver import quick_bounds
from netrel_sym.structures.problem import Problem

LEVEL, WORST, ROUNDING = 0.95, 1.5, 1e-6
SETTINGS = {  # short runs, which have the most to miss
    **{method: {"samples": 500} for method in (*METHODS, "auto")},
    "crude": {"samples": 10_000},
    "skip": {"samples": 10_000},
    "frontier": {"samples": 8, "max_states": 100},
}


def outcome(found, exact):
    """Whether a run warned or missed in silence, and the factor by which its interval then falls short."""
    low, high = found.interval
    factor = max(low / exact, exact / high if high else math.inf, 1)
    silent = factor > 1 + ROUNDING and not found.suspect
    return {"warned": found.suspect, "silent_misses": silent, "worst": factor if silent else 1.0}


def runs(names, orders, bare):
    for name in names:
        exact = truth(name)
        for order in range(1, orders + 1):
            net = network(name, order)
            bounds = NO_BOUNDS if bare else quick_bounds(Problem.of(net))
            for method, settings in SETTINGS.items():
                if method == "spectrum" and len({each.probability for each in net.components}) > 1:
                    continue
                row = {"network": name, "method": method, "runs": 1}
                options = {**settings, "rng": list(NETWORKS).index(name) * 1000 + order, "workers": 1}
                row |= outcome(estimate_within(net, bounds, method, **options), exact)
                yield row
        print(f"{name}: Q = {exact:.6g}, quick bounds {bounds[0]:.6g} to {bounds[1]:.6g}", file=sys.stderr)


def totals(frame, keys):
    figures = frame.columns.drop(["network", "method"])
    how = {name: "max" if "worst" in name else "sum" for name in figures}
    return frame.astype(dict.fromkeys(figures, float)).groupby(keys, sort=False).agg(how).reset_index()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=6, help="shuffles of each network (6)")
    parser.add_argument("--bare", action="store_true", help="hold no estimate against bounds")
    parser.add_argument("--only", nargs="+", choices=NETWORKS, default=list(NETWORKS), metavar="NETWORK")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "results" / "intervals.csv")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nr.NetrelWarning)
    frame = pd.DataFrame(runs(arguments.only, arguments.orders, arguments.bare))
    rows = totals(frame, ["network", "method"])
    write_text(arguments.output, rows.to_csv(index=False, float_format="%.4g", lineterminator="\n"))
    table = totals(frame, "method")
    allowed = stats.binom.ppf(0.99, table["runs"], 1 - LEVEL)
    met = (table["silent_misses"] <= allowed) & (table["worst"] <= WORST)
    for name in ("warned", "silent_misses"):
        table[name] = (table[name] / table["runs"]).map("{:.1%}".format)
    print(table_text(table.assign(verdict=met.map({True: "met", False: "MISSED"})), 4))
    return not met.all()


if __name__ == "__main__":
    sys.exit(main())
