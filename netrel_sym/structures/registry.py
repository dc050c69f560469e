"""The registry: the structures that there are, which engine takes what, and which engines each task may use.

Dispatch, refusals, their advice and the table in docs/features.md all come from here. An engine refuses every feature
that its row does not list, so a new feature is refused everywhere until some engine learns it.
"""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import Any, NamedTuple, Protocol

from netrel_sym.errors import InputError
from netrel_sym.model.base import Model
from netrel_sym.structures.connectivity import Connectivity
from netrel_sym.structures.function import Function
from netrel_sym.structures.structure import Feature, Structure, features_of
from netrel_sym.structures.switching import Switching

STRUCTURES: list[type[Structure]] = [Function, Switching, Connectivity]
"""A model gets the first that describes it."""


def structure_of(model: Model) -> Structure:
    """What the model means by service. Raises InputError if that would ignore some feature of it."""
    kind = next(kind for kind in STRUCTURES if kind.describes(model))
    if ignored := _first_outside(features_of(model), kind.honours):
        raise InputError(
            f"no method can yet answer a problem with both {kind.name} and {ignored}; leave one out"
        )
    return kind.of(model)


class Asked(Protocol):
    """What the registry needs to know of a problem."""

    @property
    def structure(self) -> Structure: ...
    @property
    def features(self) -> list[Feature]: ...


class Engine(NamedTuple):
    """A way to answer, and the problems that it takes."""

    name: str
    structure: type  # for a general engine, which only asks for the loss in a state, `Structure` itself
    features: tuple[Feature, ...]
    entry: str = ""  # where a task has a choice of engines: the "module:name" that it then calls
    shape: str = ""  # for a shortcut: the property of the structure that must be true

    def objection(self, problem: Asked) -> str:
        """The first thing about the problem that this engine cannot answer, in words; or "" if it takes it."""
        if not isinstance(problem.structure, self.structure) or not getattr(
            problem.structure, self.shape, True
        ):
            return problem.structure.name
        return _first_outside(problem.features, self.features)

    def load(self) -> Any:
        """Import the `entry`. Engines are heavy, so none is imported before it is chosen."""
        module, _, name = self.entry.partition(":")
        return getattr(import_module(f"netrel_sym.{module}"), name)


class Task(NamedTuple):
    """Something that a user can ask for, with its engines from the most preferred."""

    name: str  # as the subject of a refusal
    engines: tuple[Engine, ...]
    without: tuple[Feature, ...] = ()  # what the task has no meaning for, whatever its engines can do

    def takes(self, problem: Asked) -> bool:
        """Whether it can answer the problem."""
        return not self._objection(problem)

    def engine_for(self, problem: Asked) -> Engine:
        """The first engine that takes the problem. Raises InputError, with what to use instead, if none does."""
        if objection := self._objection(problem):
            raise InputError(f"{self.name} cannot answer a problem with {objection}; {_advice(problem)}")
        return next(engine for engine in self.engines if not engine.objection(problem))

    def check(self, problem: Asked) -> None:
        """Raise as `engine_for` does."""
        self.engine_for(problem)

    def named(self, name: str) -> Task:
        """The same task, as another function offers it."""
        return self._replace(name=name)

    def _objection(self, problem: Asked) -> str:
        objections = [engine.objection(problem) for engine in self.engines]
        nearest = next((text for text in objections if text != problem.structure.name), None)
        if nearest is None:
            return problem.structure.name
        if unwanted := [feature for feature in problem.features if feature in self.without]:
            return str(unwanted[0].value)
        return nearest if all(objections) else ""


_PLAIN = Feature.FAILING_NODES, Feature.SOURCES
_ONE_STATE = *_PLAIN, Feature.SHARED_RISKS, Feature.ONE_WAY  # these change only the loss in a state
_EVERY = *_ONE_STATE, Feature.DEMANDS, Feature.SCENARIOS

