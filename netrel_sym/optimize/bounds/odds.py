"""A bound on log R that is a sum over the ladders. It is close on chains and rings, however often they fail.

R has the factor r of each component that is in series with the rest, so those add up exactly.

When all nodes are terminals, R is the product of every r times a polynomial I in the odds y = q / r, with a term for
each set of links that can fail together. Those are the independent sets of a matroid, so log I is concave (Anari, Liu,
Oveis Gharan and Vinzant; Brändén and Huh), and lies below its tangent plane. On a ring I is 1 + the sum of y.
"""

from __future__ import annotations

import math

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.graph.blocks import split
from netrel_sym.graph.reach import labels
from netrel_sym.optimize.engines import PlanEngine
from netrel_sym.optimize.input.menu import Menu
from netrel_sym.structures.problem import Problem

STEEPEST = 1e3  # in place of -log 0


def _series_and_matroid(problem: Problem) -> tuple[Flags, Flags]:
    """For each component: whether it is in series with the rest, and whether it is a link of such a matroid."""
    series, matroid = np.zeros((2, len(problem.q) + 1), np.bool_)  # PERFECT indexes the last entry
    if not problem.has_graph:
        return problem.in_series(range(len(problem.q))), matroid[:-1]
    graph = problem.connectivity.graph
    if problem.connectivity.demands is not None or not (parts := split(graph)):
        return series[:-1], matroid[:-1]
    series[graph.node_component[np.array(parts.required)]] = True
    series[graph.link_component[[links[0] for links in parts.blocks if len(links) == 1]]] = True
    for group, _, _ in problem.connectivity.shared_risks:
        series[group] = (
            len(problem.connectivity.shared_risks) <= 100
            and problem.connectivity.lost(np.arange(len(problem.q)) != group)[0]
        )
    if not (problem.connectivity.shared_risks or problem.scenarios) and graph.one_way is None:
        # A node that is joined to a required one by parts that never fail is as good as required.
        sound = np.append(problem.q == 0, True)
        sure = np.array(parts.required) | sound[graph.node_component]
        cluster = labels(
            graph.node_count, graph.ends[sound[graph.link_component] & sure[graph.ends].all(axis=1)]
        )
        needed = np.isin(cluster, cluster[np.array(parts.required)])
        for links in parts.blocks:
            if len(links) > 1 and needed[graph.ends[links]].all():
                matroid[graph.link_component[links]] = True
    return series[:-1], matroid[:-1]


class Odds:
    """The bound for one menu."""

    def __init__(self, problem: Problem, menu: Menu, engine: PlanEngine) -> None:
        self.menu, self.engine = menu, engine
        self.series, self.matroid = (
            np.append(each, 0 * each)[menu.places] > 0 for each in _series_and_matroid(problem)
        )
        with np.errstate(divide="ignore"):
            self.lengths = np.minimum(np.where(menu.q < 0.5, -np.log1p(-menu.q), -np.log(menu.r)), STEEPEST)
            self.odds = np.where(menu.r > 1e-6, menu.q / menu.r, 0.0)
        self.useful = bool((self.series | self.matroid).any())

    def plane(self, low: Ints, high: Ints, near: Ints) -> tuple[float, Floats] | None:
        """A constant and a table by ladder and level, whose sum is at most -log R in a box, and exact at `near`."""
        menu = self.menu
        curved = self.matroid & (menu.r[menu.rows, low] > 1e-6)
        at = np.where(curved, np.clip(near, low, high), high)
        found = self.engine.evaluate(*menu.probabilities(at))
        fails, works = found.unreliability_bounds[0], found.reliability_bounds[1]
        if not found.exact or found.reliability < 1e-250:
            return None
        r, rounding = menu.r[menu.rows, at], 8 * found.rounding
        slopes = r * (1 - r * found.gradient[menu.places] / found.reliability)  # of log I
        lengths, odds = (each - each[menu.rows, at][:, None] for each in (self.lengths, self.odds))
        table = (self.series | curved)[:, None] * lengths
        table -= curved[:, None] * (slopes[:, None] * odds + rounding * np.abs(odds))
        table -= rounding * ((table != 0) * (self.lengths + self.lengths[menu.rows, at][:, None]))
        return (-math.log1p(-fails) if fails < 0.5 else -math.log(works)) * (1 - rounding), table
