"""`netrel polynomial`: the reliability polynomial, its spectra and the rankings that follow."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

import netrel_sym as nr
from netrel_sym.cli.description import question
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.settings import add_shared, add_top, given, read_top, top_remark

if TYPE_CHECKING:
    import pandas as pd

    from netrel_sym.model.components import Key

_PRINTED_COMPONENTS = 40  # with more, the text shows only the first terms and rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    parser.add_argument(
        "--over",
        choices=("all", "links", "nodes", "groups"),
        default="all",
        help="count one kind of component alone, and let no other fail (all)",
    )
    group = parser.add_argument_group("importance")
    group.add_argument(
        "--spectra",
        action="store_true",
        help="add each component's spectra, the ranking, and where it changes",
    )
    add_top(group, 20, "find crossings among the first N")
    group = parser.add_argument_group("large networks")
    add_shared(group, "memory_gb", time_limit="refuse a request that would take longer (60)")
    add_output_options(parser, "the counts, coefficients and spectra, a row for each k,")


def run(arguments: argparse.Namespace) -> None:
    """Count the working states and print the result."""
    top = read_top(arguments)
    network = load_network(arguments, needs_probabilities=False)
    result = nr.polynomial(network, over=arguments.over, **given(arguments))
    spectra = result.spectra if arguments.spectra else None
    digits = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)  # a spectrum counts up to n! orders
    try:
        emit(
            arguments,
            lambda: result.to_dict(spectra=arguments.spectra, top=top),
            lambda: _text(network, result) + (_ranking_text(spectra, top) if spectra else ""),
            lambda: _table(result, spectra),
        )
    finally:
        sys.set_int_max_str_digits(digits)


def _table(result: nr.polynomials.Polynomial, spectra: nr.polynomials.Spectra | None) -> pd.DataFrame:
    import pandas as pd

    names = ("counts", "failure_counts", "coefficients", "unreliability_coefficients", "spectrum")
    columns = {"k": range(len(result.counts))} | {name: getattr(result, name) for name in names}
    columns["cumulative_spectrum"] = result.cumulative_spectrum
    if spectra:
        for name in ("bim", "fvim"):
            for (kind, component), row in zip(spectra._component_keys, getattr(spectra, name), strict=True):
                columns[f"{name} {kind} {component}"] = row
    return pd.DataFrame({name: pd.Series(list(values), dtype=object) for name, values in columns.items()})


def _text(network: nr.Network, result: nr.polynomials.Polynomial) -> str:
    import pandas as pd

    size = len(result.counts) - 1
    small = size <= _PRINTED_COMPONENTS
    down = range(size + 1 if small else 11)
    table = pd.DataFrame(
        {
            "down": down,
            "up": [size - k for k in down],
            "working": pd.Series([result.counts[size - k] for k in down], dtype=object),
            "failed": pd.Series([result.failure_counts[k] for k in down], dtype=object),
            "signature": [float(result.signature[k]) for k in down],
        }
    )
    title = "States by size" + ("" if small else " (the first rows and terms; --json or --csv gives all)")
    facts = [*question(network), *result._facts(None if small else 4)]
    return f"{facts_text(facts)}\n\n{title}\n{table_text(table)}"


def _ranking_text(spectra: nr.polynomials.Spectra, top: int | None) -> str:
    import pandas as pd

    def name(key: Key) -> str:
        return f"{key[0]} {key[1]}"

    ranked, crossings = spectra._leaders(top)
    scope = top_remark(top, len(spectra.components))
    text = f"\n\nComponents by Birnbaum importance as p nears 1{scope}\n{table_text(ranked)}\n\n"
    if not crossings:
        return f"{text}This order holds at every p between 0 and 1."
    table = pd.DataFrame(
        [(c.p, name(c.first_above), name(c.first_below)) for c in crossings],
        columns=["p", "first above p", "first below p"],
    )
    return f"{text}Where the order changes\n{table_text(table, 12)}"
