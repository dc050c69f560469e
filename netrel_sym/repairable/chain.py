"""The kernels' view of a system: a Markov chain whose state is the number down in each class.

With C classes, move c is a failure in class c and move C + c is a repair there. Classes that never fail are
left out, and the rest are sorted from the slowest repair to the fastest.
"""

from __future__ import annotations

import ctypes
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from netrel_sym._jit.jit import call_address, store_at, uncounted
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.errors import InputError
from netrel_sym.graph.elements import Elements
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.reach import terminals_joined
from netrel_sym.model.network import Network
from netrel_sym.repairable.model import ComponentClass, System
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

SERIES, PARALLEL, TOTAL, NETWORK, FUNCTION = range(5)
_KINDS = {"series": SERIES, "parallel": PARALLEL, "total": TOTAL, "network": NETWORK, "function": FUNCTION}

_NO_GRAPH = Graph(
    np.zeros((0, 2), np.int64), np.zeros(0, np.bool_), np.zeros(0, np.int64), np.zeros(0, np.int64), 0
)


class Chain(NamedTuple):
    """Rates and structure as arrays. The last four fields are one thread's, and `bound` fills them."""

    counts: Ints
    failure: Floats
    repair: Floats
    shared: bool
    kind: int
    limits: Ints  # how many down bring each module down; for TOTAL, the whole system, in every entry
    elements: Elements  # NETWORK: element c is class c
    up: Flags = np.zeros(0, np.bool_)  # NETWORK: this and the next are for `terminals_joined`
    visits: np.ndarray = Elements.of(_NO_GRAPH).visits()
    callback: int = 0  # FUNCTION: the address of a routine that says whether `state` is down
    state: int = 0  # an address too, since an interpreted kernel has only copies of its arrays


def failing_classes(system: System) -> list[ComponentClass]:
    """The chain's classes, in its order."""
    return sorted((each for each in system.classes if each.failure_rate), key=lambda each: each.repair_rate)


def build_chain(system: System) -> Chain:
    """The chain of `system`. Pass it through `bound` before a kernel sees it."""
    classes = failing_classes(system)
    if system.kind == "total":
        limits = [system.component_count - (system.needed or 0) + 1] * len(classes)
    elif system.kind in ("series", "parallel"):
        limits = [each.count - (each.needed or 0) + 1 for each in classes]
    else:
        limits = [each.count for each in classes]
    graph = _graph(system.structure, classes) if isinstance(system.structure, Network) else _NO_GRAPH
    return Chain(
        np.array([each.count for each in classes], np.int64),
        np.array([float(each.failure_rate) for each in classes]),
        np.array([float(each.repair_rate) for each in classes]),
        system.repair == "shared",
        _KINDS[system.kind],
        np.array(limits, np.int64),
        Elements.of(graph),
    )


def _graph(network: Network, classes: list[ComponentClass]) -> Graph:
    """The graph whose components are the classes. A link that can never be used becomes a self-loop."""
    registry.REPAIRABLE.check(problem := Problem.of(network))
    graph = problem.connectivity.graph
    place = {each.name: c for c, each in enumerate(classes)}
    number = np.array([*(place.get(each.key, PERFECT) for each in network.components), PERFECT])
    absent = np.array([*(each.probability.unreliability == 1 for each in network.components), False])
    useless = absent[graph.link_component] | absent[graph.node_component[graph.ends]].any(axis=1)
    ends = np.where(useless[:, None], graph.ends[:, :1], graph.ends)
    return Graph(
        ends, graph.terminal, number[graph.link_component], number[graph.node_component], len(classes)
    )


def foregone(system: System) -> tuple[float, str] | None:
    """The probability and the reason, if the system is down from the start or plainly cannot fail."""
    structure = system.structure
    lasting = [0 if each.failure_rate else each.count for each in system.classes]
    starts_up = True
    if isinstance(structure, Network):
        registry.REPAIRABLE.check(problem := Problem.of(structure))
        starts_up, endures = problem.can_work(), not problem.can_fail()
    elif callable(structure):
        starts_up = _verdict(structure, {each.name: each.count for each in system.classes})
        endures = all(lasting)
    elif structure == "total":
        endures = sum(lasting) >= (system.needed or 0)
    else:
        modules = (up >= (each.needed or 0) for up, each in zip(lasting, system.classes, strict=True))
        endures = all(modules) if structure == "series" else any(modules)
    if not starts_up:
        return 1.0, "the system is down even with every component up"
    return (0.0, CANNOT_FAIL) if endures else None


