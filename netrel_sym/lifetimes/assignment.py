"""Which lifetime each component has."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from netrel_sym.errors import InputError, MissingFigure, keyword
from netrel_sym.io.attributes import FAILURES, SHARES
from netrel_sym.io.columns import Column, Schema
from netrel_sym.io.headers import Meaning
from netrel_sym.io.probabilities import check_units, is_rated, mean_life, yearly_by_default
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.table_units import cells_show_units, unit_subject
from netrel_sym.io.tables import is_table, read_table
from netrel_sym.io.text import Caution, first_few, squash
from netrel_sym.io.units import TIME
from netrel_sym.lifetimes.laws import LONGEST, TEXT, Exponential, Fixed, Law, as_law, named
from netrel_sym.lifetimes.parameters import LETTERS, doubt, family_of, plain_name
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.components import Component
from netrel_sym.model.network import Network
from netrel_sym.model.probability import NO_PROBABILITY, MissingProbability

_PARAMETERS = ("mean", "rate", "shape", "scale", "loc", "median", "b10", "sd")


def assign(
    network: Model, links: Any, nodes: Any, groups: Any, components: Any, notes: list[str]
) -> list[Law]:
    """For each component: its own lifetime, else that of its kind, else the one that its MTBF implies.

    What is doubtful in a table of lifetimes is added to `notes`.
    """
    given = {"link": links, "node": nodes, "group": groups}
    if not isinstance(network, Network):
        for kind in (kind for kind, law in given.items() if law is not None):
            raise InputError(
                f"a lifetime is given for {kind}s, but a System has none; give components one lifetime for all, or a "
                "mapping from ids"
            )
        if not (is_table(components) or isinstance(components, Mapping)) or _is_law_as_text(components):
            given, components = {"component": components}, None
    if nodes is not None and not index_of(network).places("node"):
        raise InputError(
            f"a lifetime is given for nodes, but no node can fail; read the network with {keyword('nodes', 'FILE')} "
            f"to list those that can, or with {keyword('node_reliability', 'R')} for all"
        )
    if groups is not None and not network.groups:
        raise InputError(
            f"a lifetime is given for groups, but there are none; read the network with {keyword('groups', 'FILE')}"
        )
    by_kind = {kind: as_law(law) for kind, law in given.items() if law is not None}
    own = _own(network, components, notes)
    return [
        own.get(place) or _implied(component, by_kind.get(component.kind))
        for place, component in enumerate(network.components)
    ]


def _is_law_as_text(given: object) -> bool:
    """Whether text is such as "weibull:shape=2,scale=9", and not the name of a file."""
    return isinstance(given, str) and "=" in given and not os.path.exists(given)


def _implied(component: Component, shared: Law | None) -> Law:
    probability = component.probability
    if probability._is_always_down:  # closed, or not yet built
        return Fixed(False)
    if shared is not None:
        return shared
    if probability.mtbf is not None:
        return Exponential(mean=float(min(probability.mtbf, Fraction(2 * LONGEST))))
    if isinstance(probability, MissingProbability):
        if not isinstance(probability.error, MissingFigure) and probability is not NO_PROBABILITY:
            raise probability.error  # its MTBF may be in the cell that could not be read
    elif probability.unreliability == 0:
        return Fixed(True)
    kind = component.kind
    if kind == "component":
        raise InputError(
            f"component {component.id!r} has no lifetime and no MTBF; give components one lifetime for all, such as "
            "'exponential:mean=1000', or a mapping from ids; or use Probability.from_mtbf"
        )
    setting = keyword(f"{kind}s", flag="lifetime" if kind == "link" else f"{kind}-lifetime")
    raise InputError(
        f"{kind} {component.id!r} has no lifetime and no MTBF; set {setting} to one for every {kind}, such as "
        f"exponential:mean=HOURS, or give a table with {keyword('components', flag='lifetimes')}, or an mtbf column"
    )


def _own(network: Model, given: Any, notes: list[str]) -> dict[int, Law]:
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
    for row in read_table(given, Schema.of("lifetimes"), settle=_settle, notes=notes):
        with row.blame():
            place = network.find_component(row.name("id"), row.text("kind", "").lower() or None)
            if place in found:
                raise InputError(f"{row.name('id')!r} is listed twice; give each component one row")
            found[place] = _row_law(row)
    return found


def _settle(table: Table) -> None:
    for key, header in list(table.spare.items()):  # with a unit, it is the failure rate that links have
        if squash(header) in ("lambda", "\N{GREEK SMALL LETTER LAMDA}"):
            table.adopt(Column(key, header, Meaning("lambda")))
    written = {row: _written(row) for row in table}
    for letter in LETTERS:
        if unused := [row.line for row in table if row.has(letter) and letter not in written[row][1]]:
            table.notes.append(
                Caution(
                    f"{table.name}: not used: {table.columns[letter][0].header!r}, where the distribution has no such "
                    f"parameter, or has it under another name (line {first_few(unused)})"
                )
            )
    if note := next(filter(None, (doubt(*each) for each in written.values())), ""):
        table.notes.append(Caution(f"{table.name}: {note}"))
    rated = [row for row in table if is_rated(row)]
    overruled = [row.line for row in rated if not _takes_mean(*written[row])]
    if len(overruled) < len(rated):
        check_units(table)
        table.notes += yearly_by_default(table)
    if converted := [
        column.header
        for role in (*_PARAMETERS, *LETTERS)
        for column in table.columns.get(role, ())
        if (column.bare_unit and column.bare_unit.size != 1) or cells_show_units(table, column)
    ]:
        note = f"{table.name}: {first_few(converted)} was converted to hours, so all other times are taken as hours"
        table.notes.append(Caution(note))
    if overruled:
        table.notes.append(
            Caution(
                f"{table.name}: {table.describe((*FAILURES, *SHARES))} is not used where a row's distribution has a "
                f"scale of its own, or takes no mean (line {first_few(overruled)})"
            )
        )


def _written(row: Row) -> tuple[str, dict[str, float]]:
    """The distribution's family and parameters. An MTBF or the like, with no name, means an exponential one."""
    name, _, inline = row.text("distribution", "exponential" if is_rated(row) else None).partition(":")
    family = family_of(name)
    cells = (f"{column}={row.real(column)!r}" for column in _PARAMETERS if row.has(column))
    with row.blame():
        parameters = TEXT.parameters_in(" ".join([inline, row.text("parameters", ""), *cells]))
    given = {plain_name(family, name) for name in parameters}
    letters = [letter for letter in LETTERS if row.has(letter)]
    if family != "gamma":  # which refuses alpha and beta by name
        letters = [letter for letter in letters if plain_name(family, letter) not in (None, *given)]
    if inline or row.has("parameters") or "lambda" in letters:
        _refuse_unit_beside(row)
    return family, parameters | {letter: _letter_value(row, family, letter) for letter in letters}


