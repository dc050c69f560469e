"""`best_plan`: check the request, and hand over to the right planner."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

from netrel_sym import clock
from netrel_sym.checks import amount, positive, share, whole
from netrel_sym.errors import InputError, keyword
from netrel_sym.limits import DEFAULT_GB, DEFAULT_RTOL, DEFAULT_SECONDS, Limits
from netrel_sym.network import Network
from netrel_sym.optimize.costs import read_costs
from netrel_sym.optimize.curves import Curve
from netrel_sym.optimize.options import Menu, read_options
from netrel_sym.optimize.plans import Plan, finish
from netrel_sym.optimize.request import Request
from netrel_sym.optimize.upgraded import Upgrades
from netrel_sym.problem import Problem
from netrel_sym.progress import task
from netrel_sym.results import warn
from netrel_sym.seeding import seed_from

T = TypeVar("T")


def best_plan(
    network: Network,
    *,
    costs: Any = None,
    options: Any = None,
    budget: Any = None,
    target_unreliability: Any = None,
    cut_km: Any = None,
    mttr: Any = None,
    time_limit: float | None = DEFAULT_SECONDS,
    gap: float = 0.0,
    starts: int | None = None,
    rng: Any = 0,
    formula: Any = None,
    rtol: float | None = DEFAULT_RTOL,
    max_states: int | None = None,
    memory_gb: float | None = DEFAULT_GB,
) -> Plan:
    """The upgrades that give the least Q for a `budget`, or that reach `target_unreliability` for the least cost.

    Parameters
    ----------
    network
        The network as it is today.
    costs
        For continuous spending: a file, a DataFrame, or a mapping from components to cost models.
    options
        For a menu, in place of `costs`: a file, a DataFrame, or a list of `Option`.
    budget, target_unreliability
        The question: the most to spend, or the Q to reach. Give one of the two.
    cut_km, mttr
        As in `read`, for rows of the costs or options that give no probability, or no repair time.
    time_limit
        The seconds after which the search returns the best plan so far.
    gap
        With `options`, stop once the plan is proved to be within this share of the best.
    starts, rng
        With `costs`, the number of local searches, since the problem is not convex, and the seed or generator
        that draws their starting points.
    formula
        A result of `netrel_sym.formula`, to take the place of the diagram.
    rtol
        On a network too large to be exact, how close the bounds on the final Q should be.
    max_states, memory_gb
        The most states in one level of a diagram, and the most memory for a diagram.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> from netrel_sym.optimize import Option
    >>> up = Probability.from_reliability(0.9)
    >>> chain = Network([Link("a", "s", "x", up), Link("b", "x", "t", up)], ["s", "t"])
    >>> menu = [Option("bury", "a", cost=2, reliability=0.99), Option("bury", "b", cost=3, reliability=1)]
    >>> best_plan(chain, options=menu, budget=4)
    <Plan: 1 bought for 3, Q = 0.1, exact, optimal>
    """
    problem = Problem.of(network, "best_plan")
    if (costs is None) == (options is None):
        raise InputError("give either costs, for continuous spending, or options, for a menu of upgrades")
    if (budget is None) == (target_unreliability is None):
        raise InputError("give either a budget or a target unreliability")
    money = None if budget is None else amount(budget, "the budget")
    target = (
        None if target_unreliability is None else share(target_unreliability, keyword("target_unreliability"))
    )
    limits = Limits.checked(rtol, max_states, time_limit, memory_gb)
    gap, seed = positive(gap, keyword("gap"), zero=True), seed_from(rng)
    if gap >= 1:
        raise InputError(f"gap is {gap:g}; it is a share below 1, such as 0.01 for 1%")
    if (gap and options is None) or (starts is not None and costs is None):
        raise InputError("gap goes only with options, and starts only with costs; leave the other out")
    starts = None if starts is None else whole(starts, keyword("starts"), 2)
    notes: list[str] = []
    cut_km, mttr = (
        None if value is None else amount(value, keyword(name), zero=False, tiny=True)
        for name, value in (("cut_km", cut_km), ("mttr", mttr))
    )
    reader = Upgrades(network, cut_km, mttr, notes)
    if costs is None:
        listed = read_options(reader, options)
        upgrades: Menu | dict[int, Curve] = Menu(problem, _in_service(network, listed, notes))
    else:
        upgrades = _in_service(network, read_costs(reader, costs), notes)
    hardening = isinstance(upgrades, Menu) and upgrades.hardening
    request = Request(network, problem, upgrades, limits, gap, starts, seed, formula, hardening)
    planner = request.planner
    deadline = clock.now() + limits.seconds
    with task("planning"):
        if money is not None:
            plan = finish(request, planner.for_budget(money, deadline), money, None)
        elif target is not None:
            plan = finish(request, planner.for_target(target, deadline), None, target)
            if 0.9 <= target < 1 and plan.plan.empty:
                notes.append(
                    f"the target is an unreliability; for that availability, give {float(1 - target):g}"
                )
    return replace(plan, warnings=warn([*notes, *plan.warnings]))


def _in_service(network: Network, upgrades: dict[int, T], notes: list[str]) -> dict[int, T]:
    """Leave out, with a note, the upgrades of parts that are down, of links to them, and of groups of only such."""
    down, size = network._out_of_service, len(network.components)

    def is_idle(place: int) -> bool:
        links, nodes = network._parts[place]
        needs = [{("link", link.id), ("node", link.source), ("node", link.target)} for link in links]
        needs += [{("node", node)} for node in nodes]
        return network.components[place].key in down or (bool(needs) and all(each & down for each in needs))

    idle = dict.fromkeys(place % size for place in (upgrades if down else ()) if is_idle(place % size))
    if idle:
        kind, name, _ = network.components[next(iter(idle))]
        more = f" and {len(idle) - 1:,} more" if len(idle) > 1 else ""
        notes.append(
            f"nothing is spent on {kind} {name!r}{more}: an upgrade does not help a part that is down, "
            "or a link to a node that is"
        )
    return {place: upgrade for place, upgrade in upgrades.items() if place % size not in idle}
