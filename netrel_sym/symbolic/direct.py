"""The direct methods, which start from the minimal paths or cuts (Rubino 1991, section 2.2).

The paths' union is the event that the network works. The cuts' union, with up and down exchanged, is the event
that it fails. Sets of components are bit masks here.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from netrel_sym.graph.indexed import Graph
from netrel_sym.structures.connectivity import SharedRisk
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.cuts import cut_sets
from netrel_sym.symbolic.elements import ElementGraph
from netrel_sym.symbolic.paths import path_sets
from netrel_sym.symbolic.program import ZERO, Pair, Program

MAX_DIRECT_WORK = 10_000_000
"""The most operations on sets, in joining them. Listing them may take a quarter as many."""

_WORK_PER_FACTOR = 5


def solve_directly(
    graph: Graph, risks: Sequence[SharedRisk], program: Program, *, cuts: bool, disjoint: bool
) -> Pair:
    """Write R and Q from the minimal paths or cuts, by disjoint products or by inclusion-exclusion.

    Inclusion-exclusion gives the union only. One minus that would lose the digits of a small result, so the
    opposite event always comes from disjoint products.
    """
    spend = Allowance(
        MAX_DIRECT_WORK,
        f"the network has too many minimal {'cuts' if cuts else 'paths'} for a direct method; use the method "
        "'factoring' or 'diagram'",
    )
    sets = []
    listing = Allowance(MAX_DIRECT_WORK / 4, spend.message)
    for found in (cut_sets if cuts else path_sets)(
        ElementGraph.of(graph, risks), graph.component_count, listing
    ):
        sets.append(sum(1 << component for component in found))
    sets.sort(key=lambda mask: (mask.bit_count(), mask))
    events = [(q, r) if cuts else (r, q) for r, q in program.variables()]
    unions = _Unions(program, events, spend)
    union = unions.disjoint_products(sets) if disjoint else unions.inclusion_exclusion(sets)
    none = unions.total(unions.outside(0, sets))
    return (none, union) if cuts else (union, none)


class _Unions:
    def __init__(self, program: Program, events: Sequence[Pair], spend: Allowance) -> None:
        self.program, self.events, self.spend = program, events, spend

    def inclusion_exclusion(self, sets: Sequence[int]) -> int:
        """Poincare's formula (Rubino 1991, equation 12), with like terms gathered as each set is added."""
        coefficients: dict[int, int] = {}
        for mask in sets:
            self.spend(_WORK_PER_FACTOR * len(coefficients))
            changed = Counter(coefficients)
            changed[mask] += 1
            for union, coefficient in coefficients.items():
                changed[union | mask] -= coefficient
            coefficients = {union: coefficient for union, coefficient in changed.items() if coefficient}
        program, total = self.program, ZERO
        for union, coefficient in sorted(
            coefficients.items(), key=lambda item: (item[0].bit_count(), item[0])
        ):
            self.spend(_WORK_PER_FACTOR * union.bit_count())
            term = program.multiply(program.constant(Fraction(abs(coefficient))), self._product(union, 0))
            total = program.add(total, term) if coefficient > 0 else program.subtract(total, term)
        return total

    def disjoint_products(self, sets: Sequence[int]) -> int:
        """The sum over the sets of "this one, and none before it" (Rubino 1991, equation 13)."""
        return self.total(
            term for place, mask in enumerate(sets) for term in self.outside(mask, sets[:place])
        )

    def outside(self, given: int, sets: Sequence[int]) -> list[tuple[int, int]]:
        """Disjoint products in which all of `given` happens and no set does, by inverting one variable at a time.

        A product is the events that happen, and those that do not.
        """
        terms = [(given, 0)]
        for mask in sets:
            self.spend(len(terms))
            split = []
            for yes, no in terms:
                if no & mask:
                    split.append((yes, no))
                    continue
                for component in _members(mask & ~yes):
                    split.append((yes, no | 1 << component))
                    yes |= 1 << component
                    self.spend(_WORK_PER_FACTOR)
            terms = split
        return terms

    def total(self, products: Iterable[tuple[int, int]]) -> int:
        """The sum of disjoint products. Two that differ only in whether one event happens become one."""
        kept: dict[tuple[int, int], None] = {}
        for yes, no in products:
            self.spend(_WORK_PER_FACTOR * (yes | no).bit_count())
            while bit := next((b for c in _members(yes | no) if (yes ^ (b := 1 << c), no ^ b) in kept), 0):
                del kept[yes ^ bit, no ^ bit]
                yes, no = yes & ~bit, no & ~bit
            kept[yes, no] = None
        return self.program.total(self._product(yes, no) for yes, no in kept)

    def _product(self, yes: int, no: int) -> int:
        return self.program.product(self.events[c][no >> c & 1] for c in _members(yes | no))


def _members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
