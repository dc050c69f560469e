"""Every command with every feature of the model: each pair agrees with enumeration, or is refused by name.

The manual's table says which. To write it anew, run this file.
"""

import contextlib
import io
import json
import math
import re
import tempfile
from fractions import Fraction
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from devices import dead_zone, overlapping, supplied

import netrel_sym as nr
from netrel_sym.analysis.estimation import METHODS
from netrel_sym.cli.main import COMMANDS, main
from netrel_sym.structures import registry
from netrel_sym.structures.structure import Feature
from support import ROOT, approx, changed, directed, enumerate_exact, reached_from, scenarios_of, works

PAGE = ROOT / "docs" / "features.md"
ENDS = ["sa", "sb", "ba", "at", "bt"]
FILES = {
    "links.csv": "id,source,target,mtbf,mttr\n" + "".join(f"{u}{v},{u},{v},40,10\n" for u, v in ENDS),
    "arcs.csv": "id,source,target,mtbf,mttr,one_way\n"
    + "".join(f"{u}{v},{u},{v},40,10,{u + v == 'ba'}\n" for u, v in ENDS),
    "nodes.csv": "id,mtbf,mttr\na,40,10\n",
    "sites.csv": "id,demand\na,3\nt,1\n",
    "pairs.csv": "source,target,demand\ns,t,1\nb,a,3\n",
    "groups.csv": "group,id,mtbf,mttr\nduct,at,90,10\nduct,bt,,\n",
    "storms.csv": "scenario,probability,duration,id,unreliability\ngale,0.25,5,at,0.5\ngale,0.25,5,bt,1\n",
    "devices.csv": "link,node,type,switching_time\nsa,s,breaker,\nsb,s,breaker,\nat,a,switch,1\nbt,t,tie,2\n",
    "options.csv": "option,id,cost,reliability\nrenew,sa,1,1\nrenew,at,1,1\n",
}
BASE = nr.Network([nr.Link(u + v, u, v, nr.Probability.from_mtbf(40, 10)) for u, v in ENDS], ["s", "b", "t"])
DEVICES = [
    nr.Device("sa", "s", "breaker"),
    nr.Device("sb", "s", "breaker"),
    nr.Device("at", "a", "switch", switching_time=1),
    nr.Device("bt", "t", "tie", switching_time=2),
]
PLAIN = "links.csv --terminals s b t"
FEATURES = {  # the words that give each, those that name it in a refusal, and the same network without any file
    "Sources": (
        "links.csv --terminals t --sources s b",
        "sources",
        changed(BASE, terminals=["t"], sources=["s", "b"]),
    ),
    "Failing nodes": (
        f"{PLAIN} --nodes nodes.csv",
        "failing nodes",
        changed(BASE, failing_nodes={"a": nr.Probability.from_mtbf(40, 10)}),
    ),
    "`--per site`": (
        "links.csv --sources s --per site --demands sites.csv",
        "by site or by pair",
        changed(BASE, terminals=None, sources=["s"], per="site", demands={"a": 3, "t": 1}),
    ),
    "`--per pair`": (
        "links.csv --per pair --demands pairs.csv",
        "by site or by pair",
        changed(BASE, terminals=None, per="pair", demands={("s", "t"): 1, ("b", "a"): 3}),
    ),
    "Groups": (
        f"{PLAIN} --groups groups.csv",
        "groups",
        changed(BASE, groups=[nr.Group("duct", ["at", "bt"], nr.Probability.from_mtbf(90, 10))]),
    ),
    "Scenarios": (
        f"{PLAIN} --scenarios storms.csv",
        "scenarios",
        changed(BASE, scenarios=[nr.Scenario("gale", "0.25", {"at": 0.5, "bt": 1}, duration_hours=5)]),
    ),
    "One-way links": ("arcs.csv --terminals s b t", "one-way links", directed(BASE, [0, 0, 1, 0, 0])),
    "`--down`": (f"{PLAIN} --down sb", "down", changed(BASE, down=["sb"])),
    "Devices": (
        "links.csv --sources s --per site --demands sites.csv --devices devices.csv",
        "devices",
        changed(BASE, terminals=None, sources=["s"], per="site", demands={"a": 3, "t": 1}, devices=DEVICES),
    ),
}


