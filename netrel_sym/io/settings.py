"""The keywords of `read_options.Options`, checked once."""

import os
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from netrel_sym._util.checks import amount, check_choice, share
from netrel_sym.errors import InputError, keyword, suggest
from netrel_sym.io.attributes import ENDS, WEIGHTS
from netrel_sym.io.columns import Schema
from netrel_sym.io.status import status_word
from netrel_sym.io.switching_times import SharedTimes
from netrel_sym.io.tables import Style
from netrel_sym.model.devices import check_question, device_type
from netrel_sym.model.probability import Probability
from netrel_sym.model.questions import BY_SITE, PER, question_for
from netrel_sym.model.read_options import Options

CHOICES = {
    "per": PER,
    "file_format": (
        "table",
        "edgelist",
        "matrix",
        "gml",
        "graphml",
        "json",
        "geojson",
        "sndlib",
        "epanet",
        "matpower",
        "pandapower",
    ),
    "closed_links": ("omit", "keep", "candidate"),
    "opposite_arcs": ("merge", "keep"),
    "disconnected": ("keep", "largest"),
    "coordinates": ("geographic", "planar"),
    "decimal": ("point", "comma"),
    "missing_probabilities": ("refuse", "allow"),
}
_RIVALS = (
    ("reliability", "unreliability", "cut_km"),
    ("node_reliability", "node_unreliability"),
    ("group_reliability", "group_unreliability"),
)


class Settings:
    """The keywords in usable form. None means that the user did not say."""

    def __init__(self, options: Options) -> None:
        given = _given(options)
        self.nodes, self.sources = given.get("nodes"), given.get("sources", ())
        self.per, self.demands, self.down = given.get("per"), given.get("demands"), given.get("down", ())
        self.question = question_for(self.per)
        if not self.question.by_demand:
            self.question.check(False, self.demands is not None)
        self.file_sources = isinstance(self.sources, str) and self.sources == "file"
        self.file_demands = isinstance(self.demands, str) and self.demands == "file"
        self.every_link, self.every_node = _probability(given, ""), _probability(given, "node_")
        self.cut_km, self.mttr = _amount(given, "cut_km"), _amount(given, "mttr")
        self.default_length_km = _amount(given, "default_length_km", zero=True)
        self.join_metres = _amount(given, "join_metres", zero=True)
        self.columns, self.node_columns = _mapping(given, "columns"), _mapping(given, "node_columns")
        self.demand_columns = {} if self.file_demands else self._take_demand_columns()
        self.asset_types = given.get("asset_types")
        self.missing_probabilities = given.get("missing_probabilities")
        self.may_lack_probabilities = self.missing_probabilities == "allow"
        self.groups, self.scenarios = _risks(given, "groups"), _risks(given, "scenarios")
        self.every_group = _probability(given, "group_")
        if self.groups is None and (self.every_group or "groups" in self.columns | self.node_columns):
            raise InputError(
                f"there are no groups to apply that to; list them with {keyword('groups', 'FILE')}"
            )
        self.devices, self.switching_time = _risks(given, "devices"), checked_switching_times(given)
        self.file_devices = isinstance(self.devices, str) and self.devices == "file"
        self.single_faults = given.get("single_faults", False)
        self.momentary_minutes = given.get("momentary_minutes")
        check_question(
            self.devices is not None, self.question is BY_SITE, self.single_faults, self.momentary_minutes
        )
        if self.switching_time and self.devices is None:
            raise InputError(
                f"{keyword('switching_time')} goes only with devices; give {keyword('devices', 'FILE')}"
            )
        ignored = given.get("ignore_columns", ())
        self.ignored = (ignored,) if isinstance(ignored, str) else tuple(map(str, ignored))
        self.closed_links, self.opposite_arcs = given.get("closed_links"), given.get("opposite_arcs")
        self.disconnected, self.coordinates = given.get("disconnected"), given.get("coordinates")
        if (one_way := given.get("one_way", False)) not in (False, True):
            raise InputError(f"one_way is {one_way!r}; give True or False")
        self.one_way = bool(one_way)
        self.by_type = _by_type(given)
        words = given.get("in_service", ())
        self.in_service = frozenset(
            map(status_word, words if isinstance(words, list | tuple | set) else [words])
        )
        self.file_format = given.get("file_format")
        mark = {"point": ".", "comma": ","}.get(given.get("decimal", ""))
        self.style = Style(given.get("encoding"), mark, given.get("sheet"))

    def _take_demand_columns(self) -> dict[str, str]:
        """Those of the `node_columns` that only a table of demands can have, or that no other table takes."""
        schema = Schema.of(f"demands by {self.per or BY_SITE.per}")
        alone = self.demands is not None and self.nodes is None
        meanings = {name: schema.meaning_of(name) for name in self.node_columns}
        return {
            name: self.node_columns.pop(name)
            for name, meaning in meanings.items()
            if meaning and (meaning.role in (*WEIGHTS, *ENDS, "scaling") or (alone and meaning.role == "id"))
        }

    def settle_missing(self, links_are_rated: bool) -> None:
        """Unless the user said, let probabilities be missing only where nothing gives the links any."""
        rated = (
            links_are_rated or self.every_link or self.cut_km or self.by_type or self.asset_types is not None
        )
        self.may_lack_probabilities |= self.missing_probabilities is None and not rated

    @property
    def one_table(self) -> bool:
        """Whether the table of nodes is the table of demands too."""
        paths = [
            os.fspath(each) for each in (self.nodes, self.demands) if isinstance(each, str | os.PathLike)
        ]
        return self.nodes is self.demands or (len(paths) == 2 and paths[0] == paths[1])


