"""The linear relaxation over some cuts. As in `bounds/linear`, HiGHS only proposes multipliers for a safe bound."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, hstack, vstack

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym.optimize.bounds.linear import ROUNDING
from netrel_sym.optimize.placement.cuts import BendersCuts
from netrel_sym.optimize.placement.offers import Offers

_SCALE = 1e4  # a typical objective, as the solver sees it


class RelaxedPlan(NamedTuple):
    """The terms of no plan add up to less than `bound`, plus the size of each `reduced` cost that it goes against."""

    bound: float
    reduced: Floats  # above 0 where taking an offer costs, and below where leaving it does
    shares: Floats  # the best fractional plan
    terms: Floats  # their values there
    multipliers: Floats  # of the cuts
    effects: Floats  # how much each offer changes the cuts that hold the bound
    price: float  # what the bound rises by for each unit of money less


def relax(
    cuts: BendersCuts,
    term_count: int,
    offers: Offers,
    allowance: Ints,
    taken: Flags,
    free: Flags,
    typical: float,
    deadline: Deadline,
) -> RelaxedPlan | None:
    """Bound the plans that have the `taken` offers and any of the `free` ones. None if HiGHS gives up."""
    columns, scale = np.flatnonzero(free), _SCALE / typical
    slopes, constants = cuts.slopes[:, columns], cuts.at(taken)
    left = allowance - offers.used(taken)
    sizes = np.array([max(each, 1) for each in left.tolist()], object)
    places = offers.takes[:, columns]
    places = places[np.flatnonzero(np.diff(places.indptr) > 1)]
    limits = vstack([csr_array((offers.units[:, columns] / sizes[:, None]).astype(np.float64)), places])
    room = np.append((left / sizes).astype(np.float64), np.ones(places.shape[0]))
    count = len(constants)
    owners = csr_array((-np.ones(count), (np.arange(count), cuts.terms)), shape=(count, term_count))
    found = linprog(
        np.append(np.zeros(len(columns)), np.ones(term_count)),
        A_ub=vstack([hstack([slopes * scale, owners]), hstack([limits, csr_array((len(room), term_count))])]),
        b_ub=np.append(-constants * scale, room),
        bounds=np.column_stack(
            [
                np.zeros(len(columns) + term_count),
                np.append(np.ones(len(columns)), np.full(term_count, np.inf)),
            ]
        ),
        method="highs-ds",
        options={"presolve": False, "time_limit": min(max(deadline.left, 0.05), 1e6)},
    )
    if found.status:
        return None
    duals = np.maximum(-found.ineqlin.marginals, 0.0)
    multipliers, prices = duals[:count], duals[count:] / scale
    multipliers /= np.maximum(np.bincount(cuts.terms, multipliers, term_count), 1.0)[cuts.terms]
    reduced, shares = np.zeros(offers.count), taken.astype(np.float64)
    reduced[columns], shares[columns] = (
        multipliers @ slopes + prices @ limits,
        found.x[: len(columns)].clip(0, 1),
    )
    size = multipliers @ (np.abs(cuts.constants) + abs(cuts.slopes) @ (taken | free)) + prices @ room
    bound = math.fsum([*(multipliers * constants), *(-prices * room), *reduced.clip(max=0)]) - ROUNDING * size
    terms = found.x[len(columns) :] / scale
    return RelaxedPlan(
        bound,
        reduced,
        shares,
        terms,
        multipliers,
        multipliers @ abs(cuts.slopes),
        float(prices[0] / sizes[0]),
    )