def loss(net):
    if net.devices:
        return float(sum(q * net.demands[site] for site, q in overlapping(net).items())) / net.total_demand
    return float(1 - enumerate_exact(net)[0])


def has_q(key):
    return lambda found, net: found[key] == approx(loss(net), 1e-12)


def sampled(found, net):
    return abs(found["unreliability"] - loss(net)) <= 5 * found["standard_error"] + 1e-12


def simulated(found, net):
    low, high = found["interval"]
    return abs(found["unreliability"] - loss(net)) <= 1.5 * (high - low)


def single_points(found, net):
    """Each link's count of the terminals that it alone keeps together."""

    def kept(*down):
        if net.devices:
            dead = set().union(*(dead_zone(net, key, net.devices) for key in down))
            return len(supplied(net.links, net.devices, net.sources, dead, net.devices) & set(net.terminals))
        state = [part.key not in down for part in net.components]
        starts = [net.sources] if net.sources else [[node] for node in net.nodes]
        return max(len(reached_from(net, state, start) & set(net.terminals)) for start in starts)

    listed = {row["id"]: row["terminals_lost"] for row in found["single_points"] if row["kind"] != "node"}
    lost = {part.id: kept() - kept(part.key) for part in net.components if part.kind != "node"}
    return listed == {name: count for name, count in lost.items() if count}


def counts(found, net):
    states = [state for state in product((0, 1), repeat=len(net.components)) if works(net, state)]
    return found["counts"] == np.bincount([sum(state) for state in states]).tolist()


def survival(found, net):
    alive = {
        part.key: nr.Probability(Fraction(-math.expm1(-20 / part.probability.mtbf)))
        for part in net.components
    }
    return found["curve"][0]["unreliability"] == approx(loss(net.with_probabilities(alive)), 1e-12)


def closed_mttf(found, net):
    """All rates are equal, so each set of k parts is the one that works for a mean time of 40 / (k C(n, k))."""
    count = len(net.components)
    states = [state for state in product((0, 1), repeat=count) if any(state)]
    times = (works(net, state) * Fraction(40, sum(state) * math.comb(count, sum(state))) for state in states)
    return Fraction(found["mttf"]) == sum(times)


def outages(found, net):
    cycles = [part.probability.mtbf + part.probability.mttr for part in net.components]
    frequency = sum(slope / cycle for slope, cycle in zip(enumerate_exact(net)[1], cycles, strict=True))
    normal, *others = (loss(during) for _, _, during in scenarios_of(net))
    frequency += sum(
        each.probability / each.duration_hours * (q - normal)
        for each, q in zip(net.scenarios, others, strict=True)
    )
    return found["outages_per_year"] == approx(8760 * float(frequency), 1e-12)


def first_failure(found, net):
    """The mean time to it, from the whole Markov chain."""
    states = [state for state in product((1, 0), repeat=len(net.components)) if works(net, state)]
    rates = np.zeros((len(states), len(states)))
    for (row, state), (place, part) in product(enumerate(states), enumerate(net.components)):
        rate = 1 / (part.probability.mtbf if state[place] else part.probability.mttr)
        rates[row, row] += rate
        if (other := (*state[:place], 1 - state[place], *state[place + 1 :])) in states:
            rates[row, states.index(other)] -= rate
    return found["mttf"] == approx(np.linalg.solve(rates, np.ones(len(states)))[0], 1e-9)


def best_plan(found, net):
    plans = (net.with_probabilities({("link", name): nr.Probability(0)}) for name in ("sa", "at"))
    return found["unreliability"] == approx(min(map(loss, plans)), 1e-12)


