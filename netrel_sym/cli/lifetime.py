"""`netrel lifetime`: reliability over time, mean time to failure, and the frequency of outages."""

from __future__ import annotations

import argparse
from fractions import Fraction
from typing import TYPE_CHECKING

from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, refuse_overwriting_input, table_text
from netrel_sym.cli.polynomial import add_cost_options, cost_limits, load_structure
from netrel_sym.errors import InputError
from netrel_sym.probability import Probability

if TYPE_CHECKING:
    from netrel_sym.lifetimes import Lifetime, Outages
    from netrel_sym.network import Network

_INSTANT = Fraction(
    1, 10**200
)  # hours: the repair time with which to read a file that gives only failure rates
_SHORTEST_MTBF = Fraction(1, 10**100)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    group = parser.add_argument_group(
        "lifetimes",
        "A LAW is exponential:mean=H (or rate=), weibull:shape=K,scale=H, any continuous scipy.stats name with "
        "its parameters, as in lognorm:s=1,scale=H, or never. A component given none is exponential with its MTBF.",
    )
    group.add_argument("--lifetime", metavar="LAW", help="of every link")
    group.add_argument("--node-lifetime", metavar="LAW", help="of every node that can fail")
    group.add_argument(
        "--lifetimes",
        metavar="FILE",
        help="a table of id, distribution and its mean, rate, shape, scale, loc or parameters, over those two",
    )
    group.add_argument(
        "--times",
        nargs="+",
        type=float,
        metavar="T",
        help="when to give R and dR/dt (default: eleven round times)",
    )
    parser.add_argument_group("with repairs").add_argument(
        "--outages",
        action="store_true",
        help="instead give the frequency and mean length of outages, from each component's MTBF and MTTR",
    )
    add_cost_options(parser, "give bounds where an exact answer would take longer")
    add_output_options(parser, "the curve, or with --outages each component's share,")


def run(arguments: argparse.Namespace) -> None:
    """Work out the lifetime or the outages, and print the result."""
    from netrel_sym.lifetimes import lifetime, outages

    if arguments.outages:
        for name in ("lifetime", "node_lifetime", "lifetimes", "times"):
            if getattr(arguments, name) is not None:
                flag = "--" + name.replace("_", "-")
                raise InputError(f"--outages goes by MTBF and MTTR alone, so {flag} has no effect; drop one")
        repaired = outages(load_network(arguments), **cost_limits(arguments))
        emit(arguments, repaired.to_dict, lambda: _outages_text(repaired), lambda: repaired.components)
        return
    if arguments.csv and arguments.lifetimes:
        refuse_overwriting_input(argparse.Namespace(file=arguments.lifetimes), arguments.csv)
    result = lifetime(
        _load(arguments),
        links=arguments.lifetime,
        nodes=arguments.node_lifetime,
        components=arguments.lifetimes,
        times=arguments.times,
        **cost_limits(arguments),
    )
    emit(arguments, result.to_dict, lambda: _lifetime_text(result), lambda: result.curve)


def _load(arguments: argparse.Namespace) -> Network:
    """The network, from a file that need give no repair times, nor any probability if lifetimes are given."""
    try:
        return load_network(arguments)
    except InputError as error:
        if arguments.mttr:
            raise
        fault = error
    try:
        network = load_network(argparse.Namespace(**vars(arguments) | {"mttr": _INSTANT}))
    except InputError:
        if arguments.lifetime is None and arguments.lifetimes is None:
            raise fault from None
        return load_structure(arguments)
    implied = (c for c in network.components if 0 < (c.probability.mtbf or 0) < _SHORTEST_MTBF)
    return network.with_probabilities({c.key: Probability(c.probability.unreliability) for c in implied})


def _lifetime_text(result: Lifetime) -> str:
    laws = result.components["lifetime"].unique()
    given = (
        "Lifetimes",
        "; ".join(laws) if len(laws) <= 3 else f"{len(laws)} different ones (--json lists them)",
    )
    names = {"reliability": "R", "unreliability": "Q", "derivative": "dR/dt"}
    table = result.curve
    if not result.exact:
        table = table[["time", *(f"{name}_{side}" for name in names for side in ("lower", "upper"))]]
        names = {
            f"{old}_{side}": f"{new} {side}" for old, new in names.items() for side in ("lower", "upper")
        }
    return f"{facts_text([given, *result._facts()])}\n\n{table_text(table.rename(columns=names), 8)}"


def _outages_text(result: Outages) -> str:
    title = "The components whose failures start the most outages"
    return f"{facts_text(result._facts())}\n\n{title}\n{table_text(result._table(), 4)}"
