"""The opening with devices: which figures are exact and which first order, and the counts of outages."""

from __future__ import annotations

from collections.abc import Iterator

from netrel_sym.report import loss_opening, opening
from netrel_sym.report.answer import Answer
from netrel_sym.report.devices.loss import SwitchedLoss
from netrel_sym.report.document import Tile
from netrel_sym.report.words import duration, number
from netrel_sym.results.interval import Interval, interval_array

_COUNTS = ("SAIFI", "CAIDI", "MAIFI", "Mean outages")  # the tiles that are first order whatever the status


def verdict(answer: Answer, loss: SwitchedLoss, firm: bool) -> tuple[str, bool]:
    """The first words, and whether they report no doubt."""
    if answer.first_order:
        return "First-order result" + ", one fault at a time" * loss.network.single_faults, False
    if not loss.has_counts:
        return opening.standing(answer.result.status, firm=firm), answer.result.exact or firm
    return (
        f"{answer.result.status.capitalize()} times without service, and first-order counts of outages",
        False,
    )


def tiles(answer: Answer, loss: SwitchedLoss) -> list[Tile]:
    """The headline figures, each with its status."""
    found = loss_opening.loss_tiles(answer, loss) + loss_opening.index_tiles(answer, loss)
    found[-1:-1] = _counts(loss)  # before the availability
    status = "first order" if answer.first_order else answer.result.status
    return [
        tile._replace(note=f"{tile.note}; {'first order' if tile.name in _COUNTS else status}")
        for tile in found
    ]


def threshold(loss: SwitchedLoss) -> str:
    """The longest interruption that is momentary."""
    return duration(60 * loss.indices["momentary_minutes"])


def _counts(loss: SwitchedLoss) -> Iterator[Tile]:
    """MAIFI; or without customers, the mean that stands in for SAIFI."""
    if maifi := loss_opening.indices_of(loss).get("maifi"):
        yield Tile.of(
            "MAIFI", maifi, number, f"interruptions of up to {threshold(loss)} a year, per customer"
        )
    elif loss.has_counts:
        weights = loss.rows["demand"].to_numpy() / loss.rows["demand"].sum()
        mean = Interval(*(weights @ interval_array(loss.rows, "outages_per_year")).tolist())
        yield Tile.of("Mean outages", mean, number, f"a year, for {loss.average}")


def caveat(answer: Answer, loss: SwitchedLoss) -> str:
    """What the figures count."""
    device, zone = loss.terms
    text = f"A fault takes out the whole {zone} between its {device}s"
    text += ", and switching restores service in stages." if len(loss.structure.segments.times) > 1 else "."
    if loss.network.single_faults:
        return f"{text} First order counts each fault as if no other overlapped it, and is no bound on the true figure."
    if answer.first_order:
        return (
            f"{text} Faults may overlap, but the figures are first order in the outcomes of the {device}s that may "
            "fail, and so are no bounds on the true ones."
        )
    counts = " The counts are first order, and so only approximate where that happens." * loss.has_counts
    return f"{text} The times allow for faults that overlap.{counts}"


def remark(loss: SwitchedLoss) -> str:
    """Why any figures are missing, and which interruptions count as outages."""
    text = loss_opening.remark(loss)
    if loss.has_counts:
        where = "counts in MAIFI and not in SAIFI" if loss.has_customers else "is not counted as an outage"
        text += (
            f" An interruption of up to {threshold(loss)} is momentary: it {where}, as in IEEE 1366. Its time still "
            "counts."
        )
    return text.strip()
