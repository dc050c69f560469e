"""`Formula`: what users do with a closed form."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from netrel_sym._util import underflow
from netrel_sym._util.arrays import Floats
from netrel_sym.engines.evaluation import rounding_allowance
from netrel_sym.errors import InputError, LimitError, keyword
from netrel_sym.model.base import Model
from netrel_sym.model.network import Network
from netrel_sym.results.columns import Columns
from netrel_sym.results.results import Facts, Result, component_columns, jsonable, with_readers_warnings
from netrel_sym.results.values import RoundedValues, Values, exact_probabilities
from netrel_sym.results.words import bounds_text
from netrel_sym.symbolic import latex, leading, methods, parameters, substitution
from netrel_sym.symbolic.export import Exporter, view_of
from netrel_sym.symbolic.expressions import symbol_pairs
from netrel_sym.symbolic.mttf import Decay, equations, mean_time_to_failure
from netrel_sym.symbolic.names import VariableKey, legend, location_legend
from netrel_sym.symbolic.program import ONE, Pair, Program
from netrel_sym.symbolic.readable import View
from netrel_sym.symbolic.variables import NO_VALUE, ByVariable, Variables

if TYPE_CHECKING:
    import pandas as pd

    from netrel_sym.symbolic.vectorised import Interpreter

MAX_DISPLAYED_OPERATIONS = 600
MAX_DISPLAYED_SYMBOLS = 20  # in the table that stands for a formula too large to display


class _Derivatives(ByVariable):
    """Derivatives, which a notebook displays as equations."""

    _repr_latex_: Callable[[], str | None]


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Result):
    """R and Q of a network as a list of steps in its symbols. Get one from `formula`.

    Wherever a component is to be named, give its (kind, id), its id if that is unique, its symbol, or a link's ends.

    Attributes
    ----------
    method
        The route that wrote it.
    rounded
        Whether numbers were put in by floating point, so that the constants are good to about 14 digits. Such a
        formula is not `exact`, but "bounded": see `unreliability_bounds`.
    """

    method: str
    _variables: Variables
    _program: Program
    _outputs: Pair
    rounded: bool = False
    _keys = "method rounded reliability unreliability unreliability_bounds operation_count"

    def __post_init__(self) -> None:
        object.__setattr__(self, "exact", not self.rounded)

    @property
    def network(self) -> Model:
        """The network whose formula this is."""
        return self._variables.network

    @property
    def symbols(self) -> dict[VariableKey, Any]:
        """The SymPy symbol for the reliability of each (kind, id), in the order that vectors follow.

        A symbol that `substitute` brought in has the key ("parameter", name).
        """
        pairs = zip(self._exporter.keys, self._exporter.symbols, strict=True)
        return ByVariable.of(self._variables, ((key, r) for key, (r, _) in pairs))

    @property
    def unreliability_symbols(self) -> dict[VariableKey, Any]:
        """The symbol q = 1 - r of each (kind, id), for the forms in r and q and for `leading_terms`."""
        pairs = zip(self._variables.keys, symbol_pairs(self._variables.stems), strict=True)
        return ByVariable.of(self._variables, ((key, q) for key, (_, q) in pairs if key[0] != "parameter"))

    @cached_property
    def expr(self) -> Any:
        """R as one SymPy expression in `symbols`. Raises LimitError if that is too large; see `steps`."""
        return self.to_sympy()

    @cached_property
    def unreliability_expr(self) -> Any:
        """Q as one SymPy expression in r and q, in which floats keep the digits of a small Q."""
        return self.to_sympy("unreliability")

    def gradient(self, *, form: str = "r") -> dict[VariableKey, Any]:
        """The derivative of R by each of `symbols`, as one SymPy expression each. For a large formula see `steps`.

        Parameters
        ----------
        form
            "r" for the r alone, or "rq" for r and q = 1 - r.

        Returns
        -------
        dict
            By (kind, id). A symbol or a link's ends also serve as a key, and Jupyter shows the whole as equations.
        """
        view = view_of("reliability", form, gradient=True)
        slopes = self._exporter.flat(view, range(1, len(self._variables.keys) + 1))
        found = _Derivatives.of(self._variables, zip(self._variables.keys, slopes, strict=True))
        found._repr_latex_ = partial(self._notebook, view)
        return found

    def second_derivative(self, first: Hashable, second: Hashable) -> Any:
        """The joint importance of two components, as a SymPy expression.

        It is positive where they complement each other, as in series, and negative where one backs the other up.

        Parameters
        ----------
        first, second
            The two components.
        """
        view = View(gradient=True, first=self._variables.find(first))
        return self._exporter.flat(view, [1 + self._variables.find(second)])[0]

    def steps(
        self, of: str = "reliability", *, gradient: bool = False, form: str | None = None
    ) -> list[tuple[Any, Any]]:
        """(symbol, expression) pairs, each in terms of those before it. They end with the results.

        Parameters
        ----------
        of
            "reliability" for R, or "unreliability" for Q.
        gradient
            Whether dR/dr of each symbol follows.
        form
            "r" for the r alone, or "rq" for r and q = 1 - r. By default R is in r, and Q in r and q.
        """
        return self._exporter.sympy_steps(view_of(of, form, gradient))

    def leading_terms(self, order: int | None = None) -> Any:
        """The terms of Q's expansion in the `unreliability_symbols`, up to a total degree.

        Their sum approximates Q where every q is small. `symbolic.leading_terms` gives the same without a formula.

        Parameters
        ----------
        order
            The highest total degree of a term. By default it is the least that occurs.

        Returns
        -------
        sympy.Expr
            The sum of the terms, with exact coefficients unless the formula is `rounded`.

        Raises
        ------
        InputError
            If `substitute` has put in expressions.
        LimitError
            If there are too many terms.
        """
        return self._expansion(order).expr

    def mttf(self, rates: Any = None, *, time: Any = "t") -> Any:
        """The mean time to failure in closed form, with exponential lifetimes and no repairs.

        Parameters
        ----------
        rates
            One failure rate for all components, or a mapping with the keys that `substitute` takes. A rate is a
            number, a SymPy expression or text. By default all have the rate ``lambda``, unless `substitute` has
            already put in reliabilities such as exp(-lambda t).
        time
            The symbol for time in such reliabilities, or its name.

        Returns
        -------
        sympy.Expr
            The exact integral of R(t), such as 49/(60*lambda). It is infinite if R(t) does not fall to 0.

        Raises
        ------
        InputError
            If a component has no rate, a reliability is not exponential, the network has scenarios, or the formula
            is `rounded`.
        LimitError
            If there are too many terms, as with many different rates.
        """
        if self.network.scenarios:
            raise InputError(
                "the mean time to failure cannot answer a problem with scenarios; use outages, or leave them out"
            )
        if self.rounded:
            raise InputError(
                "the formula's constants are rounded, so it has no exact mean time to failure; take that from the "
                "whole formula, or substitute with rational=True"
            )
        return self._mttf(rates if rates is None or isinstance(rates, Mapping) else {"all": rates}, str(time))

    def evaluate(
        self,
        r: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        q: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        *,
        reliability: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        unreliability: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    ) -> Values:
        """R, Q and the gradient in floats, as (reliability, unreliability, gradient), by compiled code.

        `CompiledNetwork` takes the same call.

        Parameters
        ----------
        reliability, unreliability
            One number for all symbols, or an array whose last axis follows `symbols`; any other axes are a batch.
            Give both, or the one whose values are small, or neither for the network's own. Either may instead be a
            mapping with the keys that `substitute` takes, and the others keep their own. Once `substitute` has
            put in expressions, give the values of the symbols, which may be a mapping such as {"t": 100}.
        r, q
            Short for those two.
        """
        r, q = self._variables.vectors(r=r, q=q, reliability=reliability, unreliability=unreliability)
        rows = (int(np.prod(r.shape[:-1])), r.shape[-1])
        pairs, slopes = self._interpreter.run(self._outputs, r.reshape(rows), q.reshape(rows))
        works, fails = pairs.T.reshape(2, *r.shape[:-1])
        works, fails = np.where(fails < works, (1 - fails, fails), (works, 1 - works))
        if r.ndim == 1:
            works, fails = float(works), float(fails)
        return self._values(works, fails, np.maximum(slopes, 0.0).reshape(r.shape))

    def rational(self, *, reliability: object = None, unreliability: object = None) -> Values:
        """R, Q and the gradient as Fractions. `CompiledNetwork` takes the same call.

        Parameters
        ----------
        reliability, unreliability
            One probability for all symbols, or one for each. Give one of the two, or neither for the network's own.
        """
        given = exact_probabilities(len(self._variables.keys), reliability, unreliability)
        return self.evaluate_exact(given and [1 - q for q in given])

    def evaluate_exact(self, reliabilities: Mapping[Any, Any] | Sequence[Any] | None = None) -> Values:
        """R, Q and the list of each dR/dr, as Fractions.

        Parameters
        ----------
        reliabilities
            One for each symbol in order, or a mapping for those that differ from the network's own.
        """
        probabilities = self._variables.probabilities(reliabilities)
        return self._values(*methods.evaluate(self._program, self._outputs, probabilities, rational=True))

    def joint_importance(self, r: ArrayLike | None = None, q: ArrayLike | None = None) -> Floats:
        """The matrix of second derivatives of R in floats.

        An entry's error is below 1e-10 of itself plus 1e-13 of min(R, Q) and of the two first derivatives.

        Parameters
        ----------
        r, q
            One set of reliabilities or unreliabilities, given as to `evaluate`.
        """
        from netrel_sym.symbolic.vectorised import Interpreter

        r, q = self._variables.vectors(r=r, q=q, reliability=None, unreliability=None)
        if r.ndim != 1:
            raise InputError(
                f"joint_importance takes one vector of probabilities, not an array of shape {r.shape}"
            )
        small_q = self.evaluate(r, q).unreliability < 0.5
        program, [output] = self._program.extract([self._outputs[small_q]])
        slopes = program.write_gradient({output: ONE}, by_q=small_q)
        interpreter = Interpreter(program)
        rows = [interpreter.run((slope, slope), r[None], q[None])[1] for slope in slopes]
        matrix = np.reshape(rows, (len(r), len(r)))
        return (matrix + matrix.T) / 2

    def substitute(
        self,
        reliabilities: Mapping[Any, Any] | None = None,
        *,
        keep: Iterable[Hashable] | None = None,
        rational: bool = False,
    ) -> Formula:
        """A formula with numbers or expressions for some symbols. Its derivatives follow by the chain rule.

        Parameters
        ----------
        reliabilities
            A mapping from components, or "links", "nodes", "groups" or "all", to the reliabilities that they take.
            Each is a number, a SymPy expression, or text such as "exp(-lambda_{id}*t)", which is parsed and never
            run. A symbol that an earlier call brought in can be a key too.
        keep
            If given, all other components take the network's own probabilities.
        rational
            When few symbols are left of a large formula, it collapses to a short one whose constants are
            `rounded`. This asks for exact ones.

        Returns
        -------
        Formula
            Its `symbols` are those that are left, and then each new one under the key ("parameter", name).

        Raises
        ------
        InputError
            If a key names nothing, a number is no probability, or text is not arithmetic.
        """
        assigned = self._variables.assigned(reliabilities or {}, keep)
        if any(parameters.is_expression(each.value) for each in assigned.values()):
            from netrel_sym.analysis.formulas.parametric import substituted

            return substituted(self, assigned, rational)
        return self._fix({place: each.unreliability() for place, each in assigned.items()}, rational)

    def share(self, classes: Mapping[Hashable, Iterable[Hashable] | str]) -> Formula:
        """A formula in which each class of components has one symbol, with the key ("class", name).

        Parameters
        ----------
        classes
            A mapping from each class's name to a list of components, or to "links", "nodes", "groups" or "all".
        """
        variables, targets = self._variables.sharing(classes)
        rewired = substitution.rewire(self._program, self._outputs, targets, len(variables.keys))
        return Formula(self.method, variables, *rewired, self.rounded)

    def to_sympy(self, of: str = "reliability", *, form: str | None = None) -> Any:
        """R or Q as one SymPy expression, in either form.

        Parameters
        ----------
        of
            "reliability" for R, or "unreliability" for Q.
        form
            "r" for the r alone, or "rq" for r and q = 1 - r. By default R is in r, and Q in r and q.

        Returns
        -------
        sympy.Expr
            In `symbols`, and with the form "rq" in `unreliability_symbols` too.

        Raises
        ------
        LimitError
            If the expression is too large; see `steps`.
        """
        return self._exporter.flat(view_of(of, form), [0])[0]

    def to_text(
        self,
        of: str = "reliability",
        *,
        gradient: bool = False,
        flat: bool | None = None,
        form: str | None = None,
    ) -> str:
        """An equation a line, then comments that say where each symbol's component is.

        Parameters
        ----------
        of
            "reliability" for R, or "unreliability" for Q.
        gradient
            Whether dR/dr of each symbol follows.
        flat
            True for one expression, False for named steps. By default a small formula is flat.
        form
            "r" for the r alone, or "rq" for r and q = 1 - r. By default R is in r, and Q in r and q.
        """
        equations = [
            f"{name} = {value}" for name, value in self._exporter.equations(view_of(of, form, gradient), flat)
        ]
        places = location_legend(self._variables.stems, self._variables.where)
        return "\n".join(
            [*(f"# {line}" for line in self._legend()), *equations, *(f"# {line}" for line in places)]
        )

    def to_latex(
        self,
        of: str = "reliability",
        *,
        gradient: bool = False,
        flat: bool | None = None,
        form: str | None = None,
        width: float = latex.WIDTH,
        environment: str = "aligned",
    ) -> str:
        """The equations of `to_text`, in LaTeX with amsmath. Long equations are broken into lines.

        Parameters
        ----------
        of
            "reliability" for R, or "unreliability" for Q.
        gradient
            Whether dR/dr of each symbol follows.
        flat
            True for one expression, False for named steps. By default a small formula is flat.
        form
            "r" for the r alone, or "rq" for r and q = 1 - r. By default R is in r, and Q in r and q.
        width
            That of a line, in ems. The default fits the class ``article``, and 24 fits a column of a journal.
        environment
            "aligned" for use in math mode, or "align*", which stands by itself and can run over several pages.
        """
        equations = self._exporter.equations(view_of(of, form, gradient), flat, latex=True)
        body = latex.display(equations, width, environment)
        return "".join(f"% {line}\n" for line in self._legend() + latex.page_note(body)) + body

    def to_python(self) -> str:
        """The source of ``network_reliability(r, q=None)``, which returns R, Q and the gradient.

        Once `substitute` has put in expressions, it takes only the values of the `symbols`.
        """
        return self._exporter.python()

    def to_c(self) -> str:
        """The source of ``void network_reliability(r, q, &R, &Q, gradient)`` in C99.

        Once `substitute` has put in expressions, the values of the `symbols` take the place of r and q.
        """
        return self._exporter.c()

    @property
    def reliability(self) -> float | None:
        """R at the network's own probabilities, or None if any is missing or they differ within a class."""
        return self._own.reliability

    @property
    def unreliability(self) -> float | None:
        """Q at the network's own probabilities, or None if any is missing or they differ within a class."""
        return self._own.unreliability

    @property
    def unreliability_bounds(self) -> tuple[float, float] | None:
        """Bounds on `unreliability` that allow for rounding, that of any `rounded` constants included."""
        q, error = self.unreliability, max(1e-12, 2 * rounding_allowance(len(self.network.components)))
        return (
            underflow.BOUNDS
            if self._underflows
            else None
            if q is None
            else (q * (1 - error), min(1.0, q * (1 + error)))
        )

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Those from reading the network, then a note if `unreliability` is above 0 but too small for floats."""
        return with_readers_warnings(self, [underflow.note("Q", "rational() gives it")] * self._underflows)

    @property
    def components(self) -> pd.DataFrame:
        """A row for each symbol: `kind`, `id`, `birnbaum` (dR/dr at the network's probabilities), `symbol`, `where`."""
        return self._components.frame()

    @cached_property
    def operation_count(self) -> int:
        """The additions and multiplications that R and Q take together."""
        return self._program.operation_count(self._outputs)

    def to_dict(
        self,
        of: str = "reliability",
        *,
        gradient: bool = False,
        flat: bool | None = None,
        form: str | None = None,
        mttf: Any = None,
        mttf_gradient: bool = False,
    ) -> dict[str, Any]:
        """The result as plain data, with formulas as text. `expr` is None if it is too large.

        Parameters
        ----------
        of
            "reliability" for R, or "unreliability" for Q.
        gradient
            Whether dR/dr of each symbol follows.
        flat
            True for one expression, False for named steps. By default a small formula is flat.
        form
            "r" for the r alone, or "rq" for r and q = 1 - r. By default R is in r, and Q in r and q.
        mttf
            The result of `mttf`, to give under that key.
        mttf_gradient
            Whether its derivative by each rate follows.
        """
        try:
            [(_, expr)] = self._exporter.equations(View(), True)
        except LimitError:
            expr = None
        steps = [
            {"symbol": name, "expr": text}
            for name, text in self._exporter.equations(view_of(of, form, gradient), flat)
        ]
        record = super().to_dict() | {"expr": expr, "steps": steps, "components": jsonable(self._components)}
        if mttf is not None:
            rows = [
                {"symbol": name, "expr": text} for name, text in equations(mttf, mttf_gradient, latex=False)
            ]
            record |= {"mttf": rows[0]["expr"], "mttf_gradient": rows[1:] if mttf_gradient else None}
        return record

    def __repr__(self) -> str:
        size = f"{len(self._variables.keys)} symbols, {self.operation_count:,} operations"
        return f"<Formula by {self.method}: {size}{', rounded' * self.rounded}>"

    def _facts(self) -> Facts:
        facts = [("Result", f"{self.status}, by {self.method}{', with rounded constants' * self.rounded}")]
        facts.append(("Size", f"{len(self._variables.keys):,} symbols, {self.operation_count:,} operations"))
        if bounds := self.unreliability_bounds:
            facts.append(
                ("Unreliability Q", f"{self.unreliability:.12g}" if self.exact else bounds_text(*bounds, 12))
            )
        elif self._variables.lacks_probabilities:
            facts.append(("Unreliability Q", NO_VALUE))
        return facts

    def _table(self) -> pd.DataFrame:
        return self.components[["symbol", "kind", "id", "where"]].head(MAX_DISPLAYED_SYMBOLS)

    def _repr_html_(self) -> str | None:
        return None if self._repr_latex_() else super()._repr_html_()  # a notebook prefers HTML to LaTeX

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("exact", *(item.name for item in fields(self)))}

    @property
    def _values(self) -> type[Values]:
        return RoundedValues if self.rounded else Values

    def _repr_latex_(self) -> str | None:
        shown = self._notebook(View())
        return shown and shown + latex.legend("r", self._variables.stems, self._variables.where)

    def _legend(self) -> list[str]:
        known = self._variables
        return legend(known.keys, known.stems, self.rounded)

    def _notebook(self, view: View) -> str | None:
        """R, or its derivatives, as mathematics if that is short."""
        if self.operation_count > MAX_DISPLAYED_OPERATIONS and self._exporter.polynomial(view) is None:
            return None
        equations = self._exporter.equations(view, None, latex=True)
        return f"$${latex.display([each for each in equations if each[0] != 'R'] if view.gradient else equations)}$$"

    @cached_property
    def _exporter(self) -> Exporter:
        known, direct = self._variables, self.method in methods.DIRECT
        return Exporter(
            self._program, self._outputs, known.keys, known.stems, known.degrees, self.rounded, direct
        )

    @cached_property
    def _interpreter(self) -> Interpreter:
        from netrel_sym.symbolic.vectorised import Interpreter

        return Interpreter(self._program)

    @cached_property
    def _own(self) -> Values:
        if None in self._variables.own:
            return Values(None, None, [None] * len(self._variables.keys))
        return methods.evaluate(
            self._program, self._outputs, self._variables.probabilities(None), rational=False
        )

    @cached_property
    def _underflows(self) -> bool:
        """Whether Q is above 0 but too small for floats. The formula itself is no less exact."""
        q = self.unreliability
        return q is not None and q < underflow.SMALLEST and self._can_fail()

    def _can_fail(self) -> bool:
        return bool(self.evaluate_exact([int(q == 0) for q in self._variables.own]).unreliability)

    def _symbol_names(self) -> list[str]:
        return [f"r_{stem}" for stem in self._variables.stems]

    @property
    def _components(self) -> Columns:
        columns = {
            "birnbaum": np.array(self._own.gradient, np.float64),
            "symbol": np.array(self._symbol_names(), str),
        }
        return component_columns(self.network, columns, self._variables.keys)

    def _expansion(self, order: int | None) -> leading.Expansion:
        """From the small cuts, whose cost does not grow with the formula, unless numbers or classes are in it."""
        network = self.network
        whole = self._variables.keys == [each.key for each in network.components]
        if whole and isinstance(network, Network) and not network.scenarios:
            return leading.leading_terms(network, order)
        return leading.from_formula(self._program, self._outputs[1], self._variables, self.rounded, order)

    def _rates(self, rates: Mapping[Any, Any], time: str) -> dict[int, Any]:
        """The failure rate of each symbol that is a component's or a class's."""
        variables, found = self._variables, {}
        by_name = {symbol.name: symbol for symbol in self.symbols.values()}
        assigned = variables.assigned(rates) if variables.keys else {}
        for place, (kind, name) in enumerate(variables.keys):
            if (kind == "parameter") == (place in assigned):
                raise InputError(
                    f"{name!r} is a parameter, which has no failure rate; use substitute to give it a value"
                    if place in assigned
                    else f"{kind} {name!r} has no failure rate; give it one with {keyword('rates', flag='mttf')}"
                )
            if place in assigned:
                given = assigned[place]
                rate = parameters.expression(given.value, given.name, variables.stems[place])
                found[place] = parameters.unified(rate, by_name)
                if any(symbol.name == time for symbol in found[place].free_symbols):
                    raise InputError(f"{given.name!r}: a failure rate must not depend on the time {time}")
        return found

    def _mttf(self, rates: Mapping[Any, Any] | None, time: str) -> Any:
        import sympy

        found = self._rates({"all": "lambda"} if rates is None else rates, time)
        decays = [Decay(sympy.S.One, rate) for rate in found.values()]
        return mean_time_to_failure(self._program, self._outputs[0], decays, sum(self._variables.degrees))

    def _fix(self, fixed: Mapping[int, Fraction], rational: bool) -> Formula:
        left = self._variables.without(fixed)
        program, outputs, rounded = substitution.substitute(
            self._program, self._outputs, fixed, linear=set(left.degrees) <= {1}, rational=rational
        )
        return Formula(self.method, left, program, outputs, rounded or self.rounded)
