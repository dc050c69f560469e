"""Call an estimator, built in or a user's, and read what it claims."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from netrel_sym._jit import jit
from netrel_sym._util.arrays import Floats
from netrel_sym.engines.montecarlo.intervals import student_quantile
from netrel_sym.errors import InputError, NetrelWarning
from netrel_sym.model.base import Model
from netrel_sym.validation.statistics import Observation

_SHAPE = "it must return (unreliability, standard_error), or a dict or an object with those names"


class Refusal(InputError):
    """The estimator said that it does not take this network."""


def observe(
    estimator: Callable[..., Any], network: Model, samples: int, generator: np.random.Generator
) -> Observation:
    """One run. An answer with no `suspect` of its own is suspect if it came with a NetrelWarning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NetrelWarning)
        start, interpreted = time.process_time(), jit.seconds_interpreted()
        try:
            answer = estimator(network, samples=samples, rng=generator)
        except InputError as refusal:
            raise Refusal(str(refusal)) from refusal
        seconds = time.process_time() - start
    if isinstance(answer, tuple) and not hasattr(answer, "unreliability") and len(answer) == 2:
        answer = {"unreliability": answer[0], "standard_error": answer[1]}

    def get(name: str, default: Any = None) -> Any:
        found = answer.get(name) if isinstance(answer, Mapping) else getattr(answer, name, None)
        return default if found is None else found

    if get("stopped") == "interrupt":  # the estimator took the Ctrl-C that was meant for the validation
        raise KeyboardInterrupt
    try:
        value, confidence = float(get("unreliability")), float(get("confidence", 0.95))
        if get("interval") is None:
            reach = student_quantile(samples, confidence) * float(get("standard_error"))
            low, high = value - reach, value + reach
        else:
            low, high = map(float, get("interval"))
    except (TypeError, ValueError):
        raise InputError(f"the estimator returned {answer!r:.100}; {_SHAPE}") from None
    if not (math.isfinite(value) and -math.inf < low <= high < math.inf and 0 < confidence < 1):
        raise InputError(
            f"the estimator returned {value} with the interval ({low}, {high}) at the level {confidence}; the "
            "numbers must be finite, the standard error not negative, and the level between 0 and 1"
        )
    table = get("components", {})
    gradient, error = (
        _vector(get(name, table.get(name)), name, network) for name in ("birnbaum", "birnbaum_error")
    )
    suspect = get("suspect", any(issubclass(warning.category, NetrelWarning) for warning in caught))
    seconds = get("seconds", seconds) if jit.seconds_interpreted() == interpreted else math.nan
    return Observation(value, (low, high), confidence, bool(suspect), seconds, gradient, error)


def _vector(given: Any, name: str, network: Model) -> Floats | None:
    if given is None:
        return None
    try:
        vector = np.array(given, np.float64).reshape(len(network.components))
    except (TypeError, ValueError):
        vector = np.array([np.inf])
    if np.isinf(vector).any():
        raise InputError(
            f"the estimator's {name} must hold a finite number, or NaN, for each of the "
            f"{len(network.components)} components, in their order"
        )
    return vector
