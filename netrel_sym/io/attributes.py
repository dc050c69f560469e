"""Every attribute that a table or a file's links and nodes may have, declared once.

A row gives the attribute's names, its dimension and default unit, the check on its values, and its description. All
readers recognise columns through these rows, and `docs/columns.md` is written from them. A new kind of table needs a
row in `TABLES`, and a row here for each of its attributes.

A header is listed only if it has one likely meaning. `R`, `p` and `weight` are left out on purpose: users map those.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

from netrel_sym.io.units import ANGLE, DEMAND, LENGTH, MONEY, RATE, SHARE, TIME, Dimension


class Constraint(NamedTuple):
    """What each value must satisfy, and the words for that after "it must"."""

    holds: Callable[[Fraction], bool]
    rule: str


IS_PROBABILITY = Constraint(lambda value: 0 <= value.numerator <= value.denominator, "lie between 0 and 1")
IS_POSITIVE = Constraint(lambda value: value.numerator > 0, "be above 0")
NOT_NEGATIVE = Constraint(lambda value: value.numerator >= 0, "not be negative")


@dataclass(frozen=True, eq=False)
class Attribute:
    """One thing that a column can hold. Lists of tables and of headers are separated by commas."""

    name: str  # what the code asks a row for, and always a header too
    tables: str
    description: str
    headers: str = (
        ""  # its other usual names. Of several columns, one before a ";" is preferred to those after it
    )
    kind: Literal["name", "number", "other"] = "number"  # a table has one column for a name, which stays text
    dimension: Dimension | None = None
    unit: str = ""  # that of its values in the code, and of a column that shows none
    check: Constraint | None = None
    needing_unit: str = ""  # headers that mean it only where a unit is given
    implying_unit: Mapping[str, str] = field(default_factory=dict)  # headers that say their unit
    informal: str = ""  # headers that serve only where their values are fit to
    opposites: str = ""  # headers under which yes means no
    magnitude: Literal["small", "large", ""] = (
        ""  # never, or often, in the thousands; which helps to read 1,234
    )
    additive: bool = False  # a cell that is merged over several rows may be their total


class TableKind(NamedTuple):
    """A kind of table, with the attributes that it needs: all of `required`, and one of each set in `either`."""

    description: str
    required: tuple[str, ...] = ()
    either: tuple[tuple[str, ...], ...] = ()


FAILURES = ("mtbf", "failure_rate", "fit")  # each says how often a component fails
SHARES = ("reliability", "unreliability")
PROBABILITY = (*SHARES, "mtbf", "mttr", "failure_rate", "fit")
WEIGHTS = ("demand", "customers")
ENDS = ("source", "target")

TABLES = {
    "links": TableKind("The network's own table", ENDS),
    "link attributes": TableKind("The links of a graph, map, water or power file"),
    "nodes": TableKind("The table of nodes", ("id",)),
    "node attributes": TableKind("The nodes of a graph, map, water or power file"),
    "asset types": TableKind("The table of asset types", ("link_type",), ((*PROBABILITY, "cut_km", "cost"),)),
    "demands by site": TableKind("The table of demands at sites", ("id",), (WEIGHTS,)),
    "demands by pair": TableKind("The table of demands between pairs", ENDS, (WEIGHTS,)),
    "groups": TableKind("The table of shared-risk groups", ("group",)),
    "scenarios": TableKind("The table of scenarios", ("scenario",)),
    "devices": TableKind("The table of breakers, fuses, switches, ties and valves", ("link", "node")),
    "options": TableKind("A plan's menu of options", ("option", "id", "cost")),
    "costs": TableKind("A plan's cost models", ("id", "model")),
    "lifetimes": TableKind("The table of lifetimes", ("id",), (("distribution", *FAILURES, *SHARES),)),
    "inputs": TableKind(
        "The table of uncertain inputs", (), (("id", "class"), ("error_factor", "distribution", "class"))
    ),
    "classes": TableKind(
        "A repairable system's classes",
        ("class", "count"),
        ((*FAILURES, *SHARES), ("repair_rate", "mttr", *SHARES)),
    ),
}

_LINKS = "links, link attributes"
_NODES = "nodes, node attributes"
_DEMANDS = "demands by site, demands by pair"
_PLANS = "options, costs"
_DEVICES = "devices, options"
_RATED = f"{_LINKS}, {_NODES}, asset types, groups, {_PLANS}, lifetimes, classes"
_ABOUT_COMPONENTS = f"{_PLANS}, lifetimes, inputs"
_RISKS = (
    "srlg, srg, srng, risk group, shared risk, shared risk group, shared risk link group, common cause, "
    "common cause group, ccf, ccf group, duct, conduit, trench"
)
_MEMBERS = (
    "member, member id, component, component id, element, element id, asset, asset id, link, link id, node, "
    "node id"
)
_DOWN = (
    "unavailability, unavail, failure probability, probability of failure, failure prob, forced outage rate"
)
_NODE_NAMES = "name; node name; site name; bus name"

ORDER = "netrel_order"
"""A column or attribute that restores the order of components where their container does not keep it."""

TAIL = "netrel_source"
"""The source of a one-way link, by name, for a graph that does not keep which end is which."""


def _with_endings(headers: str, *endings: str) -> str:
    return ", ".join(header + ending for header in headers.split(", ") for ending in endings)


# fmt: off
ATTRIBUTES = (
    # What a row is about
    Attribute("source", "links, demands by pair, options", "The first end; see [Ends](input.md#ends)", "from", "name"),
    Attribute("target", "links, demands by pair, options", "The second end", "to", "name"),
    Attribute("id", "links", "The link's name. Links without one are `e1`, `e2`, ... by row",
              "; link id; edge id; uid; line id; branch id; pipe id; circuit id", "name",
              informal="link; edge; link name; name"),
    Attribute("id", "link attributes", "The link's name", kind="name"),
    Attribute("id", "nodes", "The node, by its id or label", "; node id; bus id; site id; node; bus; site; uid", "name",
              informal=_NODE_NAMES),
    Attribute("id", "demands by site",
              "The site, by its id or label. An `id` beside a `bus` is refused, since it may number the loads",
              "node id, bus id, site id, junction id, node, bus, site, junction, uid", "name",
              informal=f"{_NODE_NAMES}; label; city"),
    Attribute("id", "groups, scenarios", "A member, or a part that is damaged. Under a plural header, a list of them",
              "ids, " + _with_endings(_MEMBERS, "", "s"), "name"),
    Attribute("id", _ABOUT_COMPONENTS, "The link, node or group", "; component id; component; link id; link", "name"),
    Attribute("kind", f"groups, scenarios, {_ABOUT_COMPONENTS}", "`link`, `node` or `group`, where they share an id",
              "member kind, component kind", "name"),
    Attribute("label", "nodes", "The name to show", kind="name"),
    Attribute("link_type", f"{_LINKS}, asset types, options",
              "Any word, for [asset types](input.md#asset-types). The later headers are the more specific",
              "type, asset type, element type, branch type, component type, equipment type; "
              "line type, cable type, pipe type, material; std type; tag", "other"),

    # How a link or a node takes part
    Attribute("in_service", f"{_LINKS}, {_NODES}, {_DEMANDS}", "Its [status](input.md#status)",
              "status, link status, line status, branch status, br status, cable status, pipe status, node status, "
              "site status, initial status, init status, operational status, oper status, service status, lifecycle, "
              "lifecycle status, asset status, construction status, build status, active, is active, enabled, built",
              "other"),
    Attribute("circuits", f"{_LINKS}, options", "How many [parallel links](input.md#parallel-circuits) the row is",
              "parallel, num parallel, n parallel, parallel circuits, parallel lines, num circuits, n circuits, "
              "no of circuits, number of circuits, circuit count"),
    Attribute("one_way", f"{_LINKS}, options", "Whether it works [one way only](one-way.md#input)",
              "directed, is directed, is one way, unidirectional", "other",
              opposites="two way, bidirectional, undirected"),
    Attribute("groups", f"{_LINKS}, {_NODES}, options", "The [groups](input.md#groups) that it belongs to",
              _with_endings(_RISKS, "", "s", " id", " ids", " name", " names", " list", *"123456789"), "other"),
    Attribute("perfect", "nodes", "Yes for a node that never fails; a blank probability is otherwise an error",
              kind="other"),
    Attribute("isolated", "nodes", "Yes for a node without links; an unknown name is otherwise an error", kind="other"),
    Attribute(TAIL, _LINKS, "Written by `to_networkx`: the source of a one-way link", kind="other"),
    Attribute(ORDER, _NODES, "Written by `to_csv` and `to_networkx`: the order of the failing nodes"),

    # How often it is down
    Attribute("reliability", _RATED, "The probability of being up",
              "availability, avail, link reliability, link availability, node reliability, node availability",
              dimension=SHARE, check=IS_PROBABILITY, magnitude="small"),
    Attribute("unreliability", _RATED, "The probability of being down", _DOWN,
              dimension=SHARE, check=IS_PROBABILITY, magnitude="small"),
    Attribute("mtbf", _RATED, "The mean up time", "mttf, mean time between failures, mean time to failure",
              dimension=TIME, unit="hours", check=IS_POSITIVE, magnitude="large"),
    Attribute("mttr", _RATED, "The mean repair time. Beside `Perm OutRate`, also `Duration`",
              "mean time to repair, repair time, mean repair time, outage duration",
              dimension=TIME, unit="hours", check=NOT_NEGATIVE, implying_unit={"repair hours": "hours"}),
    Attribute("failure_rate", _RATED, "How often it fails while it is up. One per length is multiplied by that",
              dimension=RATE, unit="per year", check=NOT_NEGATIVE,
              needing_unit="failures, outages, outage rate, faults, fault rate, cuts, breaks, break rate, bursts, "
              "burst rate, lambda, \N{GREEK SMALL LETTER LAMDA}",
              implying_unit={"annual failure rate": "per year", "perm outrate": "per year", "fpmh": "fpmh"}),
    Attribute("fit", _RATED, "Failures in 1e9 hours", "fits, fit rate",
              dimension=RATE, unit="FIT", check=NOT_NEGATIVE, magnitude="large"),
    Attribute("length_km", f"{_LINKS}, groups, {_PLANS}", "The length of the route",
              dimension=LENGTH, unit="km", check=NOT_NEGATIVE, implying_unit={"km": "km"},
              needing_unit="length, len, distance, dist, link length, route length, line length, cable length, "
              "pipe length"),
    Attribute("cut_km", f"asset types, {_PLANS}", "One cut a year per this length",
              dimension=LENGTH, unit="km", check=IS_POSITIVE),

    # Places and demands
    Attribute("longitude", _NODES, "Its place on the globe", "lon, lng, long", dimension=ANGLE, magnitude="small"),
    Attribute("latitude", _NODES, "Its place on the globe", "lat", dimension=ANGLE, magnitude="small"),
    Attribute("x", _NODES, "Its place in a drawing"),
    Attribute("y", _NODES, "Its place in a drawing"),
    Attribute("pos", "node attributes", "Both of those, as networkx has them", kind="other"),
    Attribute("demand", f"{_DEMANDS}, {_NODES}", "The load, traffic or flow that is wanted",
              "demands, load, traffic, consumption, pd, base demand, peak demand, peak load, average demand, "
              "average load, avg demand, avg load, mean demand, mean load",
              dimension=DEMAND, implying_unit={"p kW": "kW", "p MW": "MW"}, additive=True),
    Attribute("customers", f"{_DEMANDS}, {_NODES}", "How many are served there",
              "customer count, customers served, consumers, subscribers, number of customers, no of customers, "
              "num customers, n customers", magnitude="large", additive=True),
    Attribute("scaling", _DEMANDS, "What the demand is multiplied by"),

    # Groups and scenarios
    Attribute("group", "groups", "The group's name",
              f"group id; {_with_endings(_RISKS, '', ' id')}; {_with_endings('group, ' + _RISKS, ' name')}", "name"),
    Attribute("scenario", "scenarios", "The scenario's name", "scenario id; scenario name; event, event id, event name",
              "name"),
    Attribute("probability", "scenarios", "The share of the time that it lasts", "prob, scenario probability",
              dimension=SHARE, check=IS_PROBABILITY, magnitude="small"),
    Attribute("rate", "scenarios", "How often it comes", "frequency", dimension=RATE, unit="per year",
              implying_unit=dict.fromkeys(("annual rate", "annual frequency", "events per year"), "per year")),
    Attribute("duration", "scenarios", "How long it and its damage last", dimension=TIME, unit="hours"),
    Attribute("unreliability", "scenarios", "The added probability that it takes the part down. A blank is 1",
              f"damage probability, {_DOWN}", dimension=SHARE, check=IS_PROBABILITY, magnitude="small"),

    # Devices
    Attribute("device", "devices", "The device's name",
              "id, device id, switch id, valve id; name, device name", "name"),
    Attribute("link", "devices", "The link that it is on", "link id, link name; line, line id, pipe, pipe id, branch, "
              "branch id", "name"),
    Attribute("node", _DEVICES, "The end of that link at which it sits",
              "node id, node name; bus, bus id, junction, junction id", "name"),
    Attribute("type", "devices", "Any word; see [Devices](input.md#devices)", "device type, switch type; kind", "name"),
    Attribute("normally_open", f"{_LINKS}, {_DEVICES}", "Yes if it carries nothing until it is closed after a fault",
              "is normally open, normal open, normally opened", "other", opposites="normally closed"),
    Attribute("switching_time", _DEVICES, "The time from a fault until it can be moved",
              "switch time, time to switch, mean time to switch, mtts, sectioning time, isolation time",
              dimension=TIME, unit="hours", check=NOT_NEGATIVE),
    Attribute("success_probability", _DEVICES, "The chance that it works at that time. A blank is 1",
              "success, success prob, probability of success",
              dimension=SHARE, check=IS_PROBABILITY, magnitude="small"),
    Attribute("fallback_time", _DEVICES, "When it is moved if it did not work, from the fault. A blank is never",
              "fallback", dimension=TIME, unit="hours", check=NOT_NEGATIVE),

    # Plans
    Attribute("option", "options", "The option's name", "; upgrade; project; measure; action", "name"),
    Attribute("cost", f"asset types, {_PLANS}", "The price. One per length is multiplied by the length",
              dimension=MONEY, check=NOT_NEGATIVE, magnitude="large", additive=True),
    Attribute("damage_factor", "options", "What multiplies the probability that each scenario damages it",
              dimension=SHARE, check=IS_PROBABILITY),
    Attribute("bundle", "options", "Rows with the same name here are bought together", kind="other"),
    Attribute("model", "costs", "The [cost model](optimize.md#continuous-spending)", kind="name"),
    Attribute("scale", "costs", "The model's scale, in money", dimension=MONEY),
    Attribute("exponent", "costs", "Of the model `power`"),
    Attribute("feasibility", "costs", "Of the model `mettas`"),
    Attribute("formula", "costs", "A curve of your own", kind="other"),
    Attribute("floor", "costs", "The least unreliability that money can buy", dimension=SHARE),
    Attribute("r_max", "costs", "One minus the floor", dimension=SHARE),
    Attribute("min_spend", "costs", "The least to spend on it", dimension=MONEY),
    Attribute("max_spend", "costs", "The most to spend on it", dimension=MONEY),

    # Lifetimes, uncertain inputs and repairable systems
    Attribute("distribution", "lifetimes, inputs", "Its name, or the whole text with its parameters", kind="other"),
    Attribute("parameters", "lifetimes", "Any parameters, as in `a=2 b=3`", kind="other"),
    Attribute("mean", "lifetimes", "The mean lifetime", "mean life", dimension=TIME, unit="hours"),
    Attribute("rate", "lifetimes", "Of an exponential or gamma lifetime", dimension=RATE, unit="per hour"),
    Attribute("shape", "lifetimes", "Of a Weibull or any other lifetime with one shape", "weibull shape, slope"),
    Attribute("scale", "lifetimes", "The scale", "weibull scale, characteristic life", dimension=TIME, unit="hours"),
    Attribute("loc", "lifetimes", "The time before which none fails", "location parameter, threshold",
              dimension=TIME, unit="hours"),
    Attribute("median", "lifetimes", "The time by which half have failed", "b50", dimension=TIME, unit="hours"),
    Attribute("b10", "lifetimes", "The time by which a tenth have failed", "b10 life, l10, l10 life",
              dimension=TIME, unit="hours"),
    Attribute("sd", "lifetimes", "The standard deviation of a normal lifetime", "std, standard deviation",
              dimension=TIME, unit="hours"),
    *(Attribute(letter, "lifetimes", "As the [distribution](time.md#lifetimes) names its parameters", sign,
                dimension=TIME, unit="hours")
      for letter, sign in (("alpha", "α"), ("gamma", "γ"), ("eta", "η"), ("theta", "θ"),  # noqa: RUF001
                           ("mu", "μ, meanlog"), ("sigma", "σ, sdlog"))),  # noqa: RUF001
    Attribute("beta", "lifetimes", "The Weibull shape", "β"),
    Attribute("k", "lifetimes", "The Weibull or gamma shape"),
    Attribute("class", "inputs, classes", "The class's name", kind="name"),
    Attribute("error_factor", "inputs", "The 95th percentile over the median"),
    Attribute("count", "classes", "How many components the class has", additive=True),
    Attribute("needed", "classes", "How many of them must be up"),
    Attribute("repair_rate", "classes", "How often a failed one is repaired", dimension=RATE, unit="per year",
              needing_unit="repairs, mu"),
)
# fmt: on

NAMES = frozenset(attribute.name for attribute in ATTRIBUTES if attribute.kind == "name")
