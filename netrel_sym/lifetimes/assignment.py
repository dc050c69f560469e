"""Which lifetime each component has."""

from __future__ import annotations

import os
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from netrel_sym.errors import InputError, keyword
from netrel_sym.io.probabilities import check_units, mean_life, yearly_by_default
from netrel_sym.io.risk_columns import measured
from netrel_sym.io.tables import Row, Table, read_table
from netrel_sym.io.text import Caution, first_few
from netrel_sym.lifetimes.laws import LONGEST, TEXT, Exponential, Fixed, Law, as_law, named
from netrel_sym.network import Component, Network

_PARAMETERS = ("mean", "rate", "shape", "scale", "loc", "beta", "eta", "gamma")
_TIMES = ("mean", "scale", "eta", "loc", "gamma")
_LIVES = ("mtbf", "failure_rate", "fit", "reliability", "unreliability")
_EITHER = (("distribution", *_LIVES),)
_WORDS = {word: meaning for role in _TIMES for word, meaning in measured(role, role, "mttr").items()}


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
    optional = ["distribution", "kind", *_PARAMETERS, "parameters"]
    table = read_table(
        given,
        ["id"],
        optional,
        what="lifetimes",
        probability=True,
        words=_WORDS,
        either=_EITHER,
        settle=_settle,
    )
    for row in table:
        with row.blame():
            place = network.find_component(row.name("id"), row.text("kind", "").lower() or None)
            if place in found:
                raise InputError(f"{row.name('id')!r} is listed twice; give each component one row")
            found[place] = _row_law(row)
    return found


def _settle(table: Table) -> None:
    if "beta" not in table or "eta" not in table:  # apart, each has other meanings
        for column in [each for role in ("beta", "eta", "gamma") for each in table.columns.get(role, ())]:
            table.release(column)
    rated = [row for row in table if any(map(row.has, _LIVES))]
    overruled = [row.line for row in rated if not _takes_mean(*_written(row))]
    if len(overruled) < len(rated):
        check_units(table)
        table.notes += yearly_by_default(table)
    if converted := [
        c.header for role in _TIMES for c in table.columns.get(role, ()) if c.meaning.scale != 1
    ]:
        note = f"{table.name}: {first_few(converted)} was converted to hours, so all other times are taken as hours"
        table.notes.append(Caution(note))
    if overruled:
        table.notes.append(
            Caution(
                f"{table.name}: {table.describe(_LIVES)} is not used where a row's distribution has a scale of its "
                f"own, or takes no mean (line {first_few(overruled)})"
            )
        )


def _written(row: Row) -> tuple[str, dict[str, float]]:
    """The distribution's name and parameters. An MTBF or the like, with no name, means an exponential one."""
    usual = "exponential" if any(map(row.has, _LIVES)) else None
    name, _, inline = row.text("distribution", usual).partition(":")
    cells = (f"{column}={row.real(column)!r}" for column in _PARAMETERS if row.has(column))
    with row.blame():
        return name.strip().lower(), TEXT.parameters_in(
            " ".join([inline, row.text("parameters", ""), *cells])
        )


def _takes_mean(name: str, parameters: dict[str, float]) -> bool:
    return name in ("exponential", "weibull") and parameters.keys().isdisjoint(
        ("mean", "rate", "scale", "eta")
    )


def _row_law(row: Row) -> Law:
    name, parameters = _written(row)
    if any(map(row.has, _LIVES)) and _takes_mean(name, parameters):
        if (life := mean_life(row)) is None:
            return Fixed(True)
        parameters["mean"] = float(min(life, Fraction(2 * LONGEST)))
    return named(name, parameters)
