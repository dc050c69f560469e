"""A formula as text, LaTeX, SymPy, Python and C."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from netrel_sym.checks import check_choice
from netrel_sym.errors import LimitError
from netrel_sym.symbolic import expressions
from netrel_sym.symbolic.listing import Notation, Term, exact_text, write_steps
from netrel_sym.symbolic.names import PREFIXES, VariableKey, describe
from netrel_sym.symbolic.program import ONE, ZERO, Pair, Program

QUANTITIES = ("reliability", "unreliability")
FLAT_UP_TO = 40
"""Text and LaTeX are one expression, unless asked otherwise, up to this many symbols and numbers."""

MAX_SYMPY_STEPS = 500_000
MAX_EXPANSION_WORK = 10_000_000  # steps times monomials


def _latex_number(value: Fraction) -> str:
    text = exact_text(value)
    return r"\tfrac{{{}}}{{{}}}".format(*text.split("/")) if "/" in text else text


_TEXT = Notation()
_LATEX = Notation(r" \, ", (r"\left(", r"\right)"), _latex_number)
_PYTHON = Notation(" * ", number=lambda value: str(value) if abs(value) in (0, 1) else repr(float(value)))
_C = Notation(" * ", number=lambda value: repr(float(value)))


@dataclass(frozen=True, eq=False)
class Exporter:
    """A program for R and Q, with what its variables stand for.

    For people, R is written in the r alone and as briefly as the program allows. Q is written in r and q
    without subtraction, as is all code, so that floats keep the digits of a small result.
    """

    program: Program
    outputs: Pair
    keys: Sequence[VariableKey]
    stems: Sequence[str]  # what follows r_ and q_ in each symbol
    degrees: Sequence[int]  # how many components each variable stands for
    rounded: bool = False  # the constants came from floats

    @cached_property
    def symbols(self) -> list[tuple[Any, Any]]:
        """The SymPy symbols r and q of each variable."""
        return expressions.symbol_pairs(self.stems)

    @cached_property
    def flat_size(self) -> int:
        """The symbols and numbers in R when flat, or one more than the limit on that."""
        [size], _ = expressions.measure(*self.shown("reliability", False))
        return min(size, expressions.MAX_FLAT_SYMBOLS + 1)

    def shown(self, of: str, gradient: bool) -> tuple[Program, list[int]]:
        """A fresh program for R or Q as people see it. Its outputs are that, then each dR/dr if asked for."""
        check_choice(of, "of", QUANTITIES)
        in_q = of != "reliability"
        program, [output] = self.program.extract([self.outputs[in_q]], compact=not in_q)
        slopes = program.write_gradient({output: ONE}, by_q=in_q) if gradient else []  # dQ/dq = dR/dr
        return program, [output, *slopes]

    def polynomial(self, of: str) -> Any | None:
        """R expanded in r, or Q in q, where components share symbols and that is the shorter form."""
        if all(degree == 1 for degree in self.degrees):
            return None
        terms = math.prod(degree + 1 for degree in self.degrees)
        program, outputs = self.shown(of, False)
        if terms * len(program) > MAX_EXPANSION_WORK or terms > max(expressions.measure(program, outputs)[0]):
            return None
        in_q = of != "reliability"
        symbols = [pair[in_q] for pair in self.symbols]
        return expressions.expanded(program, outputs[0], symbols, in_q=in_q, rounded=self.rounded)

    def expression(self, of: str) -> Any:
        """R or Q as one SymPy expression."""
        polynomial = self.polynomial(of)
        if polynomial is not None:
            return polynomial
        return expressions.flat(*self.shown(of, False), self.symbols, self.rounded)[0]

    def derivatives(self, first: int | None, variables: Sequence[int]) -> list[Any]:
        """As SymPy expressions, the derivatives by some variables of R, or of dR/dr of the variable `first`."""
        polynomial = self.polynomial("reliability")
        if polynomial is not None:
            polynomial = polynomial if first is None else polynomial.diff(self.symbols[first][0])
            return [polynomial.diff(self.symbols[v][0]) for v in variables]
        program, [_, *slopes] = self.shown("reliability", True)
        if first is not None:
            slopes = program.write_gradient({slopes[first]: ONE})
        return expressions.flat(program, [slopes[v] for v in variables], self.symbols, self.rounded)

    def sympy_steps(self, of: str, gradient: bool) -> list[tuple[Any, Any]]:
        """(symbol, expression) for each named step and each result."""
        import sympy

        program, outputs = self.shown(of, gradient)
        if len(program) > MAX_SYMPY_STEPS:
            raise LimitError(
                f"the formula has {len(program):,} operations, and SymPy steps are limited to "
                f"{MAX_SYMPY_STEPS:,}; export it as text or code, or evaluate it"
            )
        steps, results = expressions.in_sympy(program, outputs, self.symbols, self.rounded, named=True)
        return steps + list(zip(map(sympy.Symbol, self._result_names(of)), results, strict=False))

    def equations(
        self, of: str, gradient: bool, flat: bool | None, latex: bool = False
    ) -> list[tuple[str, str]]:
        """The two sides of each equation. With `flat` None, a small formula is flat and a large one is not."""
        if latex:
            subscripts = [r"_{\mathrm{" + stem.replace("_", r"\_") + "}}" for stem in self.stems]
            names = [
                self._result_names(of)[0],
                *(rf"\frac{{\partial R}}{{\partial r{s}}}" for s in subscripts),
            ]
        else:
            subscripts, names = [f"_{stem}" for stem in self.stems], self._result_names(of)
        polynomial = None if flat is False else self.polynomial(of)
        if polynomial is not None:
            return list(zip(names, self._print(polynomial, of, gradient, subscripts, latex), strict=False))
        program, outputs = self.shown(of, gradient)
        if flat is None:
            flat = max(expressions.measure(program, outputs)[0]) <= FLAT_UP_TO
        elif flat:
            expressions.check_flat(program, outputs)
        inputs = [(Term(f"r{subscript}"), Term(f"q{subscript}")) for subscript in subscripts]
        pattern = "x_{{{}}}" if latex else "x{}"
        namer = None if flat else lambda n: Term(pattern.format(n))
        steps, results = write_steps(program, outputs, _LATEX if latex else _TEXT, inputs, namer)
        lines = [(name.text, value.text) for name, value in steps]
        return lines + [(name, value.text) for name, value in zip(names, results, strict=False)]

    def legend(self) -> list[str]:
        """Any caveat, and what a symbol stands for wherever its name does not say so. Safe in any comment."""
        return self._caveats + [
            f"r_{stem}: {describe(key)}"
            for stem, key in zip(self.stems, self.keys, strict=True)
            if stem != PREFIXES[key[0]] + str(key[1])
        ]

    def python(self) -> str:
        """The source of a function that needs no imports."""
        steps, (works, fails, *slopes) = self._code(_PYTHON)
        body = [
            '"""R, Q and every dR/dr. Items of r may be numbers or arrays; give q = 1 - r too if it is tiny."""',
            *(f"# {line}" for line in self._caveats),
            *(f"# r[{place}]: {describe(key)}" for place, key in enumerate(self.keys)),
            f"if len(r) != {len(self.keys)}:",
            f'    raise ValueError("r must hold {len(self.keys)} reliabilities")',
            "if q is None:",
            "    q = [1 - x for x in r]",
            *(f"{name} = {value}" for name, value in steps),
            "slopes = [",
            *(f"    {slope}," for slope in slopes),
            "]",
            f"return {works}, {fails}, [(slope + abs(slope)) / 2 for slope in slopes]",
        ]
        return "def network_reliability(r, q=None):\n" + _indented(body)

    def c(self) -> str:
        """The source of a C99 function that needs no headers."""
        steps, (works, fails, *slopes) = self._code(_C)
        head = [
            f"/* R, Q and every dR/dr. The arrays r, q = 1 - r and gradient hold {len(self.keys)} numbers each.",
            *(f" * {line}" for line in self._caveats),
            *(f" * r[{place}]: {describe(key)}" for place, key in enumerate(self.keys)),
            " */",
            "void network_reliability(const double *r, const double *q, double *R, double *Q, double *gradient)",
        ]
        body = [
            "(void)r, (void)q;",
            *(f"const double {name} = {value};" for name, value in steps),
            f"*R = {works};",
            f"*Q = {fails};",
            *(f"gradient[{place}] = {slope};" for place, slope in enumerate(slopes)),
            f"for (int i = 0; i < {len(slopes)}; i++)",
            "    if (gradient[i] < 0.0) gradient[i] = 0.0;",
        ]
        return "\n".join(head) + "\n{\n" + _indented(body) + "}\n"

    @property
    def _caveats(self) -> list[str]:
        return ["The constants are rounded: they were worked out in floating point."] * self.rounded

    def _code(self, notation: Notation) -> tuple[list[tuple[str, str]], list[str]]:
        """The steps and results of code. Its gradient is Q dR - R dQ, which leans on the smaller of the two."""
        program, (works, fails) = self.program.extract(self.outputs)
        slopes = program.write_gradient({works: fails, fails: program.subtract(ZERO, works)})
        inputs = [(Term(f"r[{place}]"), Term(f"q[{place}]")) for place in range(len(self.keys))]
        steps, results = write_steps(
            program, [works, fails, *slopes], notation, inputs, lambda n: Term(f"x{n}")
        )
        return [(name.text, value.text) for name, value in steps], [result.text for result in results]

    def _result_names(self, of: str) -> list[str]:
        return ["R" if of == "reliability" else "Q", *(f"dR_dr_{stem}" for stem in self.stems)]

    def _print(
        self, polynomial: Any, of: str, gradient: bool, subscripts: list[str], latex: bool
    ) -> list[str]:
        import sympy

        letter = "r" if of == "reliability" else "q"
        names = {pair[letter == "q"]: letter + s for pair, s in zip(self.symbols, subscripts, strict=True)}
        results = [polynomial, *(polynomial.diff(symbol) for symbol in names if gradient)]  # dQ/dq is dR/dr
        if latex:
            return [sympy.latex(result, symbol_names=names, order="rev-lex") for result in results]
        return [sympy.sstr(result, order="rev-lex", full_prec=False) for result in results]


def _indented(lines: Sequence[str]) -> str:
    return "".join(f"    {line}\n" for line in lines)
