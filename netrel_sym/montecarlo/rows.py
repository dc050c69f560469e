"""Draw the rows of a table of the components' states, jumping over those that have too few down to matter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Flags, Floats, Ints
from netrel_sym.jit import uncounted
from netrel_sym.montecarlo.model import Model, round_count
from netrel_sym.montecarlo.runner import MAX_SAMPLES

_CHUNK_WORK = 5_000_000  # elements times rows looked at
_DEFAULT_CHUNKS = 20
_MAX_THRESHOLD = 64


class RowLaw(NamedTuple):
    """The rows with `threshold` or more of the `uncertain` components down: their chance, and how to draw one.

    Entry (j, k) of `down_probability` is the chance that the jth is down, given that k or more from it on are.
    """

    uncertain: Ints
    threshold: int
    visit_probability: float
    down_probability: Floats

    @classmethod
    def of(cls, model: Model, fewest: float) -> RowLaw:
        """A law whose rows include all those with `fewest` or more down."""
        r, q = model.r[model.uncertain], model.q[model.uncertain]
        threshold = int(min(fewest, len(q) + 1, _MAX_THRESHOLD))
        table = np.repeat(q[:, None], threshold + 1, axis=1)
        log_tail = np.append(0.0, np.full(threshold, -np.inf))  # of at least k down among those after j
        with np.errstate(invalid="ignore"):  # NaN marks a need that cannot be met, and so is never looked up
            for j in reversed(range(len(q) if threshold else 0)):
                log_down = math.log(q[j]) + log_tail[:-1]
                log_tail[1:] = np.logaddexp(log_down, math.log(r[j]) + log_tail[1:])
                table[j, 1:] = np.exp(log_down - log_tail[1:])
        return cls(model.uncertain, threshold, min(math.exp(log_tail[-1]), 1.0), table)


def sample_counts(law: RowLaw, work: int) -> tuple[int, int]:
    """The rows in a chunk and in a default run, if looking at one takes so many elements."""
    chunk = round_count(min(_CHUNK_WORK / work / max(law.visit_probability, 1e-30), MAX_SAMPLES))
    return chunk, min(chunk * _DEFAULT_CHUNKS, MAX_SAMPLES)


@uncounted
def rows_skipped(law: RowLaw, generator: np.random.Generator, left: int) -> int:
    """How many of the rows that are left come before the next one to look at."""
    if law.visit_probability == 1:
        return 0
    skipped = generator.standard_exponential() / -math.log1p(-law.visit_probability)
    return int(skipped) if skipped < left else left


@uncounted
def draw_row(law: RowLaw, generator: np.random.Generator, up: Flags, down: Ints) -> int:
    """Take components down: clear them in `up`, list them in `down`, and return their number."""
    uncertain, needed, _, down_probability = law
    downs = 0
    for j in range(len(uncertain)):
        if generator.random() < down_probability[j, needed]:
            up[uncertain[j]], down[downs] = False, uncertain[j]
            needed, downs = max(needed - 1, 0), downs + 1
    return downs
