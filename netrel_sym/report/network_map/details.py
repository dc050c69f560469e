"""The text that a map shows when a link, node or group is pointed at."""

from __future__ import annotations

from collections.abc import Hashable

from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key
from netrel_sym.report.answer import NetworkAnswer
from netrel_sym.report.words import downtime, few, number, percent
from netrel_sym.results.words import listed

MOST_MEMBERS = 12


def node_details(answer: NetworkAnswer, node: Hashable, own: str, role: str | None) -> str:
    """`own` is its `component_details` as a component, if it has any."""
    loss, name = answer.loss, answer.node_names[node]
    if own:
        title, *rest = own.split("\n")
        lines = [name if loss else title, *rest]
    elif ("node", node) in index_of(answer.network).out_of_service:
        lines = [name, "Out of service"]
    else:
        never = [] if node in answer.network.failing_nodes else ["Never fails in this model"]
        lines = [name, *(_held(answer, ("node", node), "Fails only with") or never)]
    if loss and node in loss.by_node:
        q, sizes = loss.by_node[node]
        whose = loss.question.node_figure
        lines += [f"{whose}: {q.text(downtime)} a year", *([f"It has {listed(sizes)}"] if sizes else [])]
    return "\n".join([*lines, *filter(None, [role])])


def component_details(answer: NetworkAnswer, component: int, rank: int | None) -> str:
    """A part that is not built has no `rank`."""
    network = answer.network
    if (key := network.components[component].key) in index_of(network).out_of_service:
        return f"{answer.names[component]}\nOut of service"
    if rank is None and answer.has_devices:
        return f"{answer.names[component]}\nClosed or not yet built"
    if rank is None:
        saved = answer.slopes[component].text(downtime)
        return f"{answer.names[component]}\nClosed or not yet built\nIn service, it could save up to {saved} a year"
    lines = [
        answer.names[component],
        f"{answer.question.share_heading}: {answer.shares[component].text(percent)} (rank {rank:,})",
        f"Its own downtime: {downtime(answer.q[component])} a year",
    ]
    if damaged := answer.damaged[component]:
        lines.append(f"Damaged by scenarios: {downtime(damaged)} a year")
    if key[0] == "group":
        lines.append(f"Members: {listed(few(answer.members(component), MOST_MEMBERS))}")
    elif length := sum(link.length_km or 0 for link in index_of(network).parts[component].links):
        lines.append(f"Length: {number(length)} km")
    return "\n".join([*lines, *_held(answer, key, "Also fails with")])


def _held(answer: NetworkAnswer, key: Key, words: str) -> list[str]:
    """A line that names the groups that hold a link or node, if any do."""
    names = answer.holders.get(key, [])
    return [f"{words} group{'s' * (len(names) > 1)} {listed(few(names, MOST_MEMBERS))}"] if names else []
