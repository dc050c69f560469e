"""One view of an exact, bounded or estimated result, with its components named as people know them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import ClassVar

import numpy as np
import pandas as pd

from netrel_sym._util.arrays import Floats
from netrel_sym.analysis.analysis import Analysis, analyze
from netrel_sym.analysis.estimation import Estimate
from netrel_sym.errors import InputError
from netrel_sym.io.text import printable
from netrel_sym.model.base import Model, index_of, question_of
from netrel_sym.model.components import Component, Key, Kind
from netrel_sym.model.network import Network, require_network
from netrel_sym.model.questions import Question
from netrel_sym.report.devices.loss import SwitchedLoss
from netrel_sym.report.groups import Groups
from netrel_sym.report.loss import Loss
from netrel_sym.report.wording import ANY_FUNCTION, CONNECTED, Wording, by_demand, with_devices
from netrel_sym.report.words import ARROW, DASH
from netrel_sym.results.interval import Interval, intervals
from netrel_sym.results.results import ranked, where_beside_id, with_bounds
from netrel_sym.results.words import counted, listed
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.scenarios import Damage

Subject = Model | Analysis | Estimate

WEAKEST = 5  # parts named in the opening, and numbered on the map
MANY_SCENARIOS = 1000  # past this the curve has fewer points, and cuts are not searched for
_NAMED = 6  # more terminals than this are counted instead


@dataclass(frozen=True, eq=False)
class Answer:
    """A result for any model, and what every part of a report needs to know about it."""

    result: Analysis | Estimate
    varied: ClassVar[Kind] = "component"  # the kind whose unreliability the sensitivity curve varies

    @staticmethod
    def of(subject: Subject) -> Answer:
        """The answer in a result, or that of analysing a model."""
        result = analyze(subject) if isinstance(subject, Model) else subject
        if not isinstance(result, Analysis | Estimate):
            raise InputError(
                f"give a Network, a System, or the result of analyze or estimate, not a {type(subject).__name__}"
            )
        return NetworkAnswer(result) if isinstance(result.network, Network) else Answer(result)

    @property
    def network(self) -> Model:
        """The network or system."""
        return self.result.network

    @property
    def problem(self) -> Problem:
        """Its structure function and probabilities."""
        return _problem_of(self.result)

    @property
    def question(self) -> Question:
        """What is asked of it."""
        return question_of(self.network)

    @property
    def settled(self) -> bool:
        """Whether each figure is one number and not a range, be it exact or first order."""
        return self.result._settled

    @property
    def first_order(self) -> bool:
        """Whether even Q is only first order, so that its bounds guarantee nothing."""
        return self.result.status == "first-order"

    @property
    def has_devices(self) -> bool:
        """Whether a fault takes out a zone, and not just its own part."""
        return isinstance(self.network, Network) and bool(self.network.devices)

    @property
    def loss(self) -> Loss | None:
        """Who loses what, if the loss is counted by site or by pair."""
        return None

    @property
    def wording(self) -> Wording:
        """The phrases that suit what Q is."""
        return ANY_FUNCTION

    @property
    def node_names(self) -> dict[Hashable, str]:
        """The name of each node, if the model has any."""
        return {}

    @cached_property
    def unreliability(self) -> Interval:
        """Q, with its bounds or its interval."""
        result = self.result
        bounds = result.unreliability_bounds if isinstance(result, Analysis) else result.interval
        return Interval.of(result.unreliability, bounds, self.settled)

    @property
    def estimate(self) -> Estimate | None:
        """The sampled value inside wide bounds."""
        return self.result.estimate if isinstance(self.result, Analysis) else None

    @cached_property
    def q(self) -> Floats:
        """Each component's own unreliability."""
        return np.array([component.probability.q for component in self.network.components], np.float64)

    @cached_property
    def damaged(self) -> Floats:
        """The probability that some scenario has damaged each component."""
        total = np.zeros(len(self.q))
        for scenario in Damage.of(self.network):
            total[scenario.components] += scenario.probability * scenario.damaged
        return total

    @cached_property
    def time_down(self) -> Floats:
        """The probability that each is down by its own failure or by damage, but not with a group that holds it."""
        return self.q + (1 - self.q) * self.damaged

    @property
    def time_down_name(self) -> str:
        """The title of that, as a time."""
        return "Failed or damaged, a year" if self.network.scenarios else "Own downtime a year"

    @property
    def harm(self) -> str:
        """What the shares are shares of."""
        return self.question.loss_noun

    @property
    def scenarios(self) -> pd.DataFrame | None:
        """The table of any scenarios. An estimate has none."""
        return self.result.scenarios if isinstance(self.result, Analysis) else None

    @property
    def has_hardening(self) -> bool:
        """Whether each component's part in the scenarios' damage is known. With devices it is not."""
        return self.scenarios is not None and "hardening_potential" in self.result.components

    @cached_property
    def hardening(self) -> list[Interval]:
        """If so, the fall in Q if no scenario damaged a component."""
        return intervals(self.result.components, "hardening_potential") if self.has_hardening else []

    @cached_property
    def to_harden(self) -> list[int]:
        """The components for which that is above 0, from the largest on."""
        return [place for place in _descending(self.hardening) if self.hardening[place].value > 0]

    def measure(self, name: str) -> list[Interval]:
        """A column of the importance table with its bounds. An estimate has `birnbaum` and `criticality`."""
        table, result = self.result.components, self.result
        if isinstance(result, Analysis):
            return intervals(table, name)
        margin = NormalDist().inv_cdf((1 + result.confidence) / 2) * table["birnbaum_error"].to_numpy(float)
        slopes = table["birnbaum"].to_numpy(float)[:, None] + np.outer(margin, [-1, 0, 1])
        if name == "criticality":
            q = self.unreliability
            with np.errstate(divide="ignore", invalid="ignore"):
                slopes = self.q[:, None] * slopes / q[::-1] * (1 if q.value else np.nan)
        return [Interval(*row) for row in slopes.clip(0, 1).tolist()]

    @cached_property
    def slopes(self) -> list[Interval]:
        """Each dR/dr."""
        return self.measure("birnbaum")

    @cached_property
    def gains(self) -> list[Interval]:
        """The share of the downtime that would go if a component never failed, and no scenario damaged it.

        Without scenarios, that is its criticality. Hardening saves only while the component has not failed as well, so
        the damage adds the hardening potential over r. A part that is never up has none, and adds nothing.
        """
        own = self.measure("criticality")
        if not self.has_hardening:
            return own
        more = [
            saved.over(self.unreliability.times(part.probability.r or 1), 1)
            for saved, part in zip(self.hardening, self.network.components, strict=True)
        ]
        return [Interval(*row) for row in np.add(own, more).clip(max=1).tolist()]

    @cached_property
    def by_gain(self) -> list[int]:
        """All the components, from the largest gain on. Those that differ only by rounding stay in input order."""
        return _descending(self.gains)

    @cached_property
    def unbuilt(self) -> list[int]:
        """Those of them that are never up, being closed or not yet built. They are candidates, not risks."""
        return [place for place in self.by_gain if not self._built(place)]

    @cached_property
    def order(self) -> list[int]:
        """The others, from the weakest on."""
        return list(filter(self._built, self.by_gain))

    @cached_property
    def shares(self) -> list[Interval]:
        """Each component's share of the downtime: its gain, or NaN if it is not built."""
        return [gain if self._built(place) else gain.times(np.nan) for place, gain in enumerate(self.gains)]

    @cached_property
    def weakest(self) -> list[int]:
        """The first few in that order that matter at all."""
        return [place for place in self.order[:WEAKEST] if self.shares[place].value > 0]

    @cached_property
    def weakest_by_own_failures(self) -> list[int]:
        """The same, if the damage of scenarios is left aside."""
        shares = self.measure("criticality")
        built = list(filter(self._built, _descending(shares)))
        return [place for place in built[:WEAKEST] if shares[place].value > 0]

    def _built(self, place: int) -> bool:
        return bool(self.network.components[place].probability.reliability)

    @cached_property
    def places(self) -> list[str]:
        """Where each component is: a link's two ends, or a node's name."""
        return index_of(self.network).locations(self.node_names.__getitem__, (DASH, ARROW))

    @cached_property
    def names(self) -> list[str]:
        """Each component in full."""
        return list(map(_name, self.network.components, self.places))

    def name(self, key: Key) -> str:
        """The name of the component with this (kind, id)."""
        return self.names[self.network.find_component(key)]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The whole importance table, by gain, for export."""
        table = where_beside_id(self.result.components.assign(status=self.result.status, where=self.places))
        if isinstance(self.result, Estimate):
            table = table.assign(criticality=[gain.value for gain in self.gains], unreliability=self.q)
        if self.has_hardening:
            table = table.assign(**with_bounds({"share": np.reshape(self.gains, (-1, 3))}, self.settled))
        return table.iloc[self.by_gain].reset_index(drop=True)


class NetworkAnswer(Answer):
    """The answer for a model with a graph, which adds nodes, groups and who loses service."""

    varied = "link"

    @property
    def network(self) -> Network:
        """The network."""
        return require_network(self.result.network, "this part of a report")

    @cached_property
    def loss(self) -> Loss | None:
        """Who loses what, if the loss is counted by site or by pair."""
        kind = SwitchedLoss if self.has_devices else Loss
        return kind(self.network, self.result, self.node_names) if self.question.by_demand else None

    @property
    def wording(self) -> Wording:
        """The phrases that suit what Q is."""
        if self.loss is None:
            return CONNECTED
        return with_devices(self.loss) if self.has_devices else by_demand(self.loss)

    @cached_property
    def groups(self) -> Groups:
        """The shared-risk groups, by what their failure does."""
        return Groups.of(self.network, self.by_gain)

    @cached_property
    def named_groups(self) -> list[int]:
        """Those that defeat redundancy outright, then the few others that matter most."""
        others = [place for place in self.groups.others[:WEAKEST] if self.shares[place].value > 0]
        return [*self.groups.defeating, *others]

    @cached_property
    def node_names(self) -> dict[Hashable, str]:
        """Each node's label, with its id where labels repeat."""
        labels = {node: self.network.labels.get(node) or str(node) for node in self.network.nodes}
        uses = Counter(labels.values())
        return {
            node: printable(text if uses[text] == 1 else f"{text} #{node}") for node, text in labels.items()
        }

    def members(self, place: int) -> list[str]:
        """The names of a group's links and nodes."""
        links, nodes = index_of(self.network).parts[place]
        return [
            *(self.name(("link", link.id)) for link in links),
            *(f"Node {self.node_names[n]}" for n in nodes),
        ]

    @cached_property
    def holders(self) -> dict[Key, list[str]]:
        """The names of the groups that hold each link and node."""
        found: dict[Key, list[str]] = {}
        for group in self.network.groups:
            for key in group.members:
                found.setdefault(key, []).append(printable(group.id))
        return found

    @cached_property
    def down(self) -> list[str]:
        """The names of the parts that are out of service."""
        return [
            self.name((kind, name))
            if kind == "link"
            else f"{kind} {self.node_names[name] if kind == 'node' else printable(name)}"
            for kind, name in self.network.down
        ]

    @property
    def everyone(self) -> bool:
        """Whether every node is a terminal or a source."""
        return len({*self.network.terminals, *self.network.sources}) == self.network.node_count

    @cached_property
    def service(self) -> str:
        """What it means for the network, or for one site or pair, to have service, as a clause."""
        network = self.network
        if self.loss and (clause := self.loss.question.clause(index_of(network).has_one_way_links)):
            return clause
        terminals, sources = (
            [self.node_names[n] for n in nodes] for nodes in (network.terminals, network.sources)
        )
        if self.loss:
            who = f"a {self.loss.per}"
        elif len(terminals) <= (2 if self.everyone and not sources else _NAMED):
            who = listed(terminals)
        else:
            who = f"all {counted(len(terminals), 'node' if self.everyone else 'terminal')}"
        if sources:
            supply = listed(sources, "or") if len(sources) <= 3 else "a source"
            return (
                f"{who} can {'be reached from' if index_of(network).has_one_way_links else 'reach'} {supply}"
            )
        if index_of(network).has_one_way_links and terminals[1:]:
            others = (
                listed(terminals[1:])
                if len(terminals) <= _NAMED
                else f"all {len(terminals) - 1:,} other terminals"
            )
            return f"{terminals[0]} can reach {others}"
        return f"{who} is up" if len(terminals) == 1 else f"{who} are connected"


def _problem_of(result: Analysis | Estimate) -> Problem:
    return result._problem if isinstance(result, Analysis) else Problem.of(result.network)


def _name(component: Component, place: str) -> str:
    name = printable(component.id)
    if component.kind == "link":
        return f"{place} ({name})"
    if component.kind == "component" and isinstance(component.id, str):
        return name
    return f"{component.kind.capitalize()} {place if component.kind == 'node' else name}"


def _descending(figures: list[Interval]) -> list[int]:
    values = pd.DataFrame({"value": np.nan_to_num([each.value for each in figures])})
    return list(ranked(values, "value").index)
