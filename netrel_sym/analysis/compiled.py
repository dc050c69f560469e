"""`compile`: build a network's exact diagram once, and evaluate it for any probabilities."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from netrel_sym._util.arrays import Floats
from netrel_sym._util.limits import DEFAULT_GB, Limits
from netrel_sym.engines.solver import ExactArithmetic, solver_for
from netrel_sym.model.base import Model
from netrel_sym.results.results import ExactResult, Facts
from netrel_sym.results.values import Values, exact_probabilities, float_probabilities
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

if TYPE_CHECKING:
    from netrel_sym.symbolic.variables import Variables


class CompiledNetwork(ExactResult):
    """A network's exact diagram. Get one from `compile`. Threads may share it.

    Attributes
    ----------
    network
        The network that was compiled.
    """

    _keys = "state_count"

    def __init__(self, network: Model, memory_gb: float | None = DEFAULT_GB) -> None:
        self.network, self._problem = network, Problem.of(network, "compile")
        self._memory = Limits.checked(memory_gb=memory_gb).memory
        registry.COMPILE.check(self._problem)
        self._evaluator = solver_for(self._problem, reused=True).exact(self._memory)

    @property
    def state_count(self) -> int:
        """The size of the diagram."""
        return self._evaluator.state_count

    def evaluate(
        self,
        r: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        q: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        *,
        reliability: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        unreliability: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    ) -> Values:
        """R, Q and the gradient in floats, as (reliability, unreliability, gradient). `Formula` takes the same call.

        Parameters
        ----------
        reliability, unreliability
            One number for all components, or an array whose last axis follows `network.components`; any other axes
            are a batch. Give one, both, or neither for the network's own. A float near 1 holds few digits of its
            complement, so give `unreliability` for components that rarely fail. Either may instead be a mapping from
            some components to their values, and the others keep their own.
        r, q
            Short for those two.
        """
        r, q = self._vectors(r=r, q=q, reliability=reliability, unreliability=unreliability)
        if r.ndim == 1:
            found = self._evaluator.evaluate(r, q)
            return Values(found.reliability, found.unreliability, found.gradient)
        works, fails, gradient = np.empty(r.shape[:-1]), np.empty(r.shape[:-1]), np.empty(r.shape)
        for row in np.ndindex(works.shape):
            found = self._evaluator.evaluate(r[row], q[row])
            works[row], fails[row], gradient[row] = found.reliability, found.unreliability, found.gradient
        return Values(works, fails, gradient)

    def rational(self, *, reliability: object = None, unreliability: object = None) -> Values:
        """R, Q and the gradient as Fractions. `Formula` takes the same call.

        Parameters
        ----------
        reliability, unreliability
            One probability for all components, or one for each. Give one of the two, or neither for the network's own.
        """
        own = self._problem.probabilities
        given = exact_probabilities(len(own), reliability, unreliability)
        return self._rational.evaluate(given or [probability.unreliability for probability in own])

    def __repr__(self) -> str:
        return f"<CompiledNetwork: {len(self._problem.probabilities)} components, {self.state_count:,} states, exact>"

    def _facts(self) -> Facts:
        return [
            ("Result", "exact"),
            ("Components", f"{len(self._problem.probabilities):,}"),
            ("States", f"{self.state_count:,}"),
        ]

    def _vectors(self, **given: Any) -> tuple[Floats, Floats]:
        if any(isinstance(each, Mapping) for each in given.values()):
            return self._variables.vectors(**given)
        problem = self._problem
        return float_probabilities(len(problem.probabilities), lambda: (problem.r, problem.q), **given)

    @cached_property
    def _variables(self) -> "Variables":
        from netrel_sym.symbolic.variables import Variables

        return Variables.of(self.network)

    @cached_property
    def _rational(self) -> ExactArithmetic:
        return solver_for(self._problem).rational(self._memory)


def compile(network: Model, *, memory_gb: float | None = DEFAULT_GB) -> CompiledNetwork:
    """Build the exact diagram once, to evaluate it for any probabilities.

    Parameters
    ----------
    network
        The network. Its probabilities play no part in the building, and it need have none.
    memory_gb
        The memory that the diagram may take.

    Returns
    -------
    CompiledNetwork
        The binary decision diagram (BDD), which gives R, Q and the gradient at any probabilities.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that this cannot answer.
    LimitError
        The exact diagram does not fit in `memory_gb`.

    References
    ----------
    .. [1] G. Hardy, C. Lucet and N. Limnios, "K-terminal network reliability measures with binary decision diagrams",
       IEEE Transactions on Reliability 56, 2007.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> up = Probability.from_reliability(0.9)
    >>> pair = compile(Network([Link("a", "s", "t", up), Link("b", "s", "t", up)], ["s", "t"]))
    >>> pair.evaluate(unreliability=[[0.5, 0.5], [0.5, 0.25]]).unreliability
    array([0.25 , 0.125])
    >>> pair.rational().unreliability
    Fraction(1, 100)
    """
    return CompiledNetwork(network, memory_gb)
