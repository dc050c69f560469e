"""Scenarios, from a table or a list."""

from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction

from netrel_sym.errors import InputError
from netrel_sym.io.harmless import remarked
from netrel_sym.io.members import Catalogue, common_row, read_blocks
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.settings import Settings
from netrel_sym.io.tables import is_table
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key
from netrel_sym.model.risks import NORMAL, Scenario, check_total, checked_scenarios
from netrel_sym.results.words import counted

_CERTAIN = Fraction(1)


def read_scenarios(
    links: Table, catalogue: Catalogue, settings: Settings, notes: list[str]
) -> list[Scenario]:
    """The scenarios that the settings give, with their damage as the input names it."""
    if is_table(settings.scenarios):
        scenarios = _from_rows(
            read_blocks(settings.scenarios, "scenarios", links, settings, notes), catalogue, notes
        )
    else:
        scenarios = list(checked_scenarios(settings.scenarios, index_of(catalogue.whole).names.parts))
    notes += catalogue.absences((key for scenario in scenarios for key in scenario.damage), "scenarios")
    if harmless := [scenario.id for scenario in scenarios if not scenario.damage]:
        notes.append(Caution(f"{counted(len(harmless), 'scenario')} with no damage: {first_few(harmless)}"))
    total = float(sum(scenario.probability for scenario in scenarios))
    rest = (
        f"the rest is {NORMAL}"
        if total < 1 - 1e-9
        else f"there are no {NORMAL}, so Q is given that one happens"
    )
    notes.append(
        f"{counted(len(scenarios), 'scenario')}, lasting {100 * total:.6g}% of the time in all; {rest}"
    )
    return scenarios


def _from_rows(blocks: dict[Hashable, list[Row]], catalogue: Catalogue, notes: list[str]) -> list[Scenario]:
    if not blocks:
        return []
    table = next(iter(blocks.values()))[0].table
    if "id" not in table:
        others = f" (not used: {first_few(table.unused, 12)})" if table.unused else ""
        raise table.error(
            f"the column 'id' is missing{others}; give a row for each component that is damaged"
        )
    scenarios = [_scenario(name, rows, catalogue) for name, rows in blocks.items()]
    try:
        check_total(scenarios)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if "unreliability" in table:
        notes += _blank_damage(table, blocks)
    elif spare := [header for header in table.spare.values() if not remarked(header)]:
        notes.append(
            Caution(
                f"{table.name}: there is no column 'unreliability', so all damage is certain; if {shown(spare[0])} "
                "holds its probability, rename that"
            )
        )
    return scenarios


def _scenario(name: Hashable, rows: list[Row], catalogue: Catalogue) -> Scenario:
    row, damage = common_row(rows, f"scenario {shown(name)}", own="unreliability"), _damage(rows, catalogue)
    if name == NORMAL:
        raise row.error(f"{NORMAL!r} is what the scenarios leave over; leave that one out, or rename it")
    duration = row.optional("duration")
    stated = row.optional("probability")
    with row.blame():
        if not row.has("rate") and stated is not None:
            return Scenario(name, stated, damage, duration)
        if not row.has("rate") or duration is None:
            others = f" (not used: {first_few(row.table.unused, 12)})" if row.table.unused else ""
            raise InputError(
                f"scenario {shown(name)} needs a probability, which is the share of the time that it lasts, or both "
                f"a rate a year and a duration{others}"
            )
        scenario = Scenario.from_rate(name, row.number("rate"), duration, damage)
    if stated is not None and abs(stated - scenario.probability) * 100 > stated:
        raise row.contradiction(row.filled("probability"), [*row.filled("rate"), *row.filled("duration")])
    return scenario


def _damage(rows: list[Row], catalogue: Catalogue) -> dict[Key, Fraction]:
    damage: dict[Key, Fraction] = {}
    for row in rows:
        keys, stated = catalogue.in_row(row), row.optional("unreliability")
        if stated is not None and not keys:
            raise row.error(
                f"{row.quote(row.filled('unreliability')[0])}, but the id is blank; name the component"
            )
        value = _CERTAIN if stated is None else stated
        for key in keys:
            if key in damage and not damage[key] == value == 1:
                raise row.error(f"the {key[0]} {shown(key[1])} is repeated in this scenario; give it one row")
            damage[key] = value
    return damage


def _blank_damage(table: Table, blocks: dict[Hashable, list[Row]]) -> list[str]:
    """A note on blank unreliabilities. It is a caution where they look like repeats of a first row's."""
    blanks = [[not row.has("unreliability") for row in rows if row.has("id")] for rows in blocks.values()]
    count = sum(map(sum, blanks))
    note = f"{table.name}: a blank unreliability counts as 1, not as the one above ({counted(count, 'row')})"
    doubtful = any(len(each) > 1 and not each[0] and all(each[1:]) for each in blanks)
    return [Caution(note) if doubtful else note] if count else []


def scenario_in_network(scenario: Scenario, stand_ins: dict[Key, list[Key]]) -> Scenario:
    """The scenario without closed links, and with a merged arc's link, or a row's circuits, in its place."""
    if stand_ins.keys().isdisjoint(scenario.damage):
        return scenario
    damage: dict[Key, Fraction] = {}
    for named, value in scenario.damage.items():
        for key in stand_ins.get(named, [named]):
            if damage.setdefault(key, value) != value:
                raise InputError(
                    f"scenario {shown(scenario.id)} damages link {shown(key[1])} with different probabilities, under "
                    "the names of arcs that were merged or of its row of circuits; make them equal"
                )
    return replace(scenario, damage=damage)
