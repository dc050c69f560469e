"""The networks that `validate` makes for itself."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from netrel_sym.model.base import Model
from netrel_sym.model.components import Key, Link
from netrel_sym.model.network import Network, copy_with
from netrel_sym.model.probability import Probability
from netrel_sym.model.risks import Group, Scenario

_KINDS = (
    # name, terminals, failing nodes, equal probabilities, sources
    ("two terminals, equal links", 2, 0, True, 0),
    ("three terminals, failing nodes", 3, 4, False, 0),
    ("all terminals", 8, 0, False, 0),
    ("two terminals, equal links and nodes", 2, 8, True, 0),
    ("two sources, failing nodes", 3, 3, False, 2),
)
_NODES, _CHORDS = 8, 2


def generated_networks(generator: np.random.Generator) -> dict[str, Network]:
    """A random network of each kind: a ring with its diameters and a few more chords, and common failures.

    Every node has three neighbours or more, so reductions alone do not solve it.
    """
    networks = {}
    for name, terminals, failing, equal, sources in _KINDS:
        pairs = [(v, (v + 1) % _NODES) for v in range(_NODES)]
        pairs += [(v, v + _NODES // 2) for v in range(_NODES // 2)]
        pairs += [generator.choice(_NODES, 2, replace=False).tolist() for _ in range(_CHORDS)]
        percents = np.full(len(pairs), 35) if equal else generator.integers(15, 60, len(pairs))
        links = [
            Link(f"e{i + 1}", u, v, Probability(Fraction(int(percents[i]), 100)))
            for i, (u, v) in enumerate(pairs)
        ]
        order = generator.permutation(_NODES).tolist()
        networks[name] = Network(
            links,
            order[:terminals],
            failing_nodes={
                node: Probability(Fraction(35 if equal else int(generator.integers(5, 20)), 100))
                for node in generator.permutation(_NODES)[:failing].tolist()
            },
            sources=order[terminals : terminals + sources],
        )
    return networks


def generated_by_demand(generator: np.random.Generator) -> dict[str, Network]:
    """One of those by site and one by pair, with demands that differ a hundredfold."""
    _, between, _, _, supplied = generated_networks(generator).values()
    pairs = [(u, v) for u in range(_NODES) for v in range(u + 1, _NODES, 2)]
    return {
        f"by {per}, failing nodes": Network(
            network.links,
            failing_nodes=network.failing_nodes,
            sources=network.sources,
            per=per,
            demands={key: int(10 ** generator.uniform(0, 2)) for key in keys},
        )
        for per, network, keys in (("site", supplied, supplied.nodes), ("pair", between, pairs))
    }


def generated_with_risks(generator: np.random.Generator) -> dict[str, Network]:
    """Three of those with groups of links and nodes, which overlap, and one of the three with scenarios too."""
    _, three, *_ = generated_networks(generator).values()
    by_site, by_pair = generated_by_demand(generator).values()

    def some(network: Network, count: int) -> list[Key]:
        return [
            network.components[place].key for place in generator.permutation(len(network.components))[:count]
        ]

    def at_risk(network: Network, *shares: float) -> Network:
        shared = some(network, 1)
        groups = [
            Group(f"g{size}", shared + some(network, size), Probability(Fraction(2, 10 * size)))
            for size in (2, 3, 4)
        ]
        scenarios = [
            Scenario(f"s{i}", share, dict.fromkeys([("group", "g4"), *some(network, 5)], 0.5))
            for i, share in enumerate(shares, start=1)
        ]
        return copy_with(network, {}, groups=groups, scenarios=scenarios)

    return {
        "three terminals, groups": at_risk(three),
        "by pair, groups": at_risk(by_pair),
        "by site, groups and scenarios": at_risk(by_site, 0.2, 0.1),
    }


def generated_one_way(generator: np.random.Generator) -> dict[str, Network]:
    """One of those with a one-way ring, so that every node is still reached."""
    *_, supplied = generated_networks(generator).values()
    links = [replace(link, one_way=place < _NODES) for place, link in enumerate(supplied.links)]
    return {"two sources, one-way links": copy_with(supplied, {}, links=links)}


def rarefied(network: Model, largest: Fraction) -> Model:
    """The network with every unreliability strictly between 0 and 1 scaled, so that the greatest is `largest`.

    The scenarios grow rare in the same proportion, but never more common.
    """
    probabilities = _uncertain(network)
    factor = largest / max(probabilities.values(), default=1)
    if isinstance(network, Network) and network.scenarios and factor < 1:
        scenarios = [replace(each, probability=each.probability * factor) for each in network.scenarios]
        network = copy_with(network, {}, scenarios=scenarios)
    return network.with_probabilities({key: Probability(q * factor) for key, q in probabilities.items()})


def at_even_odds(network: Model) -> Model:
    """The network with every unreliability strictly between 0 and 1 set to a half, so that no failure is rare."""
    return network.with_probabilities(dict.fromkeys(_uncertain(network), Probability(Fraction(1, 2))))


def _uncertain(network: Model) -> dict[Key, Fraction]:
    return {c.key: q for c in network.components if 0 < (q := c.probability.unreliability) < 1}
