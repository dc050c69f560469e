"""`validate`: run a network estimator many times, and compare it with the exact Q and gradient."""

from __future__ import annotations

import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

from netrel_sym._jit import jit
from netrel_sym._util.checks import positive, whole
from netrel_sym._util.progress import task
from netrel_sym._util.seeding import seed_from, stream
from netrel_sym.analysis.estimation import check_method, estimate_within
from netrel_sym.engines.montecarlo.holding import NO_BOUNDS
from netrel_sym.engines.montecarlo.runner import MAX_SAMPLES, RunOptions
from netrel_sym.errors import InputError, LimitError, keyword
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.system import System
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.structure import Feature
from netrel_sym.validation.answers import Refusal, observe
from netrel_sym.validation.cases import (
    at_even_odds,
    generated_by_demand,
    generated_networks,
    generated_one_way,
    generated_with_risks,
    rarefied,
)
from netrel_sym.validation.oracle import Oracle
from netrel_sym.validation.statistics import Assessment, assess, speed_up
from netrel_sym.validation.verdict import Validation, judge, weigh

_SAMPLES, _SWEEPS = 5000, 16
_RUNS, _FEWEST_RUNS = 100, 20
_RARITIES = tuple(Fraction(1, 10**power) for power in (1, 2, 3, 4, 6))
_RARITY_COLUMNS = (
    "exact",
    "relative_error",
    "claimed_error",
    "coverage",
    "suspect",
    "speed_up",
    "crude_relative_error",
    "bias",
    "bias_error",
)

_bare = partial(estimate_within, bounds=NO_BOUNDS, workers=1)


def validate(
    network: Model | Iterable[Model] | Mapping[str, Model] | None = None,
    method: str | Callable[..., Any] = "auto",
    *,
    runs: int | None = _RUNS,
    samples: int | None = None,
    false_alarm: float = 0.01,
    rarity: bool = True,
    rng: Any = None,
    max_states: int | None = None,
    gradient_form: str | None = None,
) -> Validation:
    """Test an estimator for bias, for the coverage of its intervals, and for its gradient.

    Parameters
    ----------
    network
        One network, several, a dict of them by name, or None for a generated set.
    method
        A method of `estimate`, which is tested bare, without the bounds that would cover its faults. Or a function
        called as ``method(network, samples=..., rng=generator)``, which
        returns (unreliability, standard_error), or a dict or an object with those names and any of `interval`,
        `confidence`, `suspect`, `birnbaum` and `birnbaum_error`. It may refuse a network by raising InputError.
    runs
        The number of independent runs on each network, at least 20.
    samples
        The number in each run: by default 5,000, or 16 for `frontier`.
    false_alarm
        The chance that a correct estimator fails, over all the tests together.
    rarity
        Whether to try the first network as its failures grow rare. Those runs count in the verdict like any others.
    rng
        A seed or a numpy Generator. By default the seed is fresh.
    max_states, gradient_form
        Passed to a method of `estimate`.

    Returns
    -------
    Validation
        The verdict, with the figures of each case and the result of every test.

    Raises
    ------
    InputError
        If a setting is out of range, the estimator refuses every network, or its answer cannot be read.
    LimitError
        If a network is too hard for its exact Q to be found.

    Examples
    --------
    >>> validate(method="crude", runs=20, rarity=False, rng=1).verdict
    'pass'
    """
    runs, false_alarm, seed = checked_settings(runs, false_alarm, rng)
    if samples is None:
        samples = _SWEEPS if method == "frontier" else _SAMPLES
    samples = whole(samples, keyword("samples"), 2, MAX_SAMPLES)
    name, estimator = _estimator(method, max_states, gradient_form)
    networks = generated_networks(stream(seed)) if network is None else _named(network)
    if network is None and not callable(method):
        more = generated_by_demand(stream(seed, 0)) | generated_with_risks(stream(seed, 1))
        more |= generated_one_way(stream(seed, 2))
        tasks = [registry.ESTIMATORS[method], *[registry.PAPER_GRADIENT] * (gradient_form == "paper")]
        networks |= {
            label: each for label, each in more.items() if all(t.takes(Problem.of(each)) for t in tasks)
        }
    cases, refusals, oracles = {}, {}, {}
    with task("validating", runs * (len(networks) + rarity * len(_RARITIES))) as advance:
        trial = _Trial(estimator, runs, samples, seed, advance)
        for label, each in networks.items():
            oracles[label] = Oracle(each)
            try:
                cases[label] = trial.assess(each, oracles[label])
            except Refusal as refusal:
                refusals[label] = refusal
        if not cases:
            raise InputError(str(next(iter(refusals.values()))))
        first = next(iter(cases))
        rare = trial.as_failures_grow_rare(first, networks[first], oracles[first]) if rarity else {}
    controls: dict[str, Assessment] = {}
    for label in _in_need_of_a_control(cases, rare, false_alarm):
        with task("testing a bias where failures are common", runs) as trial.advance:
            controls |= trial.variant(
                f"{label} with every q = 0.5", at_even_odds(networks[label]), oracles[label]
            )
    notes = [
        f"{name} refused the case {label!r}, so it was left out: {why}" for label, why in refusals.items()
    ]
    notes += [f"the case {label!r} was left out: {why}" for label, why in trial.left_out.items()]
    for shared, oracle in {"frontier": "sweep", "decomposition": "decomposition"}.items():
        if method in (shared, "auto") and any(each.name == oracle for each in oracles.values()):
            notes.append(
                f"where the oracle is the {oracle}, the network is too large for a closed form, and a fault that "
                f"{shared} shares with analyze cannot show"
            )
    result = judge(
        cases,
        method=name,
        false_alarm=false_alarm,
        runs=runs,
        samples=samples,
        seed=seed,
        rarity=rare,
        controls=controls,
        notes=notes,
    )
    from_reading = dict.fromkeys(note for each in networks.values() for note in each.warnings)
    return replace(result, warnings=(*from_reading, *result.warnings))