def _given(options: Options) -> dict[str, Any]:
    """The keywords that are not None, if they are known and can go together."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in options:
        if name not in Options.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}. {suggest(name, Options.__annotations__)}")
        if name in given and name in CHOICES:
            check_choice(given[name], keyword(name), CHOICES[name])
    for rivals in _RIVALS:
        if len(both := [keyword(name) for name in rivals if name in given]) > 1:
            raise InputError(f"{' and '.join(both)} set the same probabilities; give only one of them")
    return given


def _probability(given: dict[str, Any], prefix: str) -> Probability | None:
    for name in ("reliability", "unreliability"):
        if (value := given.get(prefix + name)) is not None:
            if isinstance(value, Probability):
                return value
            number = share(value, keyword(prefix + name))
            return Probability(1 - number if name == "reliability" else number)
    return None


def _by_type(given: dict[str, Any]) -> dict[str, Probability]:
    found: dict[str, Probability] = {}
    for name in ("type_reliability", "type_unreliability"):
        if not isinstance(values := given.get(name, {}), Mapping):
            raise InputError(f"{name} is {values!r}; give a mapping such as {{'pump': 0.001}}")
        for kind, value in values.items():
            probability = _probability({name: value}, "type_")
            if (
                probability is None
                or found.setdefault(" ".join(str(kind).casefold().split()), probability) is not probability
            ):
                raise InputError(f"{keyword(name)}: give the type {kind!r} one probability")
    return found


def checked_switching_times(given: dict[str, Any]) -> dict[str, Fraction]:
    """The hours for each type of device, from the keyword `switching_time`."""
    if not isinstance(values := given.get("switching_time", {}), Mapping):
        raise InputError(f"switching_time is {values!r}; give the hours for each type, as in {{'switch': 1}}")
    found: dict[str, Fraction] = SharedTimes() if isinstance(values, SharedTimes) else {}
    for kind, value in values.items():
        hours = amount(value, f"{keyword('switching_time')} for {kind!r}")
        if found.setdefault(device_type(kind), hours) != hours:
            raise InputError(f"{keyword('switching_time')}: give the type {device_type(kind)!r} one time")
    return found


def _risks(given: dict[str, Any], name: str) -> Any:
    """The table or the objects. An empty list is as good as none."""
    value = given.get(name)
    return None if isinstance(value, list | tuple) and not value else value


def _amount(given: dict[str, Any], name: str, zero: bool = False) -> Fraction | None:
    return amount(given[name], keyword(name), zero=zero, tiny=True) if name in given else None


def _mapping(given: dict[str, Any], name: str) -> dict[str, str]:
    value = given.get(name, {})
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is {value!r}; give a mapping such as {{'source': 'A end'}}")
    return {str(meaning): str(header) for meaning, header in value.items()}
