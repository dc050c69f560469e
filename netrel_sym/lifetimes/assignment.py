"""Which lifetime each component has."""

from __future__ import annotations

import os
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from netrel_sym.errors import InputError, keyword
from netrel_sym.io.tables import Row, read_table
from netrel_sym.lifetimes.laws import LONGEST, TEXT, Exponential, Fixed, Law, as_law, named
from netrel_sym.network import Component, Network

_PARAMETERS = ("mean", "rate", "shape", "scale", "loc")


def assign(network: Network, links: Any, nodes: Any, groups: Any, components: Any) -> list[Law]:
    """For each component: its own lifetime, else that of its kind, else the one that its MTBF implies."""
    if nodes is not None and not network.failing_nodes:
        raise InputError(
            f"a lifetime is given for nodes, but no node can fail; read the network with {keyword('nodes', 'FILE')} "
            f"to list those that can, or with {keyword('node_reliability', 'R')} for all"
        )
    if groups is not None and not network.groups:
        raise InputError(
            f"a lifetime is given for groups, but there are none; read the network with {keyword('groups', 'FILE')}"
        )
    given = {"link": links, "node": nodes, "group": groups}
    by_kind = {kind: as_law(law) for kind, law in given.items() if law is not None}
    own = _own(network, components)
    return [
        own.get(place) or _implied(component, by_kind.get(component.kind))
        for place, component in enumerate(network.components)
    ]


def _implied(component: Component, shared: Law | None) -> Law:
    probability = component.probability
    if probability.unreliability == 1:  # closed, or not yet built
        return Fixed(False)
    if shared is not None:
        return shared
    if probability.mtbf is not None:
        return Exponential(mean=float(min(probability.mtbf, Fraction(2 * LONGEST))))
    if probability.unreliability == 0:
        return Fixed(True)
    kind = component.kind
    setting = keyword(f"{kind}s", flag="lifetime" if kind == "link" else f"{kind}-lifetime")
    raise InputError(
        f"{kind} {component.id!r} has no lifetime and no MTBF; set {setting} to one for every {kind}, such as "
        f"exponential:mean=HOURS, or give a table with {keyword('components', flag='lifetimes')}, or an mtbf column"
    )


def _own(network: Network, given: Any) -> dict[int, Law]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        shared = {id(law): law for law in given.values()}
        laws = {key: as_law(law) for key, law in shared.items()}
        found = {network.find_component(name): laws[id(law)] for name, law in given.items()}
        if len(found) < len(given):
            raise InputError("two of the names in components mean the same component; give each one lifetime")
        return found
    if not isinstance(given, str | os.PathLike) and not hasattr(given, "columns"):
        raise InputError(
            f"components is {given!r}; give a mapping from ids to lifetimes, a table or its file"
        )
    found = {}
    optional = ["kind", *_PARAMETERS, "parameters"]
    for row in read_table(given, ["id", "distribution"], optional, what="lifetimes"):
        with row.blame():
            place = network.find_component(row.name("id"), row.text("kind", "").lower() or None)
            if place in found:
                raise InputError(f"{row.name('id')!r} is listed twice; give each component one row")
            found[place] = _row_law(row)
    return found


def _row_law(row: Row) -> Law:
    name, _, inline = row.text("distribution").partition(":")
    cells = (f"{column}={row.real(column)!r}" for column in _PARAMETERS if row.has(column))
    return named(name, TEXT.parameters_in(" ".join([inline, row.text("parameters", ""), *cells])))