CANNOT_FAIL = "the system cannot fail: it stays up whatever fails"


def _verdict(works: Any, up: dict[Any, int]) -> bool:
    answer = works(up)
    if isinstance(answer, bool | np.bool_) or (isinstance(answer, int | np.integer) and answer in (0, 1)):
        return bool(answer)
    raise InputError(f"the structure function returned {answer!r} for {up}; it must return True or False")


class StructureFunction:
    """The user's function as a test of a state of the chain."""

    def __init__(self, system: System) -> None:
        self._works = system.structure
        self._all_up = {each.name: each.count for each in system.classes}
        self._names = [each.name for each in failing_classes(system)]

    def is_down(self, down: list[int]) -> bool:
        """Whether the system is down with this many down in each of the chain's classes."""
        up = self._all_up.copy()
        for name, number in zip(self._names, down, strict=True):
            if number:
                up[name] -= number
        return not _verdict(self._works, up)


@contextmanager
def bound(system: System, chain: Chain) -> Iterator[Chain]:
    """`chain` with scratch space for one thread, and with the user's function where kernels can call it.

    An exception cannot pass through a kernel. So after one, every state counts as down, which ends the
    kernel's work, and the exception is raised on leaving the block.
    """
    if chain.kind != FUNCTION:
        yield chain._replace(up=np.ones_like(chain.elements.terminal), visits=chain.elements.visits())
        return
    function, state = StructureFunction(system), np.zeros(len(chain.counts), np.int64)
    raised: list[BaseException] = []

    def answers() -> Generator[bool, None, None]:
        """A generator, because it resumes inside its `try`.

        In a function Ctrl-C could arrive before the `try`, and ctypes would discard the exception.
        """
        try:
            yield False
            while True:
                yield function.is_down(state.tolist())
        except GeneratorExit:
            return
        except BaseException as error:
            raised.append(error)
        while True:
            yield True

    with closing(answers()) as replies:
        next(replies)
        routine = ctypes.CFUNCTYPE(ctypes.c_int64)(replies.__next__)
        try:
            yield chain._replace(
                callback=ctypes.cast(routine, ctypes.c_void_p).value or 0, state=state.ctypes.data
            )
        finally:
            if raised:
                raise raised[0]


@uncounted
def is_down(chain: Chain, down: Ints) -> bool:
    """The structure function."""
    if chain.kind == NETWORK:
        for c in range(len(down)):
            chain.up[c] = down[c] == 0
        return not terminals_joined(chain.elements, chain.up, chain.visits)
    if chain.kind == FUNCTION:
        for c in range(len(down)):
            store_at(chain.state + 8 * c, down[c])
        return call_address(chain.callback) != 0
    components, modules = 0, 0
    for c in range(len(down)):
        components += down[c]
        modules += down[c] >= chain.limits[c]
    if chain.kind == TOTAL:
        return components >= chain.limits[0]
    return modules > 0 if chain.kind == SERIES else modules == len(down)


@uncounted
def fill_rates(chain: Chain, down: Ints, rates: Floats) -> tuple[float, int]:
    """Fill in the rate of each move. Return their sum and the number of components down."""
    classes, level, total = len(down), 0, 0.0
    for c in range(classes):
        level += down[c]
    attention = 1.0 / level if chain.shared and level else 1.0
    for c in range(classes):
        rates[c] = (chain.counts[c] - down[c]) * chain.failure[c]
        rates[classes + c] = down[c] * chain.repair[c] * attention
        total += rates[c] + rates[classes + c]
    return total, level


def rate_table(chain: Chain, states: Any) -> Floats:
    """The rate of each move from each of `states`, for the exact solver, apart from the simulator's own code."""
    busy = np.maximum(states.sum(axis=1, keepdims=True), 1) if chain.shared else 1
    return np.hstack([(chain.counts - states) * chain.failure, states * chain.repair / busy])