RUNS = {  # the words that the table shows, any others, and what must hold
    "inspect": ("", single_points),
    "analyze": ("", has_q("unreliability")),
    "formula": ("", has_q("unreliability")),
    "formula --method shannon": ("", has_q("unreliability")),
    "formula --leading-terms": ("9", has_q("unreliability")),
    "formula --mttf": ("1/40", closed_mttf),
    "polynomial": ("", counts),
    "lifetime": ("--times 20", survival),
    "lifetime --outages": ("", outages),
    "uncertainty": ("--error-factor 2 --draws 64 --seed 1", has_q("stated_unreliability")),
    **{
        f"estimate --method {method}": (f"--samples {4 if method == 'frontier' else 2e5} --seed 1", sampled)
        for method in METHODS
    },
    "estimate --method decomposition": ("--max-states 3 --samples 2000 --seed 1", sampled),
    "simulate": ("--years 10 --seed 1", simulated),
    "validate": (
        "--method crude --samples 2000 --runs 20 --seed 1 --no-rarity",
        lambda found, net: found["cases"][0]["exact"] == approx(loss(net), 1e-12),
    ),
    "optimize": ("--options options.csv --budget 1", best_plan),
    "report": ("--tables tables", has_q("unreliability")),
    "repairable": ("--method exact", first_failure),
}


@cache
def outcome(run, feature):
    (words, name, net), (more, agrees), (command, *own) = FEATURES[feature], RUNS[run], run.split()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file, text in FILES.items():
            Path(file).write_text(text)
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()) as err,
        ):
            status = main([command, *words.split(), *own, *more.split(), "--json"])
    if status == 2:
        assert re.search(rf"error: .* cannot answer a problem with .*{name}; use ", err.getvalue()), (
            err.getvalue()
        )
        return "refused"
    assert agrees(json.loads(out.getvalue()), net)
    return "yes"


def markdown(rows):
    lines = [f"| {' | '.join(row)} |\n" for row in rows]
    return "".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])


def commands():
    return markdown(
        [["Command", *FEATURES], *([f"`{run}`", *(outcome(run, each) for each in FEATURES)] for run in RUNS)]
    )


def engines():
    def row(engine):
        tasks = [task.name for task in registry.TASKS if engine in task.engines]
        tasks += [f"`{method}`" for method, task in registry.ESTIMATORS.items() if engine in task.engines]
        structures = [kind.name for kind in registry.STRUCTURES if issubclass(kind, engine.structure)]
        refused = [feature.value for feature in Feature if feature not in engine.features]
        return [engine.name, ", ".join(tasks), ", ".join(structures), ", ".join(refused) or "nothing"]

    used = (engine for task in (*registry.TASKS, *registry.ESTIMATORS.values()) for engine in task.engines)
    return markdown([["Engine", "Serves", "Takes", "Refuses"], *map(row, dict.fromkeys(used))])


TABLES = {"Command": commands, "Engine": engines}


@pytest.mark.parametrize(("run", "feature"), list(product(RUNS, FEATURES)))
def test_each_pair_agrees_with_enumeration_or_is_refused_by_name(run, feature):
    assert outcome(run, feature) in ("yes", "refused")


def test_no_command_is_left_out_and_no_feature_could_be_ignored_unseen():
    assert {run.split()[0] for run in RUNS} == COMMANDS.keys() - {"precompile"}
    assert all(abs(loss(net) / loss(BASE) - 1) > 0.1 for _, _, net in FEATURES.values())


@pytest.mark.parametrize("heading", TABLES)
def test_the_manual_has_the_table(heading):
    assert TABLES[heading]() in PAGE.read_text(), "run python tests/test_features.py"


if __name__ == "__main__":
    for heading, table in TABLES.items():
        PAGE.write_text(re.sub(rf"(?m)^\| {heading} .*\n(\|.*\n)*", table(), PAGE.read_text()))
