"""The columns of the tables of groups and of scenarios, and those of links and nodes that list their groups."""

from netrel_sym.io.columns import PROBABILITY, Meaning, Schema, vocabulary

_GROUP = (
    "srlg srg srng riskgroup sharedrisk sharedriskgroup sharedrisklinkgroup commoncause commoncausegroup "
    "ccf ccfgroup duct conduit trench"
)
_MEMBER = "id member memberid component componentid element elementid asset assetid link linkid node nodeid"


def _named(role: str, names: str, endings: tuple[str, ...] = ("",), rank: int = 0) -> dict[str, Meaning]:
    return {name + ending: Meaning(role, rank=rank) for name in names.split() for ending in endings}


def measured(role: str, names: str, like: str) -> dict[str, Meaning]:
    """A quantity under each of its names, in all the units that the column `like` may have."""
    stem = like.replace("_", "")
    units = {w.removeprefix(stem): m for w, m in vocabulary((), "", (like,)).items() if w.startswith(stem)}
    return {name + unit: m._replace(role=role) for name in names.split() for unit, m in units.items()}


MEMBERSHIP = _named("groups", "groups") | _named(
    "groups", _GROUP, ("", "s", "id", "ids", "name", "names", "list", *"123456789")
)
"""The headers under which a link or a node lists its groups."""

_MEMBERS = _named("id", _MEMBER, ("", "s")) | _named("kind", "kind memberkind componentkind")

GROUPS = Schema(
    "groups",
    ("group",),
    _named("group", "group", ("", "id"))
    | _named("group", _GROUP, ("", "id"), rank=1)
    | _named("group", f"group {_GROUP}", ("name",), rank=2)
    | _MEMBERS
    | dict(vocabulary((), "", (*PROBABILITY, "length_km"))),
    {},
)

SCENARIOS = Schema(
    "scenarios",
    ("scenario",),
    _named("scenario", "scenario", ("", "id"))
    | _named("scenario", "scenarioname", rank=1)
    | _named("scenario", "event", ("", "id", "name"), rank=2)
    | _MEMBERS
    | measured("probability", "probability prob scenarioprobability", "unreliability")
    | measured("rate", "rate frequency", "failure_rate")
    | dict.fromkeys(("annualrate", "annualfrequency", "eventsperyear"), Meaning("rate", unit="a year"))
    | measured("duration", "duration", "mttr")
    | measured("unreliability", "damageprobability", "unreliability")
    | dict(vocabulary((), "", ("unreliability",))),
    {},
)
