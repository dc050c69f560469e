"""`netrel inspect`, and its single points of failure against taking each part out of a networkx graph."""

from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import pytest
from hypothesis import given

import netrel_sym as nr
from netrel_sym.analysis.separators import single_points
from netrel_sym.model.network import copy_with
from netrel_sym.structures.connectivity import demands
from netrel_sym.structures.problem import Problem
from support import MODERATE, build, multigraphs, with_groups


def pieces(net, down):
    down = [*down, *net.down, *(key for g in net.groups if ("group", g.id) in net.down for key in g.members)]
    graph = nx.MultiGraph((link.source, link.target) for link in net.links if ("link", link.id) not in down)
    graph.add_nodes_from(net.nodes)
    graph.remove_nodes_from(name for kind, name in down if kind == "node")
    return list(nx.connected_components(graph))


def served(net, down):
    terminals, after = set(net.terminals), pieces(net, down)
    if net.sources:
        return sum(len(piece & terminals) for piece in after if piece & set(net.sources))
    return sum(max((len(piece & part & terminals) for piece in after), default=0) for part in pieces(net, []))


@given(with_groups(multigraphs(8, 10, probabilities=MODERATE), probabilities=MODERATE))
def test_single_points_are_those_that_cut_terminals_off(net):
    whole, wanted = served(net, []), {}
    for key in [*(("link", link.id) for link in net.links), *(("node", node) for node in net.nodes)]:
        itself = key[0] == "node" and key[1] in net.terminals
        itself &= any(key[1] in piece and piece & set(net.sources or piece) for piece in pieces(net, []))
        wanted[key] = whole - served(net, [key]) - itself
    wanted |= {("group", group.id): whole - served(net, group.members) for group in net.groups}
    assert dict(single_points(net)) == {key: lost for key, lost in wanted.items() if lost}


@pytest.mark.parametrize("words", [(), ("--per", "pair"), ("--per", "site", "--sources", "a")])
def test_a_feature_that_the_searches_do_not_declare_is_refused_by_name(words, netrel, tmp_path, monkeypatch):
    monkeypatch.setattr(Problem, "features", [SimpleNamespace(value="a feature of the future")])
    file = tmp_path / "links.csv"
    file.write_text("from,to\na,b\nb,c\n")
    run = netrel("inspect", file, *words)
    assert (run.status, run.out) == (2, "")
    assert "inspect cannot answer a problem with a feature of the future" in run.err


def test_pairs_along_one_way_links_have_no_single_points_but_are_checked_too(monkeypatch):
    links = [replace(link, one_way=True) for link in build([("a", "b"), ("b", "c")], "all").links]
    net = nr.Network(links, "all", per="pair")
    assert single_points(net) == []
    monkeypatch.setattr(Problem, "features", [SimpleNamespace(value="a feature of the future")])
    with pytest.raises(nr.InputError, match="cannot answer a problem with a feature of the future"):
        single_points(net)


def test_the_limit_on_pairs_does_not_apply(monkeypatch):
    monkeypatch.setattr(demands, "MAX_PAIRS", 2)
    net = copy_with(build([("a", "b"), ("b", "c")], "all"), {}, per="pair")
    assert dict(single_points(net)) == {("link", "e1"): 1, ("link", "e2"): 1, ("node", "b"): 1}


def test_the_command_needs_only_a_file(netrel, tmp_path):
    file = tmp_path / "links.csv"
    file.write_text("from,to,status,Protected\na,b,,\nb,c,,\nc,a,,\nc,d,,1\nd,e,planned,\nx,y,,\n")
    record = netrel("inspect", file, "--json").json()
    assert (record["link_count"], record["omitted_links"]) == (6, 1)
    assert record["parts"] == [["a", "b", "c", "d"], ["x", "y"], ["e"]]
    assert {row["id"] for row in record["single_points"]} == {"c", "e4", "e6"}
    assert "no column gives a probability" in record["probabilities_lacking"]
    assert ["'Protected'" in note for note in record["warnings"]] == [True, False]
    text = netrel("inspect", file, "--sources", "d", "--reliability", "1/2").out
    for phrase in ("from 0.5 to 0.5", "5 taking part, 1 left out", "'e5'): left out", "link  e4  c - d"):
        assert phrase in text
