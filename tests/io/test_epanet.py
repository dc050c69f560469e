"""EPANET's rules for keywords, statuses, controls and patterns."""

import random
import warnings

import pytest
from damage import damaged

import netrel_sym as nr
from support import approx

pytestmark = pytest.mark.filterwarnings("error::netrel_sym.NetrelWarning")

TOWN = """[JUNCTIONS]
J1 0 1
J2 0 3
[RESERVOIRS]
R 50
[PIPES]
main R J1 1000 200 100
spur J1 J2 1000 200 100
7 R J1 1000 200 100 0 Open
10 J1 J2 1000 200 100 Closed
12 R J2 1000 200 100 0 CV
[PUMPS]
U R J2 POWER 10{pump}
[VALVES]
V J1 J2 100 {valve}
[PATTERNS]
idle 0 0
idle 0.0
night 0 1
[OPTIONS]
{units}
{more}
"""
USUAL = {"main", "spur", "7", "12", "U", "V"}
RULE = "[RULES]\nRULE {}\nIF SYSTEM TIME > 1\nAND LINK 7 STATUS IS OPEN\nTHEN {}\n"


def town(more="", pump="", valve="TCV 1", units="Units LPS"):
    return TOWN.format(more=more, pump=pump, valve=valve, units=units)


def read(save, text, **options):
    return nr.read(save(text, "town.inp"), ["J2"], sources="file", **(options or {"unreliability": 0.01}))


# Each text, with the links that it adds to those in service or takes from them.
CHANGES = [
    (town(), ""),
    (town("[STATUS]\n7 closedxx\n10 Opened"), "7 10"),
    (town("[STATUS]\n7 12 CLOSED"), "7"),
    (town("[STATUS]\n8 11 OPEN"), "10"),
    (town("[STATUS]\nA Z CLOSED"), "U V"),
    (town("[STATUS]\nU 0.0e0"), "U"),
    (town("[STATUS]\nV CLOSED\nV 0"), ""),
    (town("[STAT]\nV CLOSED"), "V"),
    (town(pump=" Speed 0"), "U"),
    (town("[STATUS]\nU OPEN", pump=" SPEE 0"), ""),
    (town("[STATUS]\nU CLOSED", pump=" PATT night"), ""),
    (town(pump=" PATTERN idle"), "U"),
    (town("[CONTROLS]\nLINK U 1.2 AT TIME 1", pump=" PATTERN idle"), ""),
    (town(valve="FCV 0"), "V"),
    (town("[CONTROLS]\nLINK V 5 AT TIME 1", valve="FCV 0"), ""),
    (town("[STATUS]\nV CLOSED\n[CONTROLS]\nLINK V 0 AT TIME 1"), ""),
    (town("[CONTROLS]\nLINK 10 OPEN AT TIME 2"), "10"),
    (town("[CONTROLS]\nLINK 10 1 IF NODE J1 BELOW 900"), "10"),
    (town("[CONTROLS]\nLINK 10 0 AT TIME 2"), ""),
    (town("[CONTROLS]\nLINK 10 OPEN AT TIME 2 Disabled"), ""),
    (town("[CONTROLS]\nLINK 7 CLOSED AT TIME 0:00"), "7"),
    (town("[CONTROLS]\nLINK 7 CLOSED AT TIME 2"), ""),
    (town(RULE.format(1, "PIPE 7 STATUS IS OPEN\nAND PIPE 10 STATUS IS OPEN")), "10"),
    (town(RULE.format(1, "PIPE 10 STATUS IS OPEN\nPRIORITY 1\nDISABLED")), ""),
    (
        town(RULE.format(1, "PIPE 10 STATUS IS OPEN") + RULE.format(2, "PIPE 7 STATUS IS OPEN\nDISABLED")),
        "10",
    ),
    (town("[STATUS]\nV CLOSED\n" + RULE.format(1, "VALVE V STATUS IS ACTIVE")), "V"),
]


@pytest.mark.parametrize(("text", "changed"), CHANGES, ids=range(len(CHANGES)))
def test_which_links_are_in_service(save, text, changed):
    assert {link.id for link in read(save, text).links} == USUAL ^ set(changed.split())


@pytest.mark.parametrize(("units", "km"), [("Unit LPS", 1), ("UNITS cmh,", 1), ("", 0.3048)])
def test_units_by_prefix(save, units, km):
    assert read(save, town(units=units)).links[0].length_km == km


def test_the_demand_multiplier_is_any_demand_option_but_the_model(save):
    net = read(save, town("Demand Factor 2\nDemand Model PDA"), per="site", demands="file", reliability=0.9)
    assert net.demands == {"J1": 2, "J2": 6}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (town("[STATUS]\n10 Close"), "line 23: 'Close' is not a status"),
        (town("[STATUS]\nU -1"), "'-1' is not a status"),
        (town("[STATUS]\n20 30 CLOSED"), "a range of ids"),
        (town().replace("Closed", "Shut"), "line 10: 'Shut' is neither"),
        (town(pump=" SPED 0"), "'SPED' is not one of"),
        (town(units="Untis LPS"), "'Untis' is not an option"),
        (town("[CONTROLS]\nLINK 10 ON AT TIME 2"), "'ON' is not a status"),
        (town("[CONTROLS]\nLINK 10 OPEN"), "not a control"),
        (town(RULE.format(1, "PIPE 10 OPEN")), "not a clause"),
        (town(RULE.format(1, "PIPE 10 STATUS IS OPEN\nDISABLE")), "not a clause"),
    ],
    ids=lambda value: value[-20:],
)
def test_unknown_words_that_may_change_the_network_are_refused(save, text, message):
    with pytest.raises(nr.InputError, match=message):
        read(save, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8 R J1 10\n" + town(), "line 1: .*before the first section"),
        (town("[END]\n[STATUS]\n7 CLOSED"), r"after \[END\]"),
        ("[TITLE]\n[STATES]\n7 CLOSED\n" + town(), "not a section"),
        (town("[STATUS] 7 CLOSED"), "on its line"),
        (town("[STATUS]\n7 0"), "leaves a pipe as it is"),
        (town("Colour blue"), "not an option"),
        (town("[CONTROLS]\nLINK 1O OPEN AT TIME 2"), "no link '1O'"),
        (town(pump=" PATTERN day"), "no pattern 'day'"),
        (town(pump=" SPEED"), "has no value"),
        (town(valve="XYZ 0"), "the valve's type"),
        (town("[TAGS]\nLINK 7 abandoned"), "tag is 'abandoned'"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_skipped_gets_a_warning(save, text, message):
    with pytest.warns(nr.NetrelWarning, match=message):
        assert {link.id for link in read(save, text).links} == USUAL


def test_pumps_and_valves_go_by_type(save):
    with pytest.raises(nr.InputError, match="pump 'U' has no length; valve 'V' has no length"):
        read(save, town(), cut_km=10, mttr=10)
    net = read(save, town(), cut_km=10, mttr=10, type_unreliability={"pump": 0.25, "valve": 0.5})
    q = {link.id: link.probability.q for link in net.links}
    assert (q["U"], q["V"], q["7"]) == (0.25, 0.5, approx(10 / 87_610))


def test_damage_gives_a_result_or_a_refusal(save):
    rng, outcomes = random.Random(1), set()
    for text, _ in CHANGES * 10:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nr.NetrelWarning)
            try:
                outcomes.add(bool(read(save, damaged(text.encode(), rng)).links))
            except nr.NetrelError as error:
                outcomes.add("refused" if "town.inp" in str(error) else str(error))
    assert outcomes == {True, "refused"}
