"""A menu as the search sees it: for each component, a ladder of options in order of falling q."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from operator import le
from typing import Any, NamedTuple

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.model.probability import Probability
from netrel_sym.optimize.engines import unchanged
from netrel_sym.optimize.outcome import BothEffects, Purchase, Purchases
from netrel_sym.structures.problem import Problem

ALONE = -1
"""In place of a bundle's number: the option is bought by itself."""

_UNHARDENED = Probability(Fraction(1))


class UpgradeLevel(NamedTuple):
    """One choice for a component: an option that could be bought, or leaving it as it is."""

    uses: tuple[int, ...]  # of money, then of each limited resource, in units
    probability: Probability
    bundle: int
    source: Any  # what it stands for: a `Purchase`, or None for leaving the component as it is


class Menu:
    """A ladder for each component that can be improved. A plan is an array that holds a level of each ladder.

    A component that can be hardened has a second ladder, for its damage factor.

    This is a multidimensional multiple-choice knapsack, with ladders as its classes and upgrade levels as its items.
    Resource 0 is money. Level 0 is free, and dominated options are left out. The levels of a bundle are taken together
    or not at all. Amounts are whole numbers of the largest unit that divides them all, so sums are exact and the
    search never sees the user's units.
    """

    def __init__(
        self, problem: Problem, options: dict[int, list[Purchase]], limits: Sequence[Fraction]
    ) -> None:
        size, every = len(problem.q), [option for listed in options.values() for option in listed]
        scales = [common_unit(option.amounts[k] for option in every) for k in range(1 + len(limits))]
        self.unit, nothing = scales[0], (0,) * len(scales)
        numbers: dict[Hashable, int] = {}

        def level(option: Purchase) -> UpgradeLevel:
            uses = tuple(each // scale for each, scale in zip(option.amounts, scales, strict=True))
            bundle = ALONE if option.bundle is None else numbers.setdefault(option.bundle, len(numbers))
            shown = option._replace(bundle=None) if isinstance(option.bundle, BothEffects) else option
            return UpgradeLevel(uses, option.probability, bundle, shown)

        ladders = {}
        for place, listed in options.items():
            today = UpgradeLevel(
                nothing, problem.probabilities[place] if place < size else _UNHARDENED, ALONE, None
            )
            if (ladder := undominated([today, *map(level, listed)]))[-1].source is not None:
                ladders[place] = ladder
        self.hardening = any(place >= size for place in ladders)
        self.today = unchanged(problem, self.hardening)
        self.most = [
            sum(max(level.uses[k] for level in ladder) for ladder in ladders.values())
            for k in range(len(scales))
        ]
        self.total, self.bundle_count = self.most[0], len(numbers)
        self.caps = [min(limits[k - 1] // scales[k], self.most[k]) for k in range(1, len(scales))]
        self.plain = not (limits or numbers)  # then each level costs more than the one below
        self._arrange(ladders)

    def _arrange(self, ladders: dict[int, list[UpgradeLevel]]) -> None:
        self.places = np.array(sorted(ladders), np.int64)
        self.ladders = [ladders[place] for place in sorted(ladders)]
        self.rows = np.arange(len(ladders))
        self.top = np.array([len(ladder) - 1 for ladder in self.ladders], np.int64)
        shape = (len(ladders), int(self.top.max(initial=0)) + 1)
        self.real = np.arange(shape[1]) <= self.top[:, None]  # the rest repeat the top level

        def table(values: list[Any], dtype: Any = np.float64) -> Any:
            starts = np.cumsum(self.top + 1) - (self.top + 1)
            return np.array(values, dtype)[
                starts[:, None] + np.minimum(np.arange(shape[1]), self.top[:, None])
            ]

        levels = [level for ladder in self.ladders for level in ladder]
        whole, resources = np.int64 if max(self.most) < 2**61 else object, range(len(self.most))
        self.units = np.array([table([level.uses[k] for level in levels], whole) for k in resources])
        self.share = np.array(
            [table([self.share_of(level.uses[k], k) for level in levels]) for k in resources]
        )
        self.r, self.q = (
            table([level.probability.r for level in levels]),
            table([level.probability.q for level in levels]),
        )
        self.bundle = np.where(self.real, table([level.bundle for level in levels], np.int64), ALONE)
        self.bundled = np.nonzero(self.bundle != ALONE)  # ladders and levels
        self.members = np.bincount(self.bundle[self.bundled], minlength=self.bundle_count)

    def rearranged(self, ladders: dict[int, list[UpgradeLevel]], problem: Problem) -> Menu:
        """A menu in the same units, with other ladders."""
        menu = copy.copy(self)
        menu.today = unchanged(problem, self.hardening)
        menu._arrange(ladders)
        return menu

    def lifted(self, limit: int) -> Menu:
        """The same menu without one of its limits."""
        menu = copy.copy(self)
        menu.caps = [self.most[k + 1] if k == limit else cap for k, cap in enumerate(self.caps)]
        return menu

    def used(self, levels: Ints) -> Ints:
        """What a plan takes of each resource, in units."""
        return np.asarray(self.units[:, self.rows, levels].sum(axis=1))

    def cost(self, levels: Ints) -> int:
        """What a plan costs, in units."""
        return int(self.units[0, self.rows, levels].sum())

    def allowance(self, budget: int) -> Ints:
        """The most that a plan may take of each resource."""
        return np.array([min(budget, self.total), *self.caps], self.units.dtype)

    def allows(self, levels: Ints, budget: int) -> bool:
        """Whether a plan keeps to the budget and the limits, and splits no bundle."""
        fits = bool((self.used(levels) <= self.allowance(budget)).all())
        return fits and np.array_equal(self.unsplit(levels), levels)

    def unsplit(self, levels: Ints) -> Ints:
        """The plan without the bundles of which it holds only a part."""
        if not self.bundle_count:
            return levels
        held = self.bundle[self.rows, levels]
        partial = np.bincount(held[held != ALONE], minlength=self.bundle_count) < self.members
        return np.where((held != ALONE) & partial[held], 0, levels)

    def moved(self, levels: Ints, ladder: int, level: int) -> Ints:
        """The plan with one level taken, the rest of its bundle too, and any bundle in their way given up."""
        levels = levels.copy()
        ladders, taken = self.together(ladder, level)
        levels[ladders] = taken
        return self.unsplit(levels)

    def together(self, ladder: int, level: int) -> tuple[Ints, Ints]:
        """The ladders and levels that are bought with this one, which is among them."""
        if (bundle := self.bundle[ladder, level]) == ALONE:
            return np.array([ladder]), np.array([level])
        inside = self.bundle[self.bundled] == bundle
        return self.bundled[0][inside], self.bundled[1][inside]

    def share_of(self, units: int, resource: int = 0) -> float:
        """An amount as a share of the most that any plan takes."""
        return units / max(self.most[resource], 1)

    def shares_of(self, amounts: Ints) -> Floats:
        """The same for an amount of each resource."""
        return np.array([self.share_of(each, k) for k, each in enumerate(amounts.tolist())])

    def probabilities(self, levels: Ints) -> tuple[Floats, Floats]:
        """The r and q of all the network's components under a plan."""
        r, q = self.today[0].copy(), self.today[1].copy()
        r[self.places], q[self.places] = self.r[self.rows, levels], self.q[self.rows, levels]
        return r, q

    def bought(self, levels: Ints) -> Purchases:
        """The purchases of a plan, by the component's place in the network."""
        chosen = zip(self.places.tolist(), self.ladders, levels.tolist(), strict=True)
        return {
            place: ladder[level].source for place, ladder, level in chosen if ladder[level].source is not None
        }


def undominated(levels: list[UpgradeLevel]) -> list[UpgradeLevel]:
    """In order of falling q, those to which no other is equal or superior in q and in every resource.

    The first must be free. A bundle's level always stays, and then so does the first.
    """
    bundled = [level for level in levels if level.bundle != ALONE]
    kept: list[UpgradeLevel] = []
    front: list[tuple[int, ...]] = []  # the least uses among those kept
    for level in sorted(levels, key=lambda level: (*_unreliability(level), level.uses)):
        if level.bundle == ALONE and not any(all(map(le, uses, level.uses)) for uses in front):
            front = [level.uses, *(uses for uses in front if not all(map(le, level.uses, uses)))]
            kept.append(level)
    kept.reverse()
    if bundled:
        others = [level for level in kept + bundled if level is not levels[0]]
        kept = [levels[0], *sorted(others, key=_unreliability, reverse=True)]
    return kept


def _unreliability(level: UpgradeLevel) -> tuple[float, Fraction]:
    """A key that sorts exactly, and seldom needs its fraction."""
    return level.probability.q, level.probability.unreliability


def common_unit(amounts: Iterable[Fraction]) -> Fraction:
    """The largest amount that divides all of these."""
    distinct = {each.as_integer_ratio() for each in amounts}
    common = math.lcm(*(below for _, below in distinct))
    return Fraction(math.gcd(*(above * (common // below) for above, below in distinct)) or 1, common)
