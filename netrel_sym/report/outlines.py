"""What differs between the kinds of report: on any model, on a network, and on a network's sites or pairs.

`building` puts a report together from an `Outline`, and never asks which kind it has. A new meaning of service that
needs its own opening or sections gets a subclass, and a line in `building.outline_of`.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from netrel_sym._util.clock import Deadline
from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.service import CAVEAT, supplied_in_a_year
from netrel_sym.model.base import index_of
from netrel_sym.report import loss_opening, loss_sections, opening, sections, together
from netrel_sym.report.answer import Answer, NetworkAnswer
from netrel_sym.report.document import Finding, Section, Tables, Tile
from netrel_sym.report.loss import Loss
from netrel_sym.report.words import downtime
from netrel_sym.results.interval import Interval
from netrel_sym.results.results import Facts
from netrel_sym.results.words import counted, listed

if TYPE_CHECKING:
    from netrel_sym.optimize import Plan

_NAMED = 30  # terminals or sources; the rest are counted


class Outline:
    """A report on any structure function. It is true whether that gives a truth value or a share served."""

    noun = "System"

    def __init__(self, answer: Answer) -> None:
        self.answer = answer

    def size(self) -> str:
        """How large the model is."""
        return counted(len(self.answer.network.components), "component")

    def verdict(self, firm: bool) -> tuple[str, bool]:
        """The first words, and whether they report no doubt. Bounds are `firm` if no headline figure shows them."""
        answer = self.answer
        return opening.standing(
            answer.result.status, answer.estimate is not None, firm
        ), answer.result.exact or firm

    def lead(self) -> str:
        """The answer in a few sentences."""
        result, q = self.answer.result, self.answer.unreliability
        if result.exact and q.value == 0:
            return "In this model the system always gives its full service: nothing that can fail would reduce it."
        if result.exact and result.reliability == 0:
            return "The system never gives any service, even when all that can work does."
        return (
            f"The system's availability is {opening.share_served(q)}. On average, it loses {opening.lost_time(q)} "
            f"of service a year.{opening.certainty(self.answer, q.is_point(downtime))}"
        )

    def omissions(self) -> str:
        """The sentences that end the lead, on what the figures do without."""
        return ""

    def tiles(self) -> list[Tile]:
        """The headline figures."""
        return opening.tiles(self.answer)

    def remark(self) -> str:
        """A note on those figures."""
        return (
            "Where the system's function gives a share served, Q is the expected share lost. A fall to half service "
            "then counts as half an outage, and each hour of it as half an hour of downtime."
        )

    def findings(self) -> list[Finding]:
        """Those between the weakest parts and what to buy."""
        return []

    def overview(self, plan: Plan | None, tables: Tables) -> list[Section | None]:
        """The sections that follow the opening."""
        return []

    def candidates(self) -> Section | None:
        """The section on what building the parts that are never up would save."""
        return sections.candidates(self.answer) if self.answer.unbuilt else None

    def contingencies(self, tables: Tables, deadline: Deadline) -> list[Section]:
        """The sections on what one or two failures do."""
        return []

    def facts(self) -> Facts:
        """What the closing section lists after the model's size."""
        return []

    def method(self, result: Analysis) -> str:
        """How the answer was computed."""
        how = "decomposition of the states into boxes"
        return how + ("" if result.exact else ", with bounds on those that were left unopened")

    def assumptions(self) -> list[str]:
        """Those on the structure, and on what fails together."""
        return [
            "The function is taken to be monotone: one more working component never makes the system worse.",
            "Components fail independently: no common causes or planned work, unless they are components too.",
        ]

    def summary_rows(self) -> list[tuple[str, object]]:
        """What the summary sheet says before its figures."""
        return [("service", self.answer.network.service_definition)]

    def summary_figures(self) -> dict[str, Interval]:
        """Its figures beyond Q and the downtime."""
        return {}


