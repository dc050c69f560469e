"""What `netrel analyze` prints of the energy or volume not supplied, and of the customer indices."""

from __future__ import annotations

from typing import TYPE_CHECKING

from netrel_sym.cli.output import facts_text
from netrel_sym.cli.tables import WRITERS, figure_text
from netrel_sym.results.interval import Interval
from netrel_sym.results.tables import Quantity
from netrel_sym.results.words import Writer, duration_text, number_text

if TYPE_CHECKING:
    from netrel_sym.analysis.analysis import Analysis

_WRITERS: dict[str, Writer] = {
    "not_supplied_per_year": lambda value, way: number_text(value, way, 6),
    "saifi": WRITERS[Quantity.NUMBER],
    "maifi": WRITERS[Quantity.NUMBER],
    "saidi_minutes": WRITERS[Quantity.MINUTES],
    "caidi_minutes": WRITERS[Quantity.MINUTES],
    "asai": lambda value, way: number_text(value, way, 10),
}


def indices_text(result: Analysis) -> str:
    """What is not supplied, and the customer indices, above their caveat."""
    from netrel_sym.structures.problem import untimed

    indices = result.indices or {}

    def figure(name: str) -> str:
        return figure_text(
            Interval.of(indices[name], indices[f"{name}_bounds"], result._settled), _WRITERS[name]
        )

    facts = [("Not supplied", f"{figure('not_supplied_per_year')} {indices['not_supplied_unit']} a year")]
    meanings = {
        "saifi": "outages a year for the average customer",
        "saidi_minutes": "a year without service for the average customer",
        "caidi_minutes": "for the average outage of a customer",
        "maifi": "momentary interruptions a year for the average customer",
    }
    facts += [
        (name.removesuffix("_minutes").upper(), f"{figure(name)} {meaning}")
        for name, meaning in meanings.items()
        if name in indices
    ]
    if brief := indices.get("saidi_momentary_minutes"):
        facts.append(("Momentary", f"{duration_text(60 * brief)} of SAIDI, to first order"))
    if "asai" in indices:
        near_one = indices["saidi_minutes"] > 0 and indices["asai_bounds"][0] > 1 - 1e-9
        facts.append(("ASAI", "above 0.999999999" if near_one else figure("asai")))
    if "outages_per_year" not in result._demands and ("asai" in indices or _some_are_timed(result)):
        facts.append(("Outages", f"not counted, since {untimed(result.network)}"))
    return f"{facts_text(facts)}\n{indices['note']}"


def _some_are_timed(result: Analysis) -> bool:
    return any(component.probability.mttr for component in result.network.components)
