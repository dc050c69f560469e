"""Reductions as a step to call and inspect (Rubino 1991, sections 3 and 4)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Any

from netrel_sym._util.checks import check_choice, whole
from netrel_sym.errors import InputError
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key, Link
from netrel_sym.model.network import Network
from netrel_sym.model.probability import MissingProbability, Probability
from netrel_sym.results.results import ExactResult, Facts
from netrel_sym.results.values import Values
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem
from netrel_sym.symbolic.expressions import flat, symbol_pairs
from netrel_sym.symbolic.methods import NUMBER_TYPES, plain, shown
from netrel_sym.symbolic.names import stems
from netrel_sym.symbolic.program import ONE, ZERO, Pair
from netrel_sym.symbolic.reducer import Reducer, ReductionStep
from netrel_sym.symbolic.substitution import rounded_unreliability

_LEVELS = ("series-parallel", "polygon-to-chain")


@dataclass(frozen=True)
class Reduction(ExactResult):
    """A smaller network, whose reliability R' gives R = omega R' and Q = loss + omega Q'.

    By Rubino's equation 16, dR/dr_old = phi[old] R' + the sum over new of weights[new][old] dR'/dr_new, which `lift`
    works out.

    Attributes
    ----------
    network
        The reduced network.
    omega, loss
        The factor, and 1 - omega with its own digits.
    reliabilities
        The reliability of each component of `network`, by (kind, id) and in its order.
    weights
        `weights[new][old]` is omega times the derivative of the new component's reliability by the old one's, for
        each old component that it contains.
    phi
        The derivative of omega by each old component's reliability.
    trace
        Each `ReductionStep`, in order.
    """

    network: Network
    omega: Any
    loss: Any
    reliabilities: Mapping[Key, Any]
    weights: Mapping[Key, Mapping[Key, Any]]
    phi: Mapping[Key, Any]
    trace: tuple[ReductionStep, ...]

    def lift(
        self, reliability: Any, unreliability: Any, gradient: Mapping[Key, Any] | Iterable[Any]
    ) -> Values:
        """R, Q and {(kind, id): dR/dr} of the original network, from those of the reduced one.

        Parameters
        ----------
        reliability, unreliability
            R' and Q' of the reduced network.
        gradient
            Its dR'/dr: a mapping by (kind, id), or a value for each component in order.
        """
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

    def _extras(self) -> dict[str, Any]:
        rows = [step._replace(omega=plain(step.omega))._asdict() for step in self.trace]
        return {"omega": plain(self.omega), "loss": plain(self.loss), "trace": rows}

    def _facts(self) -> Facts:
        sizes = f"{len(self.phi):,} components to {len(self.weights):,}"
        return [("Reduction", sizes), ("Omega", shown(self.omega)), ("Loss", shown(self.loss))]

    def _table(self) -> list[Any]:
        return [step._replace(omega=shown(step.omega)) for step in self.trace]


def reduce(
    network: Network,
    *,
    method: str = "polygon-to-chain",
    numbers: str = "float",
    max_polygons: int | None = None,
) -> Reduction:
    """Reduce a network as far as the method goes.

    A reduction that would divide by zero at the network's probabilities is not made. Groups and scenarios are refused.

    Parameters
    ----------
    network
        The network.
    method
        "series-parallel" drops irrelevant parts and merges links in series and in parallel, so omega is 1.
        "polygon-to-chain" adds the reductions that have a factor: failing terminals, degree-one, degree-two and
        polygons.
    numbers
        The type of the results: "float", "rational" or "symbol". The new links' probabilities in
        `Reduction.network` are exact with "rational", and otherwise keep 15 digits of the smaller of r and q.
        With "symbol" the network needs no probabilities, and a new link has none if one of its parts has none.
    max_polygons
        The most polygons to replace. By default there is no limit.

    Returns
    -------
    Reduction
        The smaller network, the steps that led to it, and what carries its answer back to the original.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that this cannot answer.

    References
    ----------
    .. [1] G. Rubino, "Sensitivity computation in network reliability analysis", INRIA Research Report 1556, 1991,
       sections 3 and 4.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> bridge = nr.Network([nr.Link(u + v, u, v, up) for u, v in ["sa", "sb", "ab", "at", "bt"]], ["s", "t"])
    >>> step = reduce(bridge, numbers="rational", max_polygons=1).trace[0]
    >>> step.rule, step.omega
    ('polygon 1', Fraction(11881, 12000))
    """
    registry.REDUCE.check(problem := Problem.of(network, "reduce"))
    graph = problem.connectivity.graph
    check_choice(method, "method", _LEVELS)
    check_choice(numbers, "numbers", NUMBER_TYPES)
    limit = math.inf if max_polygons is None else whole(max_polygons, "max_polygons", 0)
    if numbers != "symbol" and (missing := index_of(network).missing_probability):
        raise missing
    reducer = Reducer(network, graph, exact=numbers == "rational", with_factors=method == "polygon-to-chain")
    reducer.reduce(limit)
    program, keys = reducer.program, [component.key for component in network.components]
    pairs = {reducer.keys[link]: reducer.pairs[link] for link, _, _ in reducer.graph.parts()}
    pairs |= {keys[c]: program.variable(c) for c in reducer.graph.failing.values()}
    reduced = _reduced_network(network, reducer)
    parts = {component.key: pairs[component.key] for component in reduced.components}

    omega, _ = program.all_of((step.omega, program.subtract(ONE, step.omega)) for step in reducer.trace)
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
    wanted = [ZERO, omega, loss, *phi.values(), *(step.omega for step in reducer.trace)]
    wanted += [r for r, _ in parts.values()] + [step for row in weights.values() for step in row.values()]
    if numbers == "symbol":
        values = flat(program, wanted, [(r, 1 - r) for r, _ in symbol_pairs(stems(keys))])
    else:
        values = [
            float(reducer.value(step)) + 0.0 if numbers == "float" else reducer.value(step) for step in wanted
        ]
    value = dict(zip(wanted, values, strict=True))
    return Reduction(
        network=reduced,
        omega=value[omega],
        loss=value[loss],
        reliabilities={key: value[r] for key, (r, _) in parts.items()},
        weights={key: {keys[v]: value[row[v]] for v in sorted(row)} for key, row in weights.items()},
        phi={key: value[phi.get(v, ZERO)] for v, key in enumerate(keys)},
        trace=tuple(step._replace(omega=value[step.omega]) for step in reducer.trace),
    )


def _probability(reducer: Reducer, pair: Pair) -> Probability:
    if missing := reducer.missing(pair[0]) or reducer.missing(pair[1]):
        return MissingProbability(missing.error)
    r, q = map(reducer.value, pair)
    return Probability(q if isinstance(q, Fraction) else rounded_unreliability(float(r), float(q)))


def _reduced_network(network: Network, reducer: Reducer) -> Network:
    """A node of the graph past the network's own is the supply, which stands for the sources."""
    graph, original = reducer.graph, {link.id: link for link in network.links}
    names = [*network.nodes, next(name for k in count() if (name := "supply" + "_" * k) not in network.nodes)]
    links = []
    for link, _, _ in sorted(graph.parts()):
        (_, name), (u, v) = reducer.keys[link], reducer.ends[link]
        pair = reducer.pairs[link]
        links.append(original.get(name) or Link(name, names[u], names[v], _probability(reducer, pair)))
    nodes, failing = [names[node] for node in graph.edges], {names[node] for node in graph.failing}
    return Network(
        links,
        [names[node] for node in sorted(graph.terminals)],
        nodes=nodes,
        failing_nodes={
            node: probability for node, probability in network.failing_nodes.items() if node in failing
        },
        labels={node: network.labels[node] for node in nodes if node in network.labels},
        positions={node: network.positions[node] for node in nodes if node in network.positions},
        geographic=network.geographic,
        name=network.name,
        warnings=network.warnings,
    )
