"""`netrel formula`: a closed form for the reliability, as text, LaTeX, Python or C."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import netrel_sym as nr
from netrel_sym._util.files import write_text
from netrel_sym.cli.description import question
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit
from netrel_sym.cli.settings import count
from netrel_sym.errors import InputError
from netrel_sym.io.text import printable
from netrel_sym.model.base import index_of
from netrel_sym.results.results import own_warnings
from netrel_sym.symbolic.variables import NO_VALUE

_LEAST = object()  # --leading-terms without an order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of this command."""
    add_network_options(parser)
    group = parser.add_argument_group(
        "symbols",
        "Name a component by its id, as link:ID, node:ID or group:ID, or a link by its ends, as in 'a - b'.",
    )
    group.add_argument(
        "--method",
        default="auto",
        help="auto (default), factoring, series-parallel, polygon-to-chain, cut-vertices, inclusion-exclusion, "
        "inclusion-exclusion-cuts, disjoint-products, disjoint-products-cuts or diagram",
    )
    group.add_argument(
        "--keep",
        nargs="+",
        action="extend",
        metavar="ID",
        help="only these stay symbolic; the rest become numbers",
    )
    group.add_argument(
        "--share",
        nargs="+",
        action="append",
        metavar=("NAME", "ID"),
        help="give these components one symbol, r_NAME; with no ids, every link that is left",
    )
    group.add_argument(
        "--substitute",
        nargs="+",
        action="extend",
        metavar="ID=EXPR",
        help="put in a number or an expression for the reliability of a component, or of links, nodes, groups or "
        "all, as in links=p or 'all=exp(-lambda_{id}*t)'",
    )
    group = parser.add_argument_group("the formula")
    instead = group.add_mutually_exclusive_group()
    instead.add_argument(
        "--leading-terms",
        nargs="?",
        type=count,
        const=_LEAST,
        metavar="ORDER",
        help="the terms of Q up to this total degree in the q (default: the least); this needs no whole formula",
    )
    instead.add_argument(
        "--mttf",
        nargs="*",
        action="extend",
        metavar="ID=RATE",
        help="the mean time to failure with exponential lifetimes, as in links=lambda nodes=mu "
        "(default: one rate, lambda)",
    )
    group.add_argument("--of", choices=["reliability", "unreliability"], help="R (default) or Q")
    group.add_argument(
        "--form", choices=["r", "rq"], help="in the r alone (default for R), or in r and q (for Q)"
    )
    group.add_argument("--gradient", action="store_true", help="add dR/dr for every symbol")
    layout = group.add_mutually_exclusive_group()
    layout.add_argument(
        "--flat", action="store_const", const=True, help="one expression (default when small)"
    )
    layout.add_argument("--steps", action="store_const", const=False, dest="flat", help="named steps")
    group.add_argument(
        "--format",
        choices=["text", "latex", "python", "c"],
        default="text",
        help="default: text; Python and C always give R, Q and the gradient",
    )
    group.add_argument(
        "--width",
        type=float,
        metavar="EMS",
        help="of a line of LaTeX (default: 34; 24 fits a journal's column)",
    )
    group.add_argument(
        "--environment",
        choices=["aligned", "align*"],
        help="of LaTeX: aligned (default) goes in math mode, and align* can run over several pages",
    )
    group.add_argument("--output", metavar="FILE", help="write the formula to a file")
    add_output_options(parser, "the symbols and their derivatives, or the leading terms,")


def run(arguments: argparse.Namespace) -> None:
    """Build the formula and print or write it."""
    _check(arguments)
    network = load_network(arguments, needs_probabilities=False)
    if arguments.leading_terms is not None:
        _leading_terms(network, arguments)
        return
    found = _formula(network, arguments)
    of = arguments.of or "reliability"
    layout = {"gradient": arguments.gradient, "flat": arguments.flat, "form": arguments.form}
    if arguments.mttf is None:
        _put(
            arguments,
            lambda: found.to_dict(of, **layout),
            lambda: _source(network, found, of, layout, arguments),
            found,
        )
        return
    mttf = found.mttf(_assignments(arguments.mttf, "--mttf", network) or None)
    _put(
        arguments,
        lambda: found.to_dict(mttf=mttf, mttf_gradient=arguments.gradient),
        lambda: _mttf_source(network, mttf, arguments),
        found,
    )


