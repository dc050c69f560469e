"""What `analyze` and `report` set beside Q with groups or scenarios: the Q that independence would claim."""

from __future__ import annotations

import argparse

import netrel_sym as nr
from netrel_sym._util.clock import Deadline
from netrel_sym.cli.settings import limits_until
from netrel_sym.model.base import question_of
from netrel_sym.results.interval import interval_of
from netrel_sym.results.results import Facts

_LEAST_SHARE = 0.05  # of the time limit, should the answer itself have taken it all


def independent(
    result: nr.Analysis | nr.Estimate, arguments: argparse.Namespace, deadline: Deadline
) -> nr.Analysis | None:
    """The analysis of `Network.independent`, in the time that the answer itself has left."""
    from netrel_sym.analysis.independence import independent_claim

    network, options = (
        result.network,
        limits_until(arguments, deadline.at_least(_LEAST_SHARE * deadline.limit)),
    )
    if question_of(network).in_batches:
        options |= {"workers": arguments.workers, "executor": arguments.scheduler}
    return independent_claim(network, **options)


def independent_facts(claim: nr.Analysis | None) -> Facts:
    """Its line of text."""
    if claim is None:
        return []
    q = interval_of(claim).digits_text(6, claim.exact)
    return [
        (
            "If independent",
            f"Q would be {q} ({claim.status}), if each part were down as often but on its own",
        )
    ]
