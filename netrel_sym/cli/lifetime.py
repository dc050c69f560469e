"""`netrel lifetime`: reliability over time, mean time to failure, and the frequency of outages."""

from __future__ import annotations

import argparse
from fractions import Fraction

import netrel_sym as nr
from netrel_sym.cli.description import question
from netrel_sym.cli.options import add_network_options, load_network, load_structure
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.settings import add_shared, given, refuse
from netrel_sym.errors import InputError
from netrel_sym.probability import Probability

# Hours: the repair time with which to read a file that gives only failure rates.
_INSTANT = Fraction(1, 10**200)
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
    group = parser.add_argument_group("large networks")
    add_shared(group, "memory_gb", time_limit="give bounds where an exact answer would take longer (60)")
    add_output_options(parser, "the curve, or with --outages each component's share,")


def run(arguments: argparse.Namespace) -> None:
    """Work out the lifetime or the outages, and print the result."""
    if arguments.outages:
        unused = ("lifetime", "node_lifetime", "lifetimes", "times")
        refuse(arguments, unused, "--outages goes by MTBF and MTTR alone; drop --outages")
        repaired = nr.outages(load_network(arguments), **given(arguments))
        emit(arguments, repaired.to_dict, lambda: _outages_text(repaired), lambda: repaired.components)
        return
    result = nr.lifetime(
        _load(arguments),
        links=arguments.lifetime,
        nodes=arguments.node_lifetime,
        components=arguments.lifetimes,
        times=arguments.times,
        **given(arguments),
    )
    emit(arguments, result.to_dict, lambda: _lifetime_text(result), lambda: result.curve)


def _load(arguments: argparse.Namespace) -> nr.Network:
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


def _lifetime_text(result: nr.lifetimes.Lifetime) -> str:
    laws = result.components["lifetime"].unique()
    named = "; ".join(laws) if len(laws) <= 3 else f"{len(laws)} different ones (--json lists them)"
    names = {"reliability": "R", "unreliability": "Q", "derivative": "dR/dt"}
    table = result.curve
    if not result.exact:
        names = {f"{old}_{end}": f"{new} {end}" for old, new in names.items() for end in ("lower", "upper")}
        table = table[["time", *names]]
    headline = facts_text([*question(result.network), ("Lifetimes", named), *result._facts()])
    return f"{headline}\n\n{table_text(table.rename(columns=names), 8)}"


def _outages_text(result: nr.lifetimes.Outages) -> str:
    title = "The components whose failures start the most outages" + ", weighted by what they cut off" * bool(
        result.network.per
    )
    return f"{facts_text([*question(result.network), *result._facts()])}\n\n{title}\n{table_text(result._table(), 4)}"