class NetworkOutline(Outline):
    """A report on whether a network's terminals are connected."""

    noun = "Network"
    answer: NetworkAnswer

    def size(self) -> str:
        network = self.answer.network
        text = f"{counted(network.node_count, 'node')}, {counted(network.link_count, 'link')}"
        text += f" ({network.omitted_links:,} left out or merged)" if network.omitted_links else ""
        risks = {"shared-risk group": network.groups, "scenario": network.scenarios}
        return ", ".join([text, *(counted(len(each), name) for name, each in risks.items() if each)])

    def lead(self) -> str:
        return opening.lead(self.answer)

    def omissions(self) -> str:
        return opening.left_out(self.answer) + opening.out_of_service(self.answer)

    def remark(self) -> str:
        return opening.advice(self.answer)

    def findings(self) -> list[Finding]:
        return list(together.findings(self.answer))

    def overview(self, plan: Plan | None, tables: Tables) -> list[Section | None]:
        answer = self.answer
        return [
            sections.network_map(answer, plan),
            together.groups(answer, tables),
            together.scenarios(answer, tables),
        ]

    def facts(self) -> Facts:
        answer, network = self.answer, self.answer.network
        facts = [(f"{answer.question.terminal_noun.capitalize()}s", self._names(network.terminals))]
        facts += [("Sources", self._names(network.sources))] if network.sources else []
        return (
            facts
            + self._demand_facts()
            + ([("Out of service", ", ".join(answer.down))] if answer.down else [])
        )

    def method(self, result: Analysis) -> str:
        how = f"reductions and a binary decision diagram ({counted(result.state_count, 'state')})"
        return how + ("" if result.exact else ", truncated, and any closer bounds from minors or cuts")

    def assumptions(self) -> list[str]:
        one_way = index_of(self.answer.network).has_one_way_links
        return [
            f"Links {'with an arrow work only that way' if one_way else 'work both ways'}.",
            *_dependence(self.answer),
        ]

    def summary_rows(self) -> list[tuple[str, object]]:
        return [("service", self.answer.service), *(("down", name) for name in self.answer.down)]

    def _demand_facts(self) -> Facts:
        return []

    def _names(self, nodes: Sequence[Hashable]) -> str:
        if len(nodes) == self.answer.network.node_count > 2:
            return "every node"
        more = f" and {len(nodes) - _NAMED:,} more" if len(nodes) > _NAMED else ""
        return ", ".join(self.answer.node_names[node] for node in nodes[:_NAMED]) + more


class DemandOutline(NetworkOutline):
    """A report on who loses service, by site or by pair."""

    def __init__(self, answer: NetworkAnswer, loss: Loss) -> None:
        super().__init__(answer)
        self.loss = loss

    def lead(self) -> str:
        return loss_opening.lead(self.answer, self.loss)

    def tiles(self) -> list[Tile]:
        return loss_opening.loss_tiles(self.answer, self.loss) + loss_opening.index_tiles(
            self.answer, self.loss
        )

    def caveat(self) -> str:
        """What the figures count."""
        return CAVEAT

    def omissions(self) -> str:
        return super().omissions() + f" {self.caveat()}" * self._leads_with_caveat

    def remark(self) -> str:
        return f"{self.caveat() * (not self._leads_with_caveat)} {loss_opening.remark(self.loss)}".strip()

    @property
    def _leads_with_caveat(self) -> bool:
        """Figures by site are easily taken for those that a utility measures."""
        return self.loss.per == "site"

    def overview(self, plan: Plan | None, tables: Tables) -> list[Section | None]:
        return [*super().overview(plan, tables), loss_sections.served(self.answer, self.loss, tables)]

    def contingencies(self, tables: Tables, deadline: Deadline) -> list[Section]:
        return [
            loss_sections.single_failures(self.answer, self.loss, tables),
            loss_sections.double_failures(self.answer, self.loss, tables, deadline),
        ]

    def assumptions(self) -> list[str]:
        loss = self.loss
        meaning = (
            f"Q is the expected share of {loss.whole} without service, and the mean downtime is Q times a year: that "
            f"of {loss.average}."
        )
        return [meaning + " Demand is taken to be steady." * loss.has_demands, *super().assumptions()]

    def summary_rows(self) -> list[tuple[str, object]]:
        loss = self.loss
        return [
            *super().summary_rows(),
            ("per", loss.per),
            ("total_demand", loss.network.total_demand),
            ("demand_unit", loss.unit),
            ("not_supplied_unit", supplied_in_a_year(loss.network)[1]),
            ("note", f"{self.caveat()} {loss_opening.remark(loss)}".strip()),
        ]

    def summary_figures(self) -> dict[str, Interval]:
        return loss_opening.summary(self.answer, self.loss)

    def _demand_facts(self) -> Facts:
        loss = self.loss
        total = f"{loss.total} over {counted(len(loss.what_if.demands.shares), loss.per)}"
        return [("Demand", total if loss.has_demands else f"none given, so each {loss.per} counts 1")]


def _dependence(answer: NetworkAnswer) -> list[str]:
    """The assumptions on what fails together, and on which nodes fail."""
    network = answer.network
    work = "other planned work" if answer.down else "planned work"
    nodes = "Only the nodes given a probability can fail." if network.failing_nodes else "Nodes never fail."
    if not (network.groups or network.scenarios):
        return [f"Parts fail independently: no shared ducts, storms or {work}. {nodes}"]
    found, causes = [], []
    if network.groups:
        causes.append("shared-risk groups")
        found.append("A group takes down all its members at once. They may also fail on their own.")
    if network.scenarios:
        causes.append("scenarios")
        found.append(
            "A scenario's probability is the share of the time that it lasts, and its damage lasts as long. No two "
            "happen at once. During one, each part is damaged independently, on top of its own failures."
        )
    hit = [*(group.members for group in network.groups), *(each.damage for each in network.scenarios)]
    if any(kind == "node" for keys in hit for kind, _ in keys):
        nodes = f"A node fails only if it is given a probability, or through the {listed(causes, 'or')}."
    rest = f"Apart from the {listed(causes)} given, parts fail independently, and there is no {work}."
    return [*found, f"{rest} {nodes}"]