def _check(arguments: argparse.Namespace) -> None:
    """Refuse each option that would have no effect."""
    is_code = arguments.format in ("python", "c")
    if is_code and arguments.flat:
        raise InputError("Python and C are always written as steps; leave out --flat")
    if is_code and arguments.form:
        raise InputError("Python and C are always written in r and q; leave out --form")
    if arguments.json and arguments.format != "text" and not arguments.output:
        raise InputError(
            f"--json and --format {arguments.format} both print to standard output; add --output FILE"
        )
    if _latex_options(arguments) and arguments.format != "latex":
        raise InputError("--width and --environment are for LaTeX; add --format latex")
    if arguments.leading_terms is None and arguments.mttf is None:
        return
    expanding = arguments.mttf is None
    unused = {
        f"--format {arguments.format}": is_code,
        "--form": arguments.form,
        "--steps": arguments.flat is False,
        f"--of {arguments.of}": arguments.of and not (expanding and arguments.of == "unreliability"),
        "--gradient": expanding and arguments.gradient,
        "--keep": not expanding
        and arguments.keep,  # the others' probabilities say nothing of their lifetimes
    }
    for flag in filter(unused.get, unused):
        raise InputError(
            f"{flag} does not go with {'--leading-terms' if expanding else '--mttf'}; leave it out"
        )


def _formula(network: nr.Network, arguments: argparse.Namespace) -> nr.Formula:
    ids = {str(component.id) for component in network.components}
    classes: dict[Hashable, list[Hashable] | str] = {}
    for name, *members in arguments.share or []:
        if name in classes:
            raise InputError(f"--share {name} is given twice; list all of its components in one")
        classes[name] = [_component(member, ids) for member in members] or "links"
    values = _assignments(arguments.substitute or [], "--substitute", network)
    keep = None
    if arguments.keep:
        keep = [_component(word, ids) for word in arguments.keep]
        keep += [member for members in classes.values() if isinstance(members, list) for member in members]
        keep += [
            name
            for name in values
            if isinstance(name, tuple) or name in ids or index_of(network).names.link_by_ends(name)
        ]

    found = nr.formula(network, method=arguments.method, keep=keep)
    for group in ({k: v for k, v in classes.items() if (v == "links") == last} for last in (False, True)):
        found = found.share(group) if group else found
    return found.substitute(values, rational=arguments.mttf is not None) if values else found


def _component(word: str, ids: set[str]) -> Hashable:
    kind, _, name = word.partition(":")
    return (kind, name) if word not in ids and kind in ("link", "node", "group") else word


def _assignments(words: Sequence[str], flag: str, network: nr.Network) -> dict[Hashable, str]:
    """NAME=VALUE pairs. A value alone is for all components."""
    ids, found = {str(component.id) for component in network.components}, {}
    for word in words:
        name, equals, value = word.rpartition("=")
        key = _component(name.strip(), ids) if equals else "all"
        if key in found:
            raise InputError(f"{flag} gives {name or key!r} two values; give it one")
        found[key] = value
    return found


def _put(
    arguments: argparse.Namespace, record: Callable[[], dict[str, Any]], source: Callable[[], str], found: Any
) -> None:
    if arguments.output:
        write_text(arguments.output, source())
    emit(
        arguments,
        record,
        lambda: f"wrote {arguments.output}" if arguments.output else source().rstrip("\n"),
        lambda: found.components if isinstance(found, nr.Formula) else found._term_table(),
    )


def _latex_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        name: value for name in ("width", "environment") if (value := getattr(arguments, name)) is not None
    }


