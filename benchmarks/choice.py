"""The default estimator against every other, for the same time: `python benchmarks/choice.py`.

The networks are the hard ones of validation/. An error is the root mean square over a few runs on shuffled copies,
scaled to the same processor time. As in `validate`, a run is charged the larger of its true error and the one that its
interval claims; the last column goes by the true error alone. The default pays for its trial. The quick bounds cost
every method the same, and are left out of the time. The rivals run bare, since a refuted estimate is moved onto bounds
that are often exact.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "validation"))

import numpy as np
from hard_networks import NETWORKS, network, truth
from networks import verdict

import netrel_sym as nr
from netrel_sym._util import clock
from netrel_sym.analysis.estimation import METHODS, estimate_within
from netrel_sym.engines.montecarlo.holding import NO_BOUNDS
from netrel_sym.engines.solver import quick_bounds
from netrel_sym.structures.problem import Problem

WITHIN, SHARE = 3, 0.9
KNOWN_TO = 1e-7  # the truth itself is no closer


def squared_error(net, method, exact, bounds, seconds, seed):
    """The method that ran, and the squares of its charged and its true relative error."""
    start = time.process_time()
    found = estimate_within(net, bounds, method, time_limit=seconds, rng=seed, workers=1)
    spent = time.process_time() - start
    true = abs(found.unreliability / exact - 1)
    claimed = (found.interval[1] - found.interval[0]) / exact / 2 / 1.96
    scale = spent / seconds if found.unreliability else 1.0
    return found.method, np.maximum(np.array([max(true, claimed), true]) ** 2 * scale, KNOWN_TO**2)


def errors(name, seconds, runs):
    """Both errors of each method, and what the default chose. Those that are far behind get no more runs."""
    exact, squares, chosen = truth(name), {method: [] for method in ("auto", *METHODS)}, set()
    for order in range(1, runs + 1):
        net = network(name, order)
        bounds = quick_bounds(Problem.of(net))
        for method, found in list(squares.items()):
            if (
                method != "auto" and order == 1 and squares["auto"][0][0] <= KNOWN_TO**2
            ):  # nothing can beat that
                return dict.fromkeys(["auto", *chosen], np.full(2, KNOWN_TO)), chosen
            if method == "spectrum" and len({each.probability for each in net.components}) > 1:
                del squares[method]
                continue
            used, square = squared_error(
                net, method, exact, NO_BOUNDS if method != "auto" else bounds, seconds, order
            )
            found.append(square)
            chosen |= {used} if method == "auto" else set()
        totals = {method: sum(found) for method, found in squares.items()}
        least = np.min([total for method, total in totals.items() if method != "auto"], axis=0)
        close = [m for m in squares if m == "auto" or any(totals[m] <= 1e4 / order**2 * least)]
        squares = {m: squares[m] for m in close}
    return {method: np.sqrt(np.mean(found, axis=0)) for method, found in squares.items()}, chosen


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.5, help="for each run (0.5)")
    parser.add_argument("--runs", type=int, default=3, help="of each method on each network (3)")
    parser.add_argument("--only", nargs="+", choices=NETWORKS, default=list(NETWORKS), metavar="NETWORK")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nr.NetrelWarning)
    clock.now = time.process_time  # so that the time limits hold as much work on a busy machine
    for method in METHODS:  # so that no measurement includes loading kernels
        nr.estimate(network("barbell"), method, samples=2)
    ratios = []
    print(f"{'network':<44}{'default':<28}{'error':>8}  {'best':<14}{'error':>8}{'ratio':>8}{'true':>8}")
    for name in arguments.only:
        found, chosen = errors(name, arguments.seconds, arguments.runs)
        default, best = found.pop("auto"), min(found, key=lambda method: found[method][0])
        ratios.append(default / np.min(list(found.values()), axis=0))
        print(
            f"{name:<44}{', '.join(sorted(chosen)):<28}{default[0]:8.1e}  {best:<14}{found[best][0]:8.1e}"
            f"{ratios[-1][0]:8.2g}{ratios[-1][1]:8.2g}",
            flush=True,
        )
    within, truly = np.sum(np.array(ratios) <= WITHIN, axis=0)
    good = within >= SHARE * len(ratios)
    print(
        f"within {WITHIN} times the best on {within} of {len(ratios)} ({truly} by the true error): {verdict(good)}"
    )
    return not good


if __name__ == "__main__":
    sys.exit(main())
