"""What a workbook's number format says of a cell's value: a per cent sign, a unit, or that it is a duration."""

import datetime
import operator
import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general|e[+-])|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d{1,20}(?:\.\d{1,20})?)\]")
_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_MULTIPLES = ("k", "m", "mn", "mio", "b", "bn")


class Number(str):
    """A cell that the workbook holds as a number, so that its point is surely a decimal point."""

    unit = ""  # what its format writes after it
    per = 1  # it is shown divided by this


class Unusable:
    """A cell that holds neither a name nor a number. It is an error only if its column is used."""

    def __init__(self, description: str, hours: Fraction | None = None) -> None:
        self.description, self.hours = description, hours  # a duration does serve in a column of times

    def __repr__(self) -> str:
        return self.description

    __hash__ = None  # type: ignore[assignment]


class _Section(NamedTuple):
    """One of the parts, between semicolons, of a number format."""

    condition: tuple[str, float] | None
    digits: str  # all but the literal text
    unit: str
    per: int


def number_cell(value: float, style: str) -> str:
    """A number as its format shows it, with all its digits.

    >>> number_cell(0.005, "0.0%"), number_cell(0.5, '0.0"%"'), number_cell(7, "000"), number_cell(5, '0 "yr"').unit
    ('0.5%', '0.5%', '007', 'yr')
    """
    section = _section_for(value, _sections(style))
    if "%" in section.digits or section.unit == "%":  # 15 digits: as typed, before the division by 100
        return f"{Decimal(format(value, '.15g')).scaleb(2 * ('%' in section.digits)):f}%"
    whole = value == int(value) and abs(value) < 10**15
    text = (
        str(int(value)).zfill(len(section.digits) * (set(section.digits) == {"0"})) if whole else str(value)
    )
    if whole and not section.unit:
        return text
    number = Number(text)
    if section.unit:
        number.unit, number.per = section.unit, section.per
    return number


def time_cell(value: object, style: str) -> Unusable:
    """A date, a time of day or a duration."""
    if isinstance(value, datetime.time) and not re.search(r"(?i)AM/PM|A/P|[dy]", _sections(style)[0].digits):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        hours = Fraction(value // datetime.timedelta(microseconds=1), 3600 * 10**6)
        return Unusable(f"the duration {value}", hours)
    return Unusable(f"the date or time {value} (format the cell as text, or a duration as [h]:mm)")


def _section_for(value: float, sections: list[_Section]) -> _Section:
    """The first whose condition holds. Without conditions, they are for positive numbers, negative ones and 0."""
    if sections[0].condition is None:
        return sections[1] if value < 0 and sections[1:] else sections[0]  # 0 is 0 in any unit
    fit = (s for s in sections if s.condition is None or _TESTS[s.condition[0]](value, s.condition[1]))
    return next(fit, sections[-1])


@lru_cache(maxsize=256)
def _sections(style: str) -> list[_Section]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(style[:255]):
        if token == ";":
            parts.append([])
        elif token[0] not in "_*":  # padding
            parts[-1].append(token)
    return list(map(_section, parts))


def _section(tokens: list[str]) -> _Section:
    tests = [(found[1], float(found[2])) for found in map(_CONDITION.fullmatch, tokens) if found]
    tokens = [token for token in tokens if token[0] != "["]  # colours, currencies and locales too
    digits = "".join(token for token in tokens if token[0] not in '"\\')
    places = [i for i, token in enumerate(tokens) if token.lower() in ("0", "#", "?", "general")]
    after = tokens[places[-1] + 1 :] if places else []
    commas = next((i for i, token in enumerate(after) if token != ","), len(after))  # each divides by 1000
    unit = "".join(token.strip('"').removeprefix("\\") for token in after[commas:]).strip(" \xa0.()$€£¥")
    if commas and unit.lower() in _MULTIPLES:
        unit = ""
    return _Section(tests[0] if tests else None, digits, unit, 1000**commas)