def _asked(network: nr.Network) -> list[str]:
    return [printable(f"{name}: {value.removesuffix('.')}.") for name, value in question(network)]


def _commented(notes: Sequence[str], body: str, arguments: argparse.Namespace) -> str:
    mark = "%" if arguments.format == "latex" else "#"
    return "".join(f"{mark} {note}\n" for note in notes) + body + "\n"


def _source(
    network: nr.Network, found: nr.Formula, of: str, layout: dict[str, Any], arguments: argparse.Namespace
) -> str:
    asked = _asked(network)
    if arguments.format in ("python", "c"):  # last, where no name can pass for a declaration of the encoding
        code, mark = (found.to_python(), "#") if arguments.format == "python" else (found.to_c(), "//")
        return code + "".join(f"{mark} {note}\n" for note in asked)
    write = found.to_latex if arguments.format == "latex" else found.to_text
    body = write(of, **layout, **_latex_options(arguments))
    how = "Rounded" if found.rounded else "Exact"
    notes = [f"{how}, by the method {found.method}. r_ID is the reliability of a component"]
    notes[0] += " in normal times" if found.network.scenarios else ""
    notes[0] += ", and q_ID = 1 - r_ID." if (arguments.form or of) in ("rq", "unreliability") else "."
    notes += asked + _substitutions(arguments)
    given = "At the given probabilities"
    underflow = own_warnings(found)
    notes += [f"{given}, {note}." for note in underflow]
    if found._variables.lacks_probabilities:
        notes.append(f"R and Q have {NO_VALUE}.")
    elif found.unreliability is not None and not underflow:
        notes.append(f"{given}, R = {found.reliability:.12g} and Q = {found.unreliability:.12g}.")
    return _commented(notes, body, arguments)


def _substitutions(arguments: argparse.Namespace) -> list[str]:
    """What was put in. JSON's quotes keep it from ending the comment, as TeX's ^^M would."""
    given = [json.dumps(word.replace("^", "**")) for word in arguments.substitute or []]
    return [f"The reliabilities put in: {', '.join(given)}."] if given else []


def _leading_terms(network: nr.Network, arguments: argparse.Namespace) -> None:
    order = None if arguments.leading_terms is _LEAST else arguments.leading_terms
    if (
        network.scenarios
        or arguments.keep
        or arguments.share
        or arguments.substitute
        or arguments.method != "auto"
    ):
        found = _formula(network, arguments)._expansion(order)
    else:
        found = nr.symbolic.leading_terms(network, order)

    def source() -> str:
        notes = (
            _asked(network)
            + _substitutions(arguments)
            + [f"Warning: {note}." for note in own_warnings(found)]
        )
        if found._variables.lacks_probabilities:
            notes.append(f"The sum of these terms has {NO_VALUE}.")
        elif found.unreliability is not None:
            notes.append(f"At the given probabilities, these terms sum to {found.unreliability:.6g}.")
        body = found.to_latex(**_latex_options(arguments)) if arguments.format == "latex" else found.to_text()
        return _commented(notes, body, arguments)

    _put(arguments, found.to_dict, source, found)


def _mttf_source(network: nr.Network, mttf: Any, arguments: argparse.Namespace) -> str:
    from netrel_sym.symbolic import latex
    from netrel_sym.symbolic.mttf import equations

    notes = ["Exact: the mean time to failure, with exponential lifetimes and no repairs."]
    notes += _asked(network) + _substitutions(arguments)
    if mttf.is_number and mttf.is_finite:
        notes.append(f"That is {mttf.evalf(12)}, in the unit of time of the rates.")
    rows = equations(mttf, arguments.gradient, latex=arguments.format == "latex")
    if arguments.format != "latex":
        return _commented(notes, "\n".join(f"{name} = {value}" for name, value in rows), arguments)
    body = latex.display(rows, **_latex_options(arguments))
    return _commented(notes + latex.page_note(body), body, arguments)