def checked_settings(runs: int | None, false_alarm: float, rng: Any) -> tuple[int, float, int]:
    """The runs, the false-alarm rate and the seed of a trial of any model."""
    runs = whole(_RUNS if runs is None else runs, keyword("runs"), _FEWEST_RUNS, 10**6)
    return runs, positive(false_alarm, keyword("false_alarm"), below=1), seed_from(rng)


def _estimator(
    method: Any, max_states: int | None, gradient_form: str | None
) -> tuple[str, Callable[..., Any]]:
    if not callable(method):
        check_method(method, max_states, gradient_form)
        made: dict[Model, dict[str, Any]] = defaultdict(dict)  # so that each case is set up only once

        def built_in(network: Model, **options: Any) -> Any:
            settings: dict[str, Any] = {
                "max_states": max_states,
                "gradient_form": gradient_form,
                "made": made[network],
            }
            return _bare(network, method=method, **settings, **options)

        return method, built_in
    if max_states is not None or gradient_form is not None:
        raise InputError("max_states and gradient_form belong to the built-in methods, not to a function")
    try:
        inspect.signature(method).bind(None, samples=None, rng=None)
    except TypeError as error:
        raise InputError(
            f"the estimator must take (network, samples, rng), under those last two names: {error}"
        ) from None
    return getattr(method, "__name__", "the function"), method


def _named(given: Any) -> dict[str, Model]:
    if isinstance(given, Mapping):
        networks = {str(name): network for name, network in given.items()}
    else:
        several = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        networks = {
            f"{'system' if isinstance(each, System) else 'network'} {place}": each
            for place, each in enumerate(several, start=1)
        }
    if not networks or not all(isinstance(network, Model) for network in networks.values()):
        raise InputError(
            f"validate takes a Network or a System, several, or None first, not {given!r:.60}; name the estimator "
            "with method="
        )
    return networks


def _in_need_of_a_control(
    cases: dict[str, Assessment], rare: dict[str, Assessment], false_alarm: float
) -> list[str]:
    """The cases with a bias that was put down to rare outcomes. If that is so, it vanishes where none is rare."""
    checks = weigh(cases | rare, false_alarm)
    if checks["convicts"].any():
        return []
    biased = set(checks.loc[checks["excused"] & (checks["check"] != "coverage"), "case"])
    return [label for label in cases if label in biased]


@dataclass
class _Trial:
    estimator: Callable[..., Any]
    runs: int
    samples: int
    seed: int
    advance: Callable[[float], object]
    cases_begun: int = 0
    left_out: dict[str, Exception] = field(default_factory=dict)

    def assess(self, network: Model, oracle: Oracle) -> Assessment:
        """Each run of each case has a random stream of its own."""
        truth, observations = oracle.truth(network), []
        self.cases_begun += 1
        for number in range(self.runs):
            observations.append(
                observe(self.estimator, network, self.samples, stream(self.seed, self.cases_begun, number))
            )
            self.advance(1)
        found = assess(observations, truth, self.samples)
        variance = _crude_variance(network, truth.value)
        crude_seconds = _crude_seconds(network) if found.figures["seconds"] > 0 else 0
        figures = {
            **index_of(network).counts,
            "oracle": oracle.name,
            **found.figures,
            "speed_up": speed_up(found.figures, crude_seconds, variance),
            "crude_relative_error": math.sqrt(variance / self.samples),
        }
        return found._replace(figures=figures)

    def variant(self, label: str, network: Model, oracle: Oracle) -> dict[str, Assessment]:
        """A case with other probabilities, by its label; or nothing, if the estimator or the oracle cannot do it."""
        try:
            return {label: self.assess(network, oracle)}
        except (Refusal, LimitError) as reason:
            self.left_out[label] = reason
            return {}

    def as_failures_grow_rare(self, label: str, network: Model, oracle: Oracle) -> dict[str, Assessment]:
        """The rows of the table `rarity`."""
        rows = {}
        for largest in _RARITIES:
            rare, q = rarefied(network, largest), float(largest)
            if network.scenarios and oracle.name == "symbolic":
                oracle = Oracle(rare)  # the scenarios' probabilities are part of the closed form
            for name, found in self.variant(f"{label} at q = {q:g}", rare, oracle).items():
                figures = {"q": q} | {column: found.figures[column] for column in _RARITY_COLUMNS}
                rows[name] = found._replace(figures=figures)
        return rows


def _crude_seconds(network: Model) -> float:
    """The time of one crude sample. The first of two runs may include compiling."""
    crude, count = partial(_bare, method="crude"), 2 + 200_000 // (1 + len(network.components))
    with jit.never_interpreted():
        return min(observe(crude, network, count, stream(0)).seconds for _ in range(2)) / count


def _crude_variance(network: Model, exact: float) -> float:
    """The variance of one crude sample over Q squared. Where a state can lose a share, it must be sampled."""
    problem = Problem.of(network)
    if not exact or (problem.has_graph and Feature.DEMANDS not in problem.features):
        return (1 - exact) / exact if exact else math.nan
    skip = (
        registry.ESTIMATORS["skip"]
        .engine_for(problem)
        .load()(problem, RunOptions(), NO_BOUNDS)
        .estimator("skip")
    )
    sums = skip.draw(
        stream(0), max(skip.chunk_size // 10, 1000) if problem.has_graph else 10 * skip.chunk_size
    )
    return float(sums.count * float(sums.reach * sums.moments()[1][-1] / exact) ** 2) or math.nan