def _letter_value(row: Row, family: str, letter: str) -> float:
    """A time in hours. The lognormal's mu and sigma are of its logarithm, so a unit shifts mu and leaves sigma."""
    if family != "lognorm" or letter not in ("mu", "sigma"):
        return row.real(letter)
    value, unit = row.real(letter), row.measure(row.filled(letter)[0])[1]
    return value / float(unit.size) + math.log(unit.size) * (letter == "mu")


def _refuse_unit_beside(row: Row) -> None:
    """A column of units cannot reach parameters that are written as text, nor tell whether lambda is a time."""
    for key, header in row.table.headers.items():
        if (
            unit_subject(header) in ("", "time")
            and row.holds(key)
            and TIME.unit(str(row.cells[key])) != TIME.unit("h")
        ):
            raise row.error(
                f"{header} is {row.cells[key]}, but this row's parameters take no unit from there; give them in "
                "columns of their own, such as scale, mean or rate"
            )


def _takes_mean(family: str, parameters: dict[str, float]) -> bool:
    """Whether the distribution lacks only the mean that an MTBF would give it."""
    return family in ("exponential", "weibull") and all(
        plain_name(family, name) in ("shape", "loc") for name in parameters
    )


def _row_law(row: Row) -> Law:
    name, parameters = _written(row)
    if is_rated(row) and _takes_mean(name, parameters):
        if (life := mean_life(row)) is None:
            return Fixed(True)
        parameters["mean"] = float(min(life, Fraction(2 * LONGEST)))
    return named(name, parameters)
