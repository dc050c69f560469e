"""The outline of a report on a network with devices."""

from __future__ import annotations

from typing import TYPE_CHECKING

from netrel_sym._util.clock import Deadline
from netrel_sym.analysis.analysis import Analysis
from netrel_sym.errors import keyword
from netrel_sym.report.devices import opening, sections
from netrel_sym.report.devices.loss import SwitchedLoss
from netrel_sym.report.devices.words import inventory
from netrel_sym.report.document import Section, Tables, Tile
from netrel_sym.report.outlines import DemandOutline
from netrel_sym.results.results import Facts
from netrel_sym.results.words import counted, listed

if TYPE_CHECKING:
    from netrel_sym.optimize import Plan


class DeviceOutline(DemandOutline):
    """A report on the figures that a utility measures: by feeder, by site and by fault."""

    loss: SwitchedLoss

    def size(self) -> str:
        return f"{super().size()}, {counted(len(self.loss.network.devices), self.loss.terms.device)}"

    def verdict(self, firm: bool) -> tuple[str, bool]:
        return opening.verdict(self.answer, self.loss, firm)

    def tiles(self) -> list[Tile]:
        return opening.tiles(self.answer, self.loss)

    def caveat(self) -> str:
        return opening.caveat(self.answer, self.loss)

    def remark(self) -> str:
        return opening.remark(self.loss)

    def overview(self, plan: Plan | None, tables: Tables) -> list[Section | None]:
        answer, loss = self.answer, self.loss
        *first, sites = super().overview(plan, tables)
        return [
            *first,
            sections.feeders(answer, loss, tables),
            sites,
            sections.site_causes(answer, loss, tables),
            sections.faults(answer, loss, tables),
            sections.worst_faults(answer, loss),
            sections.zones(answer, loss, tables),
        ]

    def candidates(self) -> None:
        return None

    def contingencies(self, tables: Tables, deadline: Deadline) -> list[Section]:
        return []

    def facts(self) -> Facts:
        return [*super().facts(), ("Types of device", inventory(self.loss.network.devices))]

    def method(self, result: Analysis) -> str:
        if self.loss.network.single_faults:
            return "the stages of switching after each fault, summed over the faults"
        return (
            "the stages of switching after each fault, and a binary decision diagram for overlaps in a mesh"
        )

    def assumptions(self) -> list[str]:
        meaning, *others = super().assumptions()
        return [meaning, *self._switching(), *others, self._left_out()]

    def summary_rows(self) -> list[tuple[str, object]]:
        indices = self.loss.indices
        return [
            *super().summary_rows(),
            ("first_order", "all" if self.answer.first_order else "; ".join(indices["first_order"])),
            ("momentary_minutes", indices["momentary_minutes"]),
        ]

    def _switching(self) -> list[str]:
        network, (device, zone) = self.loss.network, self.loss.terms
        found = [
            f"A fault's dead {zone} is all that it reaches without passing a {device} that is normally open, or can "
            f"be moved by then. An end of a link without a {device} is solid.",
            f"A site has service if a path outside that {zone} joins it to a source. Any path will do: there are no "
            "limits on capacity, voltage or pressure.",
            f"Each {device}'s time counts from the fault, and there are always enough crews. "
            + (
                f"Whether a {device} works is drawn anew for each fault, independently of the others."
                if any(each.success_probability < 1 for each in network.devices)
                else f"Every {device} is taken to work."
            ),
            "Faults are counted one at a time."
            if network.single_faults
            else "Where faults overlap, a site is out if any one of them has it out, as worked out from the normal "
            f"state, or if their dead {zone}s together cut it off with every usable tie closed.",
        ]
        if network.down:
            found.append(
                f"What is out of service is isolated with its whole {zone}, and ties restore what they can."
            )
        return found

    def _left_out(self) -> str:
        network, down = self.loss.network, keyword("down")
        parts = ["minimal cuts", "a formula", "the risk while a part is down", "the worst pairs of failures"]
        parts += ["what independence would claim"] * bool(network.groups or network.scenarios)
        parts += ["what hardening would save"] * bool(network.scenarios and not self.answer.has_hardening)
        parts += ["what building the unbuilt parts would save"] * bool(self.answer.unbuilt)
        return (
            f"With {self.loss.terms.device}s the report leaves out {listed(parts)}. For a second failure while one "
            f"part is out, use {down}."
        )
