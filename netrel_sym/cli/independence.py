"""What `analyze` and `report` set beside Q with groups or scenarios: the Q that independence would claim."""

from __future__ import annotations

import argparse
from typing import Any

import netrel_sym as nr
from netrel_sym import clock
from netrel_sym.cli.settings import given
from netrel_sym.limits import Limits
from netrel_sym.results import Facts
from netrel_sym.words import bounds_text

_LEAST_SHARE = 0.05  # of the time limit, should the answer itself have taken it all


def independent(
    result: nr.Analysis | nr.Estimate, arguments: argparse.Namespace, start: float
) -> nr.Analysis | None:
    """The analysis of `Network.independent`, in what is left of a time limit that began at `start`."""
    from netrel_sym.independence import independent_claim

    network, options = result.network, given(arguments)
    seconds = Limits.checked(**options).seconds
    options["time_limit"] = max(seconds - (clock.now() - start), seconds * _LEAST_SHARE)
    if network.per == "pair":
        options |= {"workers": arguments.workers, "executor": arguments.scheduler}
    return independent_claim(network, **options)


def independent_record(claim: nr.Analysis | None) -> dict[str, Any]:
    """Its keys in JSON."""
    names = ("unreliability", "unreliability_bounds", "status") if claim else ()
    return {f"independent_{name}": getattr(claim, name) for name in names}


def independent_facts(claim: nr.Analysis | None) -> Facts:
    """Its line of text."""
    if claim is None:
        return []
    q = f"{claim.unreliability:.6g}" if claim.exact else bounds_text(*claim.unreliability_bounds, 6)
    return [
        (
            "If independent",
            f"Q would be {q} ({claim.status}), if each part were down as often but on its own",
        )
    ]
