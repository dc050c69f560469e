"""What has moved since a release, so that the networks and results pickled with it still open.

A pickle names the module of each class and function. An old name gives a stand-in, which has the members of the module
that took its place. When you move a released module, add a row to `MOVED` and change the rows that lead to it. A class
that leaves its module or its name needs a row in `RENAMED`, and one whose attributes change a row in `_RESHAPED`.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

TYPE_CHECKING = False  # importing typing would slow the start of every command
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    State = dict[str, Any]

_PREFIX = "netrel_sym."

# From the layout of 005074f. A package takes its modules along.
MOVED = {
    "analysis": "analysis.analysis",
    "arrays": "_util.arrays",
    "cgroups": "_util.cgroups",
    "checks": "_util.checks",
    "clock": "_util.clock",
    "collector": "_util.collector",
    "columns": "results.columns",
    "compiled": "analysis.compiled",
    "compiler": "_jit.compiler",
    "contingency": "analysis.contingency",
    "demands": "model.questions",
    "diagram": "engines.bdd",
    "distributions": "model.distributions",
    "estimation": "analysis.estimation",
    "evaluation": "engines.evaluation",
    "evaluators": "engines.bounds",
    "evaluators.cuts": "engines.bounds.cut_bounds",
    "executors": "_util.executors",
    "files": "_util.files",
    "formulas": "analysis.formulas",
    "graph.contraction": "graph.cuts.contraction",
    "graph.dominators": "graph.blocks",
    "graph.flows": "graph.cuts.max_flow",
    "graph.separations": "graph.cuts.separations",
    "importance": "analysis.importance",
    "independence": "analysis.independence",
    "interpreter": "_jit.interpreter",
    "interrupts": "_util.interrupts",
    "jit": "_jit.jit",
    "kernel_cache": "_jit.kernel_cache",
    "limits": "_util.limits",
    "maps": "analysis.maps",
    "montecarlo": "engines.montecarlo",
    "network": "model.network",
    "optimize.bounds": "optimize.bounds.planes",
    "optimize.branching": "optimize.discrete.branching",
    "optimize.candidates": "optimize.input.candidates",
    "optimize.continuous": "optimize.continuous.planner",
    "optimize.costs": "optimize.input.costs",
    "optimize.curves": "optimize.input.curves",
    "optimize.cuts": "optimize.bounds.cut_table",
    "optimize.demand_cuts": "optimize.bounds.demand_cuts",
    "optimize.descent": "optimize.continuous.descent",
    "optimize.design": "optimize.discrete.design",
    "optimize.discrete": "optimize.discrete.planner",
    "optimize.expressions": "optimize.input.expressions",
    "optimize.goals": "optimize.discrete.goals",
    "optimize.greedy": "optimize.discrete.greedy",
    "optimize.group_cuts": "optimize.bounds.group_cuts",
    "optimize.linear": "optimize.bounds.linear",
    "optimize.menu": "optimize.input.menu",
    "optimize.merging": "optimize.discrete.merging",
    "optimize.models": "optimize.input.models",
    "optimize.odds": "optimize.bounds.odds",
    "optimize.options": "optimize.input.options",
    "optimize.relaxation": "optimize.continuous.relaxation",
    "optimize.scenario_cuts": "optimize.bounds.scenario_cuts",
    "optimize.spatial": "optimize.continuous.spatial",
    "optimize.steps": "optimize.continuous.steps",
    "optimize.upgraded": "optimize.input.upgraded",
    "probability": "model.probability",
    "problem": "structures.problem",
    "progress": "_util.progress",
    "read_options": "model.read_options",
    "repairable.cuts": "repairable.class_cuts",
    "results": "results.results",
    "risks": "model.risks",
    "scenario_table": "analysis.scenario_table",
    "seeding": "_util.seeding",
    "separators": "analysis.separators",
    "service": "analysis.service",
    "underflow": "_util.underflow",
    "values": "results.values",
    "words": "results.words",
}
_PACKAGES = ("diagram", "evaluators", "montecarlo")

RENAMED = {
    "evaluation.Fate": "engines.evaluation.Split",
    "evaluators.solver.Solver": "engines.bounds.solver.BddSolver",
    "montecarlo.model.Model": "engines.montecarlo.model.SampledGraph",
    "optimize.menu.Rung": "optimize.input.menu.UpgradeLevel",
    "problem.Damage": "structures.scenarios.Damage",
    "problem.Demands": "structures.connectivity.Demands",
    "problem.SharedRisk": "structures.connectivity.SharedRisk",
    "report.words.Range": "results.interval.Interval",
}


def _renaming(**new_names: str) -> Callable[[State], State]:
    return lambda state: {new_names.get(name, name): value for name, value in state.items()}


class _OldFeature(tuple[str, ...]):
    """Features were pickled, by value or by name, only in what a problem had cached."""

    FAILING_NODES = SOURCES = DEMANDS = SHARED_RISKS = ONE_WAY = SCENARIOS = ()


def _with_structure(state: State) -> State:
    """A problem had the fields of its structure. What it had cached is worked out again."""
    structure = _load("structures.connectivity.Connectivity")(
        *(state[name] for name in ("graph", "shared_risks", "supply", "demands"))
    )
    return {"structure": structure} | {name: state[name] for name in ("probabilities", "scenarios", "timed")}


# By a class's old name: from the attributes that it was pickled with, to those of today.
_RESHAPED: dict[str, Callable[[State], State]] = {
    "diagram.sites.SiteLayout": _renaming(attention="truncation_weight"),
    "evaluation.Evaluation": _renaming(fate="split"),
    "problem.Demands": _renaming(attention="truncation_weight"),
    "problem.Problem": _with_structure,
}


# By a named tuple's old name: the order that its fields had.
_REORDERED = {"report.words.Range": ("value", "lower", "upper")}


def new_name(old: str) -> str | None:
    """The full name of the module that took this one's place, or None if it has not moved."""
    if not old.startswith(_PREFIX):
        return None
    name = old.removeprefix(_PREFIX)
    if name in MOVED:
        return _PREFIX + MOVED[name]
    package, _, inner = name.partition(".")
    return f"{_PREFIX}{MOVED[package]}.{inner}" if package in _PACKAGES else None


