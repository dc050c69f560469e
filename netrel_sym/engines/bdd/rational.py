"""Exact rational evaluation of a BDD.

All states of a level share one denominator, so the passes run on whole numbers and never take a gcd.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from netrel_sym._util import progress
from netrel_sym.engines.bdd.plan import SINKS
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.evaluation import WORKS
from netrel_sym.errors import LimitError
from netrel_sym.graph.indexed import PERFECT

_BYTES_PER_INTEGER = 40  # a pointer and a header, before the digits


def evaluate_rational(
    diagram: Diagram, unreliabilities: Sequence[Fraction], memory: float
) -> tuple[Fraction, list[Fraction]]:
    """R and every dR/dr of an exact BDD."""
    levels = list(diagram.levels())
    probabilities = [
        Fraction(0) if component == PERFECT else unreliabilities[component] for component, _ in levels
    ]
    weights = [(q.numerator, q.denominator - q.numerator) for q in probabilities]
    digits = np.cumsum([0, *(q.denominator.bit_length() / 7.5 for q in probabilities)])
    needed = float(diagram.widths @ (_BYTES_PER_INTEGER + digits))
    if needed > memory:
        raise LimitError(
            f"rational evaluation would need {needed / 1e9:.3g} GB, past the limit of {memory / 1e9:.3g} GB; "
            "evaluate in floats, or raise the limit"
        )

    with progress.task("rational evaluation", 2 * diagram.state_count) as advance:
        masses = [np.ones(1, object)]  # over the product of the earlier levels' denominators
        for (_, children), pair, born in zip(levels, weights, diagram.widths[1:], strict=True):
            following = np.zeros(SINKS + born, object)
            for branch, weight in enumerate(pair):
                np.add.at(following, children[:, branch], masses[-1] * weight)
            masses.append(following[SINKS:])
            advance(len(children))

        scale = 1  # the product of the later levels' denominators, which `works` is over
        works = np.zeros(SINKS + len(masses.pop()), object)
        works[WORKS], works[SINKS:] = 1, int(diagram.plan.remainder == WORKS)
        slopes = [0] * len(unreliabilities)
        for (component, children), (down, up) in zip(reversed(levels), reversed(weights), strict=True):
            if_down, if_up, mass = works[children[:, 0]], works[children[:, 1]], masses.pop()
            if component != PERFECT:
                slopes[component] = (down + up) * (mass * (if_up - if_down)).sum()
            scale *= down + up
            works = np.concatenate([np.zeros(SINKS, object), if_down * down + if_up * up])
            works[WORKS] = scale
            advance(len(children))
    return Fraction(works[SINKS], scale), [Fraction(slope, scale) for slope in slopes]
