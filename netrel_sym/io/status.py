"""Whether a link or a node is in service, from a status in any usual spelling."""

import re
from collections import Counter
from collections.abc import Container, Hashable, Iterator

from netrel_sym.errors import keyword
from netrel_sym.io.columns import Column
from netrel_sym.io.rows import TRUTH, Row, Table
from netrel_sym.io.text import Caution, first_few, shown, squash
from netrel_sym.results.words import counted

_WORKING = (
    "connected installed existing current built asbuilt operational inoperation operating online up live lit inuse "
    "used enabled energised energized commissioned complete completed constructed inplace available ok normal "
    "working running production service is cv"
)
_KNOWN = (
    dict.fromkeys(_WORKING.split(), True)
    | dict.fromkeys(("down", "oos", "out", "spare", "dead"), False)
    | TRUTH
)
_RETIRED = "decommission abandoned retired removed dismantled demolished cancel disused"
_IDLE = (
    f"{_RETIRED} planned planning future proposed underconstruction inconstruction underdevelopment "
    "construction design candidate inactive disabled disconnected offline outof notservice notuse "
    "notbuilt notconnected notoperation notactive nonoperational unbuilt unused deenergi mothballed failed"
)
_PASSING = (
    "down",
    "dead",
    "out",
    "offline",
    "failed",
    "spare",
)  # which may be only today's state, or a standby
_SWITCHED = re.compile(r"(?:normally)?(open|closed)(?:ed)?")
_TELLING = re.compile(
    r"(?i)(?<![a-z])(?:planned|future|proposed|under.construction|decommissioned|abandoned|retired|out.of.service|"
    r"not.(?:yet.)?(?:built|in.service|in.use)|to.be.built|unbuilt|mothballed|disused|dismantled|normally.open)"
    r"(?![a-z])|\A(?:open|closed|inactive|disabled|offline|spare)\Z"
)


def out_of_service(table: Table, what: str, declared: frozenset[str], notes: list[str]) -> set[int]:
    """The places of the rows that some status takes out. The user has `declared` words that mean in service."""
    out = set()
    for column in table.columns.get("in_service", ()):
        words = {
            place: status_word(row.cells[column.key])
            for place, row in enumerate(table)
            if row.holds(column.key)
        }
        counts = Counter(words.values())
        meanings = {word: word in declared or _meaning(word, strict=bool(declared)) for word in counts}
        if unclear := [word for word, meaning in meanings.items() if meaning is None]:
            first = {word: table.rows[place] for place, word in reversed(words.items())}
            meanings |= _guesses(column, what, {word: first[word] for word in unclear}, counts, notes)
        out |= {place for place, word in words.items() if not meanings[word]}
    notes += _hints(table, what, out)
    return out


def is_normally_open(row: Row) -> bool:
    """What a row says under `normally_open` or `normally_closed`. A blank is no."""
    columns, answers = row.filled("normally_open"), []
    for column in columns:
        if (answer := TRUTH.get(status_word(row.cells[column.key]))) is None:
            raise row.error(f"{row.quote(column)}; write yes or no")
        answers.append(answer != column.meaning.opposite)
    if len(set(answers)) > 1:
        raise row.contradiction(columns[:1], columns[1:])
    return any(answers)


def check_open_column(table: Table) -> None:
    """Refuse a column `normally_open` that holds only NO and blanks, since NO is also short for normally open."""
    for column in table.columns.get("normally_open", ()):
        rows = [row for row in table if row.holds(column.key)]
        if 0 < len(rows) < len(table) and all(row.cells[column.key] in ("NO", "N.O.", "N.O") for row in rows):
            raise rows[0].error(
                f"{rows[0].quote(column)}, which may mean no, or normally open; write yes or no in small letters"
            )


def has_positions(table: Table, key: Hashable) -> bool:
    """Whether a column is headed or filled with "open", "closed" or the like."""
    words = {status_word(row.cells[key]) for row in table if row.holds(key)}
    headed = words and re.search("open|closed", squash(table.headers[key])) and words <= TRUTH.keys()
    return bool(headed) or any(word == "nc" or _SWITCHED.fullmatch(word) for word in words)


def retired(table: Table) -> set[int]:
    """The places of the rows whose status says that they are gone for good, as opposed to not yet built."""
    return {place for place, _, word in _statuses(table) if word.startswith(tuple(_RETIRED.split()))}


