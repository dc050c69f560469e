"""Reductions as a step to call and inspect (Rubino 1991, sections 3 and 4)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from netrel_sym.checks import check_choice, whole
from netrel_sym.errors import InputError
from netrel_sym.network import Key, Link, Network
from netrel_sym.probability import Probability
from netrel_sym.symbolic.expressions import flat, symbol_pairs
from netrel_sym.symbolic.methods import NUMBER_TYPES
from netrel_sym.symbolic.names import stems
from netrel_sym.symbolic.program import ONE, ZERO, Pair
from netrel_sym.symbolic.reducer import Reducer
from netrel_sym.symbolic.substitution import rounded_unreliability
from netrel_sym.symbolic.support import graph_of
from netrel_sym.values import Values

_LEVELS = ("series-parallel", "polygon-to-chain")


class ReductionStep(NamedTuple):
    """One reduction: its rule, the components that it removed and added, and its own factor."""

    rule: str
    removed: tuple[Key, ...]
    added: tuple[Key, ...]
    omega: Any


@dataclass(frozen=True)
class Reduction:
    """A smaller network, whose reliability R' gives R = omega R' and Q = loss + omega Q'.

    `weights[new][old]` is omega times the derivative of the new component's reliability by the old one's, for
    each old component that it contains. `phi[old]` is the derivative of omega. By Rubino's equation 16,
    dR/dr_old = phi[old] R' + the sum over new of weights[new][old] dR'/dr_new, which `lift` works out.
    """

    network: Network
    omega: Any
    loss: Any  # 1 - omega, with its own digits
    reliabilities: Mapping[Key, Any]  # of the components of `network`, in its order
    weights: Mapping[Key, Mapping[Key, Any]]
    phi: Mapping[Key, Any]
    trace: tuple[ReductionStep, ...]

    def lift(
        self, reliability: Any, unreliability: Any, gradient: Mapping[Key, Any] | Iterable[Any]
    ) -> Values:
        """R, Q and {(kind, id): dR/dr} of the original network, from those of the reduced one."""
        slopes = (
            [gradient.get(key) for key in self.weights] if isinstance(gradient, Mapping) else list(gradient)
        )
        if len(slopes) != len(self.weights) or any(slope is None for slope in slopes):
            raise InputError(
                f"the gradient must have a value for each of the {len(self.weights)} reduced components"
            )
        lifted = {key: phi * reliability for key, phi in self.phi.items()}
        for weights, slope in zip(self.weights.values(), slopes, strict=True):
            for key, weight in weights.items():
                lifted[key] += weight * slope
        return Values(self.omega * reliability, self.loss + self.omega * unreliability, lifted)

    def __repr__(self) -> str:
        return f"<Reduction: {len(self.phi)} components to {len(self.weights)} in {len(self.trace)} steps>"


def reduce(
    network: Network,
    *,
    method: str = "polygon-to-chain",
    numbers: str = "float",
    max_polygons: int | None = None,
) -> Reduction:
    """Reduce a network as far as the method goes, or until `max_polygons` polygons have been replaced.

    "series-parallel" drops irrelevant parts and merges links in series and in parallel, so omega is 1.
    "polygon-to-chain" adds the reductions that have a factor: failing terminals, degree-one, degree-two and
    polygons. One that would divide by zero at the network's probabilities is not made. `numbers` ("float",
    "rational" or "symbol") is the type of the results. The new links' probabilities in `Reduction.network` are
    exact with "rational", and otherwise keep 15 digits of the smaller of r and q.

    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> bridge = nr.Network([nr.Link(u + v, u, v, up) for u, v in ["sa", "sb", "ab", "at", "bt"]], ["s", "t"])
    >>> step = reduce(bridge, numbers="rational", max_polygons=1).trace[0]
    >>> step.rule, step.omega
    ('polygon 1', Fraction(11881, 12000))
    """
    graph_of(network, "reduce")
    check_choice(method, "method", _LEVELS)
    check_choice(numbers, "numbers", NUMBER_TYPES)
    limit = math.inf if max_polygons is None else whole(max_polygons, "max_polygons", 0)
    reducer = Reducer(network, exact=numbers == "rational")
    reducer.reduce(with_factors=method == "polygon-to-chain", max_polygons=limit)
    program, keys = reducer.program, [component.key for component in network.components]
    parts: dict[Key, Pair] = {("link", link): pair for link, (_, _, pair) in reducer.links.items()}
    parts |= {("node", reducer.names[node]): pair for node, pair in reducer.failing.items()}

    omega, _ = program.all_of(
        (record.omega, program.subtract(ONE, record.omega)) for record in reducer.records
    )
    loss = program.subtract(ONE, omega)
    places = range(len(program))
    phi = program.differentiate(program, places, {omega: ONE})
    weights = {
        key: {
            v: program.multiply(omega, slope)
            for v, slope in program.differentiate(program, places, {r: ONE}).items()
        }
        for key, (r, _) in parts.items()
    }
    wanted = [ZERO, omega, loss, *phi.values(), *(record.omega for record in reducer.records)]
    wanted += [r for r, _ in parts.values()] + [step for row in weights.values() for step in row.values()]
    if numbers == "symbol":
        values = flat(program, wanted, [(r, 1 - r) for r, _ in symbol_pairs(stems(keys))])
    else:
        values = [
            float(reducer.value(step)) + 0.0 if numbers == "float" else reducer.value(step) for step in wanted
        ]
    value = dict(zip(wanted, values, strict=True))
    return Reduction(
        network=_reduced_network(network, reducer),
        omega=value[omega],
        loss=value[loss],
        reliabilities={key: value[r] for key, (r, _) in parts.items()},
        weights={key: {keys[v]: value[row[v]] for v in sorted(row)} for key, row in weights.items()},
        phi={key: value[phi.get(v, ZERO)] for v, key in enumerate(keys)},
        trace=tuple(ReductionStep(*record[:3], value[record.omega]) for record in reducer.records),
    )


def _probability(reducer: Reducer, pair: Pair) -> Probability:
    r, q = map(reducer.value, pair)
    return Probability(q if isinstance(q, Fraction) else rounded_unreliability(float(r), float(q)))


def _reduced_network(network: Network, reducer: Reducer) -> Network:
    names, original = reducer.names, {link.id: link for link in network.links}
    links = [
        original.get(link) or Link(link, names[u], names[v], _probability(reducer, pair))
        for link, (u, v, pair) in reducer.links.items()
    ]
    nodes = [names[node] for node in reducer.around]
    return Network(
        links,
        [names[node] for node in sorted(reducer.terminals)],
        nodes=nodes,
        failing_nodes={names[node]: network.failing_nodes[names[node]] for node in reducer.failing},
        labels={node: network.labels[node] for node in nodes if node in network.labels},
        positions={node: network.positions[node] for node in nodes if node in network.positions},
        geographic=network.geographic,
        name=network.name,
    )
