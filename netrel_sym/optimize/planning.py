"""`best_plan`: check the request, and hand over to the right planner."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from netrel_sym._util.checks import amount, positive, share, whole
from netrel_sym._util.limits import DEFAULT_GB, DEFAULT_RTOL, DEFAULT_SECONDS, Limits
from netrel_sym._util.progress import task
from netrel_sym._util.seeding import seed_from
from netrel_sym.errors import InputError, keyword
from netrel_sym.io.settings import checked_switching_times
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.components import Key
from netrel_sym.optimize import plans
from netrel_sym.optimize.input.candidates import with_candidates
from netrel_sym.optimize.input.costs import read_costs
from netrel_sym.optimize.input.curves import Curve
from netrel_sym.optimize.input.device_options import require_devices, require_times
from netrel_sym.optimize.input.menu import Menu
from netrel_sym.optimize.input.options import read_offers, read_options
from netrel_sym.optimize.input.upgraded import Upgrades
from netrel_sym.optimize.objectives import by_customers, check_devices, check_objective
from netrel_sym.optimize.plans import Plan
from netrel_sym.optimize.request import Request
from netrel_sym.results.results import own_warnings, warn
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching import Switching

_SEARCH_SHARE = 0.9  # of the time, where the plan is analysed afterwards
_COLUMNS = (
    "kind id birnbaum option bundle unreliability_before unreliability damage_factor budget"  # of results
)


def best_plan(
    network: Model,
    *,
    costs: Any = None,
    options: Any = None,
    budget: Any = None,
    target_unreliability: Any = None,
    objective: str | None = None,
    limits: Mapping[str, Any] | None = None,
    cut_km: Any = None,
    mttr: Any = None,
    switching_time: Mapping[str, Any] | None = None,
    asset_types: Any = None,
    ignore_columns: Iterable[str] | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    gap: float | None = None,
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
        For a menu, in place of `costs`: a file, a DataFrame, or a list of `Option`. They may build links that the
        input has as planned, and a table may propose new ones by their ends. The plan's `network` then has those.
        If the network has devices, they may place or change one, and the plan is chosen for one fault at a time.
    budget, target_unreliability
        The question: the most to spend, or the Q to reach. Give one of the two.
    objective
        What a budget is to lower: "loss", which is Q and the default, "saidi", or with devices "saifi". With devices,
        or if this is given, the plan shows all three.
    limits
        With `options`, the most to use of other resources, each named as a column of the options or a key of `uses`.
    cut_km, mttr
        As in `read`, for rows of the costs or options that give no probability, or no repair time.
    switching_time
        As in `read`, for options that place a device and give it no time.
    asset_types
        As in `read`, for options that give a type, or build a link that has one. The table may give costs too.
    ignore_columns
        Headers not to use in the table of costs or options.
    time_limit
        The seconds after which the search returns the best plan so far.
    gap
        Stop once the plan is proved to be within this share of the best: by default 0 for `options`, 0.001 for `costs`.
    starts, rng
        With `costs`, the number of local searches, since the problem is not convex, and the seed or generator
        that draws their starting points.
    formula
        A result of `netrel_sym.formula`, to take the place of the diagram.
    rtol
        On a network too large to be exact, how close the bounds on the final Q should be.
    max_states, memory_gb
        The most states in one level of a diagram, and the most memory for a diagram.

    Returns
    -------
    Plan
        What to buy, its cost and its Q, and either a proof that no plan is better or a bound on the gap.

    Raises
    ------
    InputError
        A setting, an option or a cost is wrong, or the network has a feature that this cannot answer.
    LimitError
        The work would pass a limit. The message says what to use instead.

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
    effort, seed = Limits.checked(rtol, max_states, time_limit, memory_gb), seed_from(rng)
    if gap is not None and (gap := positive(gap, keyword("gap"), zero=True)) >= 1:
        raise InputError(f"gap is {gap:g}; it is a share below 1, such as 0.01 for 1%")
    if starts is not None and costs is None:
        raise InputError(f"{keyword('starts')} goes only with costs; leave it out")
    if (resources := _resources(limits)) and options is None:
        raise InputError(
            f"{keyword('limits')} goes only with options, since a cost curve uses nothing but money; cap a component "
            "with max_spend, or offer points of its curve as options"
        )
    starts = None if starts is None else whole(starts, keyword("starts"), 2)
    reader = Upgrades.checked(network, cut_km, mttr, ignore_columns, asset_types)
    reader.switching_time = checked_switching_times({"switching_time": switching_time or {}})
    notes, has_devices = reader.notes, isinstance(problem.structure, Switching)
    check_objective(network, problem, objective, {"target_unreliability": target, "formula": formula})
    if has_devices:
        check_devices(network, problem, {"costs": costs, "formula": formula})
    elif switching_time:
        raise InputError(
            f"{keyword('switching_time')} goes only with devices; give {keyword('devices', 'FILE')}"
        )
    options = list(options) if isinstance(options, Iterator) else options
    if (network := with_candidates(reader, options, resources)) is not reader.network:
        reader.network, problem = network, Problem.of(network)
    if objective == "saidi" and not has_devices:
        problem = Problem.of(by_customers(network))
    idle = partial(_idle, network, notes)
    if has_devices:
        from netrel_sym.optimize.placement.offers import Offers

        offered = read_offers(reader, options, list(resources))
        if objective == "saifi":
            parts = (part for offer in offered for part in offer.items())
            require_times(require_devices(network), parts, "SAIFI needs")
        upgrades: Menu | Offers | dict[int, Curve] = Offers(offered, list(resources.values()))
    elif costs is None:
        listed = read_options(reader, options, list(resources), idle)
        upgrades = Menu(problem, listed, list(resources.values()))
    else:
        upgrades = read_costs(reader, costs)
        for place in idle(upgrades):
            del upgrades[place]
    hardening = isinstance(upgrades, Menu) and upgrades.hardening
    request = Request(
        network, problem, upgrades, effort, gap, starts, seed, formula, hardening, resources, objective
    )
    deadline, finish = effort.deadline, plans.finish
    if has_devices or (objective and network.total_demand):
        from netrel_sym.optimize import index_plans

        deadline, finish = deadline.share(_SEARCH_SHARE), index_plans.finish
    planner = request.planner
    with task("planning"):
        if money is not None:
            plan = finish(request, planner.for_budget(money, deadline), money, None)
        elif target is not None:
            plan = finish(request, planner.for_target(target, deadline), None, target)
            if 0.9 <= target < 1 and plan.plan.empty:
                notes.append(
                    f"the target is an unreliability; for that availability, give {float(1 - target):g}"
                )
    return replace(plan, warnings=warn([*notes, *own_warnings(plan)]))


def _resources(limits: Mapping[str, Any] | None) -> dict[str, Fraction]:
    if limits is not None and not (
        isinstance(limits, Mapping) and all(isinstance(name, str) for name in limits)
    ):
        raise InputError(f"limits is {limits!r}; give a mapping such as {{'weight': 10}}")
    for name in limits or ():
        if name in _COLUMNS.split():
            raise InputError(
                f"{keyword('limits')}: {name!r} means something else in a plan; name a column of amounts"
            )
    return {name: amount(value, f"the limit on {name}") for name, value in (limits or {}).items()}


def _idle(network: Model, notes: list[str], places: Iterable[int]) -> set[int]:
    """The places of parts that are down or out of service, of links to them, and of groups of only such."""
    retired: set[Key] = {("node", node) for node in network.left_out.nodes}
    down, size = index_of(network).out_of_service | retired, len(network.components)

    def is_idle(place: int) -> bool:
        links, nodes = index_of(network).parts[place]
        needs = [{("link", link.id), ("node", link.source), ("node", link.target)} for link in links]
        needs += [{("node", node)} for node in nodes]
        return network.components[place].key in down or (bool(needs) and all(each & down for each in needs))

    places = list(places) if down else []
    idle = dict.fromkeys(place % size for place in places if is_idle(place % size))
    if idle:
        kind, name, _ = network.components[next(iter(idle))]
        more = f" and {len(idle) - 1:,} more" if len(idle) > 1 else ""
        advice = " down or out of service" * bool(retired)
        if network.left_out.planned:
            advice += f". For a site that is planned, give {keyword('closed_links', 'candidate')}"
        notes.append(
            f"nothing is spent on {kind} {name!r}{more}: an upgrade does not help a part that is down, "
            f"or a link to a node that is{advice}"
        )
    return {place for place in places if place % size in idle}