def doubtful_statuses(table: Table, out: Container[int]) -> Iterator[Caution]:
    """A caution if links that are `out` have a status that need not mean "not part of the network"."""
    zeros = Counter(column for _, column, word in _statuses(table) if word == "0")
    doubtful = [
        (place, column)
        for place, column, word in _statuses(table)
        if place in out and not column.mapped
        if word in _PASSING
        or (word == "0" and 2 * zeros[column] > len(table))  # 0 may be the code for "no fault"
    ]
    if doubtful:
        place, column = doubtful[0]
        row = table.rows[place]
        keep = keyword("in_service", [str(row.cells[column.key])])
        yield Caution(
            f"{row.place}: {row.quote(column)}, so the link was left out ({counted(len(doubtful), 'such row')}). If "
            f"that is only its state today, a standby or a code, give {keep}; else {keyword('closed_links', 'omit')}"
        )


def _statuses(table: Table) -> Iterator[tuple[int, Column, str]]:
    for column in table.columns.get("in_service", ()):
        rows = ((place, row) for place, row in enumerate(table) if row.holds(column.key))
        yield from ((place, column, status_word(row.cells[column.key])) for place, row in rows)


def status_word(value: object) -> str:
    """A status without case, spaces or punctuation."""
    text = str(value).strip()
    return text.removesuffix(".0") if text[-1:].isdigit() and not text[:1].isalpha() else squash(text) or text


def _meaning(word: str, strict: bool) -> bool | None:
    """None where it is unclear. Once the user has said what means in service, nothing is."""
    if word in _KNOWN:
        return _KNOWN[word]
    return False if strict or word.startswith(tuple(_IDLE.split())) else None


def _guesses(
    column: Column, what: str, unclear: dict[str, Row], counts: Counter[str], notes: list[str]
) -> dict[str, bool]:
    """An unknown word leaves a part in service. Open is out for a switch and in for a pipe, so most rows decide."""
    fix = f"say which values mean in service with {keyword('in_service', ['VALUE'])}"
    table = next(iter(unclear.values())).table
    positions = {word: found[1] for word in unclear if (found := _SWITCHED.fullmatch(word))}
    unknown = [word for word in unclear if word not in positions]
    if unknown and squash(column.header) == "inservice":
        raise unclear[unknown[0]].error(f"{unclear[unknown[0]].quote(column)}; write yes or no, or {fix}")
    if unknown:
        values = first_few(unclear[word].cells[column.key] for word in unknown)
        count = counted(sum(counts[word] for word in unknown), what)
        notes.append(
            Caution(
                f"{table.name}: {column.header} {values} is not known, and {count} with it count as in service; {fix}"
            )
        )
    guesses = dict.fromkeys(unknown, True)
    if positions:
        tally = Counter(position for word, position in positions.items() for _ in range(counts[word]))
        others = len(table) > counts.total() or any(_KNOWN.get(word) for word in counts)
        usual = "" if others and len(tally) == 1 else max(("closed", "open"), key=tally.__getitem__)
        guesses |= {word: position == usual for word, position in positions.items()}
        taken = " and ".join(f"{each!r} as {'in' if each == usual else 'out of'} service" for each in tally)
        notes.append(
            Caution(
                f"{table.name}: {column.header} was read with {taken}, but an open pipe carries and an open switch "
                f"does not; {fix}"
            )
        )
    return guesses


def _hints(table: Table, what: str, out: set[int]) -> Iterator[Caution]:
    """A caution where a remark calls a part planned or retired, though it counts as in service."""
    named = [
        column for role in ("link_type", "id") for column in table.columns.get(role, ()) if what != "node"
    ]
    keys = {column.key: column.header for column in named} | table.spare
    for key, header in keys.items():
        values = (row.cells.get(key) for place, row in enumerate(table) if place not in out)
        if telling := [value for value in values if isinstance(value, str) and _TELLING.search(value[:200])]:
            fix = (
                f"give {keyword(table.mapped_by, {'status': header})}"
                if table.mapped_by
                else "call it 'status'"
            )
            yield Caution(
                f"{table.name}: {header} is {shown(telling[0])} or the like for {counted(len(telling), what)}, which "
                f"count as in service; {fix} if it is a status, else give {keyword('ignore_columns', [header])}"
            )