def answer_for_old_module(name: str) -> None:
    """Let the module of this name, a stand-in or a package that took an old module's name, give that one's members."""
    successor = new_name(name)
    assert successor is not None

    def member(wanted: str) -> object:
        # Python asks a package for a submodule before it imports it, and that must not load the old module.
        if wanted.startswith("__") or _is_submodule(name, wanted):
            raise AttributeError(f"module {name!r} has no attribute {wanted!r}")
        old = f"{name.removeprefix(_PREFIX)}.{wanted}"
        if old == "problem.Feature":
            return _OldFeature
        today = _load(RENAMED[old]) if old in RENAMED else getattr(import_module(successor), wanted)
        return _reshaping(today, _RESHAPED[old]) if old in _RESHAPED else today

    vars(sys.modules[name])["__getattr__"] = member


def answer_for_old_names(name: str) -> None:
    """Let a module that has not moved give the classes that have left it."""

    def member(wanted: str) -> object:
        if (old := f"{name.removeprefix(_PREFIX)}.{wanted}") not in RENAMED:
            raise AttributeError(f"module {name!r} has no attribute {wanted!r}")
        today = _load(RENAMED[old])
        return _reordering(today, _REORDERED[old]) if old in _REORDERED else today

    vars(sys.modules[name])["__getattr__"] = member


def _reordering(today: type, fields: tuple[str, ...]) -> type:
    """A class that makes named tuples of `today` from values in the order of the old `fields`."""

    def make(_: type, *values: object) -> object:
        return today(**dict(zip(fields, values, strict=True)))

    return type(today.__name__, (today,), {"__new__": make, "__module__": __name__})


def _load(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(import_module(_PREFIX + module), member)


def _reshaping(today: type, reshape: Callable[[State], State]) -> type:
    """A class whose objects become those of `today` as they are unpickled."""

    def take(self: object, state: State) -> None:
        object.__setattr__(self, "__class__", today)
        vars(self).update(reshape(state))

    return type(today.__name__, (today,), {"__setstate__": take, "__module__": __name__})


def _is_submodule(package: str, name: str) -> bool:
    return PathFinder.find_spec(f"{package}.{name}", sys.modules[package].__path__) is not None


class _StandIns:
    """The finder and loader of the old names."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        successor = new_name(name)
        if successor is None or successor.startswith(f"{name}."):  # a real package has the name
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary module will do."""

    def exec_module(self, module: ModuleType) -> None:
        answer_for_old_module(module.__name__)


def install() -> None:
    """Let Python find the old names, ahead of any folder that an older release left behind."""
    sys.meta_path.insert(0, _StandIns())
