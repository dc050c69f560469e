"""The exact answer that an estimator is held to."""

import warnings
from contextlib import suppress

import numpy as np

from netrel_sym.analysis.analysis import analyze
from netrel_sym.errors import LimitError, NetrelWarning
from netrel_sym.model.base import Model
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem
from netrel_sym.symbolic import shannon
from netrel_sym.symbolic.methods import RULES, by_factoring, evaluate, write
from netrel_sym.symbolic.program import Program
from netrel_sym.validation.statistics import Truth

_FACTORING = 2_000_000  # of work, which is some ten seconds
_WIDEST_GAP = 1e-6


class Oracle:
    """The network's closed form, from the symbolic engine, which shares no code with any estimator.

    Only where that is out of reach does `analyze` serve, whose code `frontier` or `decomposition` shares. `name` says
    which it is.
    """

    def __init__(self, network: Model) -> None:
        problem, self.program = Problem.of(network, "validate"), Program(len(network.components))
        factors = registry.FORMULA.named("validate").engine_for(problem) is registry.FACTORING
        self.name = "sweep" if factors else "decomposition"
        with suppress(LimitError):
            self.outputs = (
                write(problem, by_factoring(RULES["factoring"], _FACTORING), self.program)
                if factors
                else shannon.expand(problem.structure, self.program)
            )
            self.name = "symbolic"

    def truth(self, network: Model) -> Truth:
        """The answer for that network, or for one that differs only in its components' probabilities."""
        labels = [f"{component.kind} {component.id}" for component in network.components]
        q = [component.probability.unreliability for component in network.components]
        # A likelihood-ratio estimate of a derivative divides by the component's q or r.
        ceiling = 1 / np.array([float(min(each, 1 - each)) or 1.0 for each in q]).clip(1e-300)
        if self.name == "symbolic":
            _, value, gradient = evaluate(self.program, self.outputs, q, rational=False)
            return Truth(value, 0.0, np.array(gradient, np.float64), 0.0, labels, gradient_ceiling=ceiling)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NetrelWarning)
            found = analyze(network)
        low, high = found.unreliability_bounds
        if found.relative_gap > _WIDEST_GAP:
            raise LimitError(
                f"this network is too hard to serve as an oracle: Q is only known to lie between {low:.6g} and "
                f"{high:.6g}; validate on a smaller one"
            )
        table = found.components
        slack = 0.0 if found.exact else (table["birnbaum_upper"] - table["birnbaum_lower"]).to_numpy()
        gradient = table["birnbaum"].to_numpy()
        return Truth(found.unreliability, high - low, gradient, slack, labels, gradient_ceiling=ceiling)
