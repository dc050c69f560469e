"""Compiling every kernel ahead, by solving a small problem of each kind."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import netrel_sym as nr
from netrel_sym._jit import jit, kernel_cache
from netrel_sym._util.progress import task
from netrel_sym.analysis.estimation import METHODS
from netrel_sym.errors import NetrelError


def precompile() -> Path:
    """Compile every kernel that is not in the cache yet.

    That takes a minute or two, once, and spares large work the wait. From then on this process interprets nothing.

    Returns
    -------
    pathlib.Path
        The cache's folder.

    Raises
    ------
    NetrelError
        The kernels cannot be saved.
    """
    if jit.disabled:
        raise NetrelError("NUMBA_DISABLE_JIT is set, so nothing is compiled; unset it")
    jit.mode, jobs = "compiled", list(exercises())
    with warnings.catch_warnings(), task("compiling", len(jobs)) as advance:
        warnings.simplefilter("ignore", nr.NetrelWarning)
        for job in jobs:
            job()
            advance(1)
    return kernel_cache.folder_in_use()


def _complete(nodes: int, one_way: bool = False, **question: Any) -> nr.Network:
    pairs = enumerate(combinations(range(nodes), 2))
    return nr.Network(
        [
            nr.Link(i, u, v, nr.Probability.from_mtbf(20, 1), one_way=one_way and i % 2 > 0)
            for i, (u, v) in pairs
        ],
        **question,
    )


def exercises() -> Iterator[Callable[[], object]]:
    """Calls that between them reach every kernel, with every type of argument."""
    duct = nr.Group("duct", [("link", 0), ("link", 1)], nr.Probability.from_mtbf(200, 1))
    plain = _complete(5, terminals=[0, 1])
    by_site = _complete(5, terminals="all", sources=[0], per="site", groups=[duct])
    menu = [
        nr.optimize.Option("renew", link.id, cost=2 + i % 3, reliability=0.999)
        for i, link in enumerate(plain.links)
    ]
    curves = {link.id: nr.optimize.Exponential(1) for link in plain.links[:4]}
    yield partial(nr.analyze, _complete(11, terminals=[0, 1]))  # wide enough for two threads
    yield lambda: nr.analyze(by_site).failure_pairs()
    yield partial(nr.analyze, _complete(14, terminals="all"), max_states=1000)  # bounds from cuts too
    yield lambda: nr.formula(plain).evaluate([[0.9] * plain.link_count] * 2)
    yield partial(nr.optimize.best_plan, plain, costs=curves, budget=3)
    yield partial(nr.analyze, _complete(12, True, terminals=[0, 11]))
    for network in (plain, by_site):
        yield partial(nr.analyze, network, max_states=2)
        yield partial(nr.optimize.best_plan, network, options=menu, budget=7)
    unbuilt = nr.Probability.from_reliability(0)
    design = nr.Network([replace(link, probability=unbuilt) for link in plain.links], "all")
    builds = [
        nr.optimize.Option("build", i, cost=3 + i % 4, reliability=0.9) for i in range(plain.link_count)
    ]
    yield partial(nr.optimize.best_plan, design, options=builds, budget=25)
    switched = nr.Network(
        by_site.links, "all", sources=[0], per="site", devices=[nr.Device(0, 0, success_probability=0.9)]
    )
    valves = [nr.optimize.Option("valve", cost=1, device=nr.Device("*", 1))]
    yield partial(nr.optimize.best_plan, switched, options=valves, budget=2)
    for method in METHODS:
        yield partial(nr.estimate, plain, method, samples=40, rng=1)
    yield partial(nr.estimate, by_site, "skip", samples=40, rng=1)
    yield partial(
        nr.analyze, nr.System(dict.fromkeys("abc", duct.probability), lambda working: len(working) > 1)
    )

    classes = [nr.repairable.ComponentClass(name, 3, 0.01, 1, needed=2) for name in "abc"]
    system = nr.repairable.System(classes, "series")
    yield partial(nr.repairable.solve, system)
    many = [nr.repairable.ComponentClass(name, 2, 0.001, 1) for name in range(12)]
    yield partial(
        nr.repairable.solve, nr.repairable.System(many, "total", needed=19)
    )  # too wide to eliminate
    yield partial(nr.repairable.relative_variance, system, "zero-variance")
    yield partial(nr.repairable.estimate, system, "zero-variance", samples=40, rng=1)