BDD = Engine("the BDD", Connectivity, _EVERY, "engines.bounds.solver:BddSolver")
TREES = Engine(
    "a product, for a tree with groups by site",
    Connectivity,
    (*_PLAIN, Feature.SHARED_RISKS, Feature.DEMANDS),
    "engines.trees.solver:TreeSolver",
    shape="is_tree_with_groups",
)
DECOMPOSITION = Engine("decomposition", Structure, _ONE_STATE, "engines.decomposition.solver:BoxSolver")
_SWITCHED = *_PLAIN, Feature.SHARED_RISKS, Feature.DEMANDS, Feature.DEVICES
OVERLAPS = Engine(
    "overlapping faults", Switching, (*_SWITCHED, Feature.SCENARIOS), "engines.switching.solver:OverlapSolver"
)
SINGLE_FAULTS = Engine(
    "single faults",
    Switching,
    (*_SWITCHED, Feature.SINGLE_FAULTS),
    "engines.switching.solver:SingleFaultSolver",
)
FACTORING = Engine("factoring", Connectivity, _EVERY, "analysis.formulas.routes:network_formula")
SHANNON = Engine("Shannon expansion", Structure, _ONE_STATE, "analysis.formulas.routes:shannon_formula")
GRAPH_SAMPLER = Engine("sampling on the graph", Connectivity, _EVERY, "analysis.graph_sampling:GraphSampling")
STATE_SAMPLER = Engine("sampling of states", Structure, _ONE_STATE, "analysis.state_sampling:StateSampling")
PATH_SAMPLER = GRAPH_SAMPLER._replace(name="sampling along paths", features=(*_PLAIN, Feature.ONE_WAY))
MERGING_SAMPLER = GRAPH_SAMPLER._replace(name="sampling that merges nodes", features=_PLAIN)
GRAPH_SEARCH = Engine("searches for paths and cuts", Connectivity, _EVERY)
HISTORY = Engine("chronological simulation", Structure, _EVERY, "engines.chronological.effects:Effects")
SWITCHED_HISTORY = OVERLAPS._replace(
    name="chronological simulation with devices", entry="engines.chronological.effects:SwitchedEffects"
)
REDUCTIONS = Engine("reductions", Connectivity, _PLAIN)
MARKOV_CHAIN = Engine("the Markov chain", Connectivity, _PLAIN)

ANALYZE = Task("analyze", (TREES, BDD, OVERLAPS, SINGLE_FAULTS, DECOMPOSITION))
COMPILE = Task("compile", (BDD, DECOMPOSITION))
OUTAGES = Task("the frequency of outages", (BDD, DECOMPOSITION))
SIMULATE = Task("simulate", (HISTORY, SWITCHED_HISTORY))
FORMULA = Task("formula", (FACTORING, SHANNON))
SHANNON_FORMULA = Task("the method 'shannon'", (SHANNON,))
SOLVE = Task("solve", (FACTORING,))
LEADING_TERMS = Task("leading_terms", (GRAPH_SEARCH,))
PLACEMENT = Engine("placement", Switching, (*_SWITCHED, Feature.SINGLE_FAULTS))
OPTIMIZE = Task("optimize", (BDD, PLACEMENT, DECOMPOSITION))
LIFETIME = Task("a lifetime without repairs", (BDD, DECOMPOSITION), without=(Feature.SCENARIOS,))
POLYNOMIAL = Task("the polynomial", (BDD,), without=(Feature.DEMANDS, Feature.SCENARIOS))
INSPECT = Task("inspect", (GRAPH_SEARCH, OVERLAPS, SINGLE_FAULTS))
FAILURES = Task("the table of failures", (GRAPH_SEARCH,))
PATHS_AND_CUTS = Task("paths and cuts", (GRAPH_SEARCH,), without=(Feature.DEMANDS,))
REDUCE = Task("reduce", (REDUCTIONS,))
REPAIRABLE = Task("repairable", (MARKOV_CHAIN,))
PAPER_GRADIENT = Task("the paper's gradient", (GRAPH_SAMPLER,), without=(Feature.DEMANDS,))
TASKS = (
    ANALYZE,
    OPTIMIZE,
    SIMULATE,
    LIFETIME,
    POLYNOMIAL,
    FORMULA,
    INSPECT,
    PATHS_AND_CUTS,
    REDUCE,
    REPAIRABLE,
)
"""Those that the manual lists, beside the estimators."""

ESTIMATORS = {
    method: Task(f"the method {method!r}", engines)
    for method, engines in {
        "auto": (GRAPH_SAMPLER, STATE_SAMPLER),
        "crude": (GRAPH_SAMPLER, STATE_SAMPLER),
        "skip": (GRAPH_SAMPLER, STATE_SAMPLER),
        "frontier": (GRAPH_SAMPLER,),
        "zero-variance": (PATH_SAMPLER,),
        "rvr": (MERGING_SAMPLER,),
        "rvr-path-cut": (MERGING_SAMPLER,),
        "turnip": (MERGING_SAMPLER,),
        "spectrum": (MERGING_SAMPLER,),
        "decomposition": (STATE_SAMPLER,),
    }.items()
}


def _first_outside(features: Iterable[Feature], supported: tuple[Feature, ...]) -> str:
    return next((str(feature.value) for feature in features if feature not in supported), "")


def _advice(problem: Asked) -> str:
    """The main tasks and the estimators that do take the problem."""
    tasks = [task.name for task in (ANALYZE, FORMULA, OPTIMIZE) if task.takes(problem)]
    unadvised = [
        "auto",
        *["decomposition"] * ESTIMATORS["frontier"].takes(problem),
    ]  # on a graph it is far the slowest
    if methods := [
        method for method, task in ESTIMATORS.items() if method not in unadvised and task.takes(problem)
    ]:
        *others, last = methods
        tasks.append(f"{'or ' * bool(tasks)}the estimator {', '.join(others)}{' or ' * bool(others)}{last}")
    return f"use {', '.join(tasks)}" if tasks else "no method can yet"
