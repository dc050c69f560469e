"""Names for symbols that are distinct, and harmless in SymPy, LaTeX, Python and C, whatever the ids are."""

import json
import re
import unicodedata
from collections.abc import Hashable, Sequence

VariableKey = tuple[str, Hashable]
"""A component's (kind, id), ("class", name) for a symbol that several components share, or
("parameter", name) for a symbol of the user's own."""

PREFIXES = {"link": "", "component": "", "class": "", "parameter": "", "node": "node_", "group": "group_"}

_LONGEST = 40
_LINE_WIDTH = 100


def stems(keys: Sequence[VariableKey], taken: Sequence[str] = ()) -> list[str]:
    """What follows ``r_`` and ``q_`` in each symbol: ASCII letters, digits and single underscores.

    An id that can stand as it is has the first claim on its name, unless that is `taken`.

    >>> stems([("link", "a-b"), ("link", "a_b"), ("node", "São Paulo"), ("link", 1), ("link", "1")])
    ['a_b_2', 'a_b', 'node_Sao_Paulo', '1', '1_2']
    """
    wishes = [_wish(key, place) for place, key in enumerate(keys)]
    owners = dict.fromkeys(taken, -1)
    for place in sorted(range(len(keys)), key=lambda place: wishes[place] != str(keys[place][1])):
        owners.setdefault(wishes[place], place)
    names, last_suffix = [], dict.fromkeys(owners, 1)
    for place, wish in enumerate(wishes):
        name = wish
        while owners.setdefault(name, place) != place:
            last_suffix[wish] += 1
            name = f"{wish}_{last_suffix[wish]}"
        names.append(name)
    return names


def _wish(key: VariableKey, place: int) -> str:
    kind, name = key
    letters = "".join(c for c in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(c))
    plain = "_".join(re.findall("[A-Za-z0-9]+", letters))[:_LONGEST].rstrip("_")
    if not plain:
        return f"{kind}_{place + 1}"
    return PREFIXES.get(kind, "") + plain


def legend(keys: Sequence[VariableKey], names: Sequence[str], rounded: bool, letter: str = "r") -> list[str]:
    """Any caveat, and what a symbol stands for wherever its name does not say so. Safe in any comment."""
    return ["The constants are rounded: they were worked out in floating point."] * rounded + [
        f"{stem if key[0] == 'parameter' else f'{letter}_{stem}'}: {describe(key)}"
        for stem, key in zip(names, keys, strict=True)
        if stem != PREFIXES[key[0]] + str(key[1])
    ]


def location_legend(names: Sequence[str], where: Sequence[str], letter: str = "r") -> list[str]:
    """Where each symbol's component is, several to a line. Safe in any comment.

    >>> location_legend(["e1", "p", "e2"], ["s - a", "", "a -> t"])
    ['r_e1: s - a; r_e2: a -> t']
    """
    lines: list[str] = []
    for stem, place in zip(names, where, strict=True):
        if not place:
            continue
        entry = f"{letter}_{stem}: {_quoted(place)[1:-1]}"
        if lines and len(lines[-1]) + len(entry) < _LINE_WIDTH:
            lines[-1] += f"; {entry}"
        else:
            lines.append(entry)
    return lines


def describe(key: VariableKey) -> str:
    r"""The key for a comment, as a JSON string from which nothing can end the comment or start a command.

    >>> print(describe(("node", "*/ São")))
    node "\u002a\u002f S\u00e3o"
    """
    kind, name = key
    return f"{kind} {_quoted(name if isinstance(name, str) else repr(name))}"


def _quoted(text: str) -> str:
    return re.sub(r"[*/?^$\x7f]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(text))
