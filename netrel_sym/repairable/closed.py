"""The probability as a SymPy closed form in the rates, with its derivatives and its leading term."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

from netrel_sym._util.checks import whole
from netrel_sym._util.rationals import exact
from netrel_sym.errors import InputError, LimitError, keyword, suggest
from netrel_sym.repairable.chain import build_chain, failing_classes, foregone
from netrel_sym.repairable.exact import check_range
from netrel_sym.repairable.leading import Move, leading_term
from netrel_sym.repairable.model import System, check_system, describe, summary
from netrel_sym.repairable.states import DOWN, IMPOSSIBLE, TooManyStates, list_states
from netrel_sym.results.results import ExactResult, Facts
from netrel_sym.symbolic.expressions import flat, in_sympy
from netrel_sym.symbolic.listing import Notation, Term, write_steps
from netrel_sym.symbolic.names import stems
from netrel_sym.symbolic.program import ONE, ZERO, Numbers, Program

MAX_STATES = 200
RATES = ("failure_rate", "repair_rate")

_TINY_STATES, _TINY_SYMBOLS = 3, 4  # the expressions of such a model are short enough to factor and to print
_MAX_RATIO_WORK = 5e7
_DIGITS = 60

RateKey = tuple[str, Hashable]


@dataclass(frozen=True, eq=False, repr=False)
class ClosedForm(ExactResult):
    """The probability as a function of the rates.

    Attributes
    ----------
    system
        The system that it describes.
    symbols
        The SymPy symbol of each rate, keyed ("failure_rate" or "repair_rate", class).
    """

    system: System
    symbols: Mapping[RateKey, Any]
    _moves: list[list[Move]] = field(repr=False)
    _settled: int = ZERO  # the answer, if there are no moves

    @cached_property
    def _program(self) -> tuple[Program, int]:
        program = Program(len(self.symbols))
        return program, _eliminate(program, self._moves) if self._moves else self._settled

    @property
    def _inputs(self) -> list[tuple[Any, Any]]:
        return [(symbol, None) for symbol in self.symbols.values()]

    @cached_property
    def expr(self) -> Any:
        """One SymPy expression. Past about ten states it is too large, and `steps` serves instead."""
        if self._expands:
            return _ratio_of_polynomials(self._moves, list(self.symbols.values()))
        return self._flat([self._program[1]])[0]

    def gradient(self) -> dict[RateKey, Any]:
        """The derivative by each rate, each as one SymPy expression."""
        if not self._expands:
            return dict(zip(self.symbols, self._flat(self._slopes), strict=True))
        slopes = {key: self.expr.diff(symbol) for key, symbol in self.symbols.items()}
        return {key: slope.factor() for key, slope in slopes.items()} if self._is_tiny else slopes

    def steps(self, *, gradient: bool = False) -> tuple[list[tuple[Any, Any]], list[Any]]:
        """Named steps and the expressions in them, as `sympy.cse` returns: the probability, then any derivatives.

        Parameters
        ----------
        gradient
            Whether the derivative by each of `symbols` follows the probability.
        """
        outputs = [self._program[1], *(self._slopes if gradient else ())]
        return in_sympy(self._program[0], outputs, self._inputs, False, named=True)

    def leading_term(self, orders: Mapping[Hashable, int] | None = None) -> Any:
        """The first term in `eps`, when each failure rate is multiplied by eps.

        Parameters
        ----------
        orders
            For some classes, the power of eps to use instead.
        """
        import sympy

        names = [name for rate, name in self.symbols if rate == RATES[0]]
        known = [each.name for each in self.system.classes]
        for name in orders or {}:
            if name not in known:
                raise InputError(f"orders names {name!r}, which is not a class. {suggest(name, known)}")
        powers = [whole((orders or {}).get(name, 1), f"the order of {name!r}") for name in names]
        if not self._moves:
            return sympy.Integer(self._settled)
        coefficient, power = leading_term(self._moves, list(self.symbols.values()), powers)
        return coefficient * sympy.Symbol("eps", positive=True) ** power

    def evaluate(self, rates: Mapping[RateKey, Any] | None = None) -> tuple[Any, dict[RateKey, Any]]:
        """The probability and its derivatives, as SymPy floats of any size.

        Parameters
        ----------
        rates
            Values to use in place of the system's own, keyed as `symbols`.
        """
        import mpmath
        import sympy

        given = {(rate, each.name): getattr(each, rate) for each in self.system.classes for rate in RATES}
        for key, value in (rates or {}).items():
            if key not in self.symbols:
                raise InputError(
                    f"{key!r} is not one of the closed form's symbols. {suggest(key, self.symbols)}"
                )
            given[key] = exact(value, f"the rate {key!r}")
            if given[key] <= 0:
                raise InputError(f"the rate {key!r} is {value}; it must be above 0")
        point = [given[key] for key in self.symbols]
        sizes = [math.log10(value.numerator) - math.log10(value.denominator) for value in point] or [0]
        context = mpmath.mp.clone()  # derivatives subtract, so they get digits to spare
        context.dps = _DIGITS + 4 * int(max(sizes) - min(sizes))
        numbers = Numbers(lambda value: context.mpf(value.numerator) / value.denominator)
        program, answer = self._program
        values = program.run(numbers, [(numbers.constant(value), None) for value in point])
        slopes = program.differentiate(numbers, values, {answer: context.one})
        found = [
            sympy.Float(str(each), 17)
            for each in (values[answer], *(slopes.get(v, 0) for v in range(len(point))))
        ]
        return found[0], dict(zip(self.symbols, found[1:], strict=True))

    def _extras(self) -> dict[str, Any]:
        """The closed form and its derivatives are text, in terms of the named `steps`."""
        if self._is_tiny:
            steps, texts = [], [str(expr) for expr in (self.expr, *self.gradient().values())]
        else:
            names = [(Term(str(symbol)), None) for symbol in self.symbols.values()]
            outputs = [self._program[1], *self._slopes]
            named, terms = write_steps(self._program[0], outputs, Notation(), names, lambda n: Term(f"t{n}"))
            steps = [{"name": name.text, "expr": value.text} for name, value in named]
            texts = [term.text for term in terms]
        value, slopes = self.evaluate()
        if value:
            check_range(float(value))
        rows = [
            {
                "rate": key[0],
                "class": key[1],
                "symbol": str(symbol),
                "expr": text,
                "value": float(slopes[key]),
            }
            for (key, symbol), text in zip(self.symbols.items(), texts[1:], strict=True)
        ]
        try:
            leading = str(self.leading_term())
        except LimitError:
            leading = None
        return {
            "probability": float(value),
            "steps": steps,
            "expr": texts[0],
            "leading_term": leading,
            "gradient": rows,
            **describe(self.system),
        }

    def _facts(self) -> Facts:
        form = str(self.expr) if self._is_tiny else f"from {len(self._moves)} up states; see steps()"
        value, _ = self.evaluate()
        return [("System", summary(self.system)), ("Closed form", form), ("Probability", str(value.n(12)))]

    def __repr__(self) -> str:
        return f"<ClosedForm: {len(self._moves)} states, {len(self.symbols)} symbols, exact>"

    @cached_property
    def _slopes(self) -> list[int]:
        program, answer = self._program
        slopes = program.differentiate(program, range(len(program)), {answer: ONE})
        return [slopes.get(variable, ZERO) for variable in range(len(self.symbols))]

    def _flat(self, outputs: list[int]) -> list[Any]:
        try:
            return flat(self._program[0], outputs, self._inputs)
        except LimitError:
            raise LimitError(
                f"the closed form of {len(self._moves)} states is too large to write flat; "
                "use steps(), evaluate() or leading_term()"
            ) from None

    @property
    def _expands(self) -> bool:
        """Whether a ratio of expanded polynomials is cheap: the cube of the states times the terms squared."""
        states = len(self._moves)
        return (
            states > 0
            and states**3 * math.comb(states + len(self.symbols) - 1, states) ** 2 <= _MAX_RATIO_WORK
        )

    @property
    def _is_tiny(self) -> bool:
        return len(self._moves) <= _TINY_STATES and len(self.symbols) <= _TINY_SYMBOLS


def closed_form(system: System) -> ClosedForm:
    """The probability as a function of the rates, for a system of at most 200 up states.

    Parameters
    ----------
    system
        The repairable system.

    Returns
    -------
    ClosedForm
        The probability in SymPy.

    Raises
    ------
    LimitError
        The system has too many up states, or the formula grows too long.

    Examples
    --------
    >>> from netrel_sym.repairable import ComponentClass
    >>> form = closed_form(System([ComponentClass("A", 2, 0.001, 1, needed=1)], "series"))
    >>> form.expr, form.leading_term()
    (lambda_A/(lambda_A + mu_A), eps*lambda_A/mu_A)
    """
    import sympy

    check_system(system)
    failing = [each.name for each in system.classes if each.failure_rate]
    names = stems([name if system.kind == "network" else ("class", name) for name in failing])  # type: ignore[misc]
    symbols = {
        (rate, name): sympy.Symbol(f"{letter}_{stem}", positive=True)
        for rate, letter in zip(RATES, ("lambda", "mu"), strict=True)
        for name, stem in zip(failing, names, strict=True)
    }
    if settled := foregone(system):
        return ClosedForm(system, symbols, [], ONE if settled[0] else ZERO)
    return ClosedForm(system, symbols, _list_moves(system, failing))


def _list_moves(system: System, failing: list[Hashable]) -> list[list[Move]]:
    chain = build_chain(system)
    try:
        space = list_states(system, chain, MAX_STATES)
    except TooManyStates:
        raise LimitError(
            f"the system has more than {MAX_STATES} up states, which is the limit for a closed form; "
            f"use {keyword('solve', flag='method exact')}, or estimate it with {keyword('method', 'zero-variance')}"
        ) from None
    if not (space.targets == DOWN).any():
        return []
    places = [failing.index(each.name) for each in failing_classes(system)]
    variables = places + [len(places) + place for place in places]
    moves = []
    for down, targets in zip(space.states.tolist(), space.targets.tolist(), strict=True):
        busy = max(sum(down), 1) if chain.shared else 1
        times = [Fraction(n - d) for n, d in zip(chain.counts.tolist(), down, strict=True)]
        times += [Fraction(d, busy) for d in down]
        moves.append(
            [Move(*move) for move in zip(targets, variables, times, strict=True) if move[0] != IMPOSSIBLE]
        )
    return moves


def _eliminate(program: Program, moves: list[list[Move]]) -> int:
    """Add to the program the steps that eliminate the states, from the last to the first. They never subtract."""
    rows: list[dict[int, int]] = [{} for _ in moves]
    for row, own in zip(rows, moves, strict=True):
        for target, variable, times in own:
            rate = program.multiply(program.constant(times), program.variable(variable)[0])
            row[target] = program.add(row.get(target, ZERO), rate)
    for state in range(len(rows) - 1, 0, -1):
        leaving = rows.pop()
        leaving.pop(state, None)
        total = program.total(leaving.values())
        for row in rows:
            if state in row:
                share = program.divide(row.pop(state), total)
                for target, rate in leaving.items():
                    row[target] = program.add(row.get(target, ZERO), program.multiply(share, rate))
    first = program.total(
        program.multiply(program.constant(move.times), program.variable(move.variable)[0])
        for move in moves[0]
    )
    return program.divide(rows[0].get(DOWN, ZERO), first)


def _ratio_of_polynomials(moves: list[list[Move]], symbols: list[Any]) -> Any:
    """Solve the balance equations of the rates by fraction-free elimination, with each row made whole."""
    import sympy
    from sympy.polys.matrices import DomainMatrix

    ring, size = sympy.ZZ[tuple(symbols)], len(moves)
    rows = [[ring.zero] * (size + 1) for _ in moves]  # DOWN is -1, so the last column is the right side
    for state, (row, own) in enumerate(zip(rows, moves, strict=True)):
        scale = math.lcm(*(move.times.denominator for move in own))
        for target, variable, times in own:
            rate = int(times * scale) * ring.gens[variable]
            row[state] += rate
            if target:
                row[target] += rate if target == DOWN else -rate
    matrix = DomainMatrix(rows, (size, size + 1), ring)
    tops, bottom = matrix[:, :size].solve_den(matrix[:, size:], method="rref")
    top, bottom = tops[0, 0].element.cancel(bottom)
    ratio = top.as_expr() / bottom.as_expr()
    return ratio.factor() if size <= _TINY_STATES else ratio
