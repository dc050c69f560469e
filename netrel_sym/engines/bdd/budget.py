"""Limits on the memory and time that a sweep may take."""

import math
from dataclasses import dataclass, replace

from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.executors import check_wanted
from netrel_sym._util.limits import Limits, OverBudget

BYTES_PER_STATE = 10  # two children, and a share of the masses that evaluation keeps


@dataclass(frozen=True)
class Budget:
    """Limits on building one BDD, and on the evaluation that follows it."""

    memory: float = Limits.memory  # bytes
    deadline: Deadline = NEVER
    states: float = math.inf  # in all
    width: float = math.inf  # in one level

    def after(self, states: int) -> "Budget":
        """The budget that is left while a BDD with this many states is kept in memory."""
        return replace(self, memory=self.memory - BYTES_PER_STATE * states, states=self.states - states)

    def check(self, memory: float, states: int, width: int, share_done: float) -> None:
        """Raise OverBudget if a sweep of this size may not go on."""
        check_wanted()
        if memory > self.memory:
            raise OverBudget(
                f"the exact diagram needs more than {self.memory / 1e9:.3g} GB (it had {states:,} states, "
                f"{share_done:.0%} of the way through); raise the memory limit, use analyze for guaranteed "
                "bounds, or use estimate"
            )
        if states > self.states or width > self.width:
            raise OverBudget(
                f"the exact diagram is too large: {states:,} states, {share_done:.0%} of the way through; use "
                "analyze for guaranteed bounds, or estimate",
                "states",
            )
        if self.deadline.passed:
            raise OverBudget("the time limit passed before the diagram was built", "time")
