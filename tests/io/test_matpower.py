"""MATPOWER's extensions are read, and its code is known to be harmless, or refused, or warned of."""

import random
from fractions import Fraction

import pytest
from damage import damaged, result_or_refusal

import netrel_sym as nr
from support import SHARED_FILES, approx

pytestmark = pytest.mark.filterwarnings("error::netrel_sym.NetrelWarning")

CASE = """function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 110;
2 2 0 0 0 0 1 1 0 110;
3 1 50 0 0 0 1 1 0 110;
];
mpc.gen = [
1 0 0 0 0 1 100 1 Inf 0;
2 0 0 0 0 1 100 1 100 0;
];
mpc.branch = [
1 2 0 0.1 0 0 0 0 0 0 1;
2 3 0 0.1 0 0 0 0 0 0 1;
1 3 0 0.1 0 0 0 0 0 0 1;
];
"""
DC_GRID = """mpc.{} = [1 1 0; 2 1 5];
mpc.{} = [1 1; 2 3];
mpc.{} = [1 2 0.05 0 0 100 100 100 1; 1 2 0.05 0 0 100 100 100 0];
"""
TRIANGLE = {"e1": ("1", "2"), "e2": ("2", "3"), "e3": ("1", "3")}
THROUGH_DC = {"convdc1": ("1", "busdc1"), "convdc2": ("3", "busdc2"), "branchdc1": ("busdc1", "busdc2")}
OWN = {"terminals": None, "per": "site", "sources": "file", "demands": "file"}


@pytest.fixture
def read(save):
    defaults = {"terminals": "all", "unreliability": 0.01}
    return lambda text, **options: nr.read(save(text, "case.m"), **defaults | options)


def ends(net):
    return {link.id: (link.source, link.target) for link in net.links}


@pytest.mark.parametrize("names", [("dcbus", "dcconv", "dcbranch"), ("busdc", "convdc", "branchdc")])
@pytest.mark.parametrize("brackets", ["[]", "{}"])
def test_a_dc_grid_has_buses_of_its_own(read, names, brackets):
    text = CASE + DC_GRID.format(*names).translate(str.maketrans("[]", brackets))
    net = read(text, terminals=["1", "3"])
    assert (ends(net), net.link_count) == (TRIANGLE | THROUGH_DC, 7)
    assert nr.analyze(net).unreliability == approx(0.01 * (1 - 0.99**2) * (1 - 0.99**3), rel=1e-12)
    assert read(text, **OWN).demands == {"1": 0, "2": 0, "3": 50, "busdc2": 5}


def test_in_matacdc_the_dc_bus_names_the_ac_bus(read):
    text = (
        "mpc.busdc = [1 1 1 0 1 345 1.1 0.9 0; 2 3 1 0 1 345 1.1 0.9 0];\n"
        f"mpc.convdc = [1 {'2 ' * 14} 1 0 0 0 0; 2 {'2 ' * 14} 1 0 0 0 0; 2 {'2 ' * 14} 0 1 1 1 1];\n"
        "mpc.branchdc = [1 2 0 0 0 0 0 0 1];\n"
    )
    assert ends(read(CASE + text)) == TRIANGLE | THROUGH_DC
    assert read(CASE + text, **OWN).demands == {"1": 0, "2": 0, "3": 50}


def test_named_columns_may_come_in_any_order_and_hold_probabilities(read):
    text = (
        "mpc.busdc = [1; 2];\nmpc.convdc = [1 1; 2 3];\n"
        "%column_names% status tbusdc fbusdc unavailability\nmpc.branchdc = [1 2 1 0.25; 0 2 1 0.5];\n"
        "%column_names% name unavailability\nmpc.branch_data = {'a; b' 0.1; 'c' 0.2; 'd' 0.3};\n"
    )
    net = read(CASE + text, unreliability=None, type_unreliability={"converter": 0.05})
    assert ends(net) == TRIANGLE | THROUGH_DC
    assert [link.probability.q for link in net.links] == [0.1, 0.2, 0.3, 0.05, 0.05, 0.25]


def test_a_switch_carries_if_it_is_closed_and_in_service(read):
    net = read(CASE + "mpc.switch = [1 2 0 0 1 9 1; 2 3 0 0 0 9 1; 1 3 0 0 1 9 0];")
    assert (ends(net), net.link_count) == (TRIANGLE | {"switch1": ("1", "2")}, 6)


def test_candidates_are_not_built(read):
    text = CASE + "mpc.ne_branch = [1 3 0 0 0 0 0 0 0 0 1 0 0 7];\n"
    text += DC_GRID.format("busdc_ne", "convdc_ne", "branchdc_ne")
    assert (ends(read(text)), read(text).terminals) == (TRIANGLE, ("1", "2", "3"))
    planned = read(text, closed_links="candidate")
    assert [link.probability.q for link in planned.links] == [0.01] * 3 + [1] * 5
    assert nr.analyze(planned).unreliability == approx(3e-4 - 2e-6, rel=1e-12)


def test_a_bus_of_type_4_is_no_terminal(read):
    text = CASE.replace("2 2 0", "2 4 0")
    assert nr.analyze(read(text)).unreliability == approx(0.01, rel=1e-12)
    fed = read(text, sources="file")
    assert (fed.sources, fed.terminals, read(text, **OWN).terminals) == (("1",), ("3",), ("3",))


@pytest.mark.parametrize("zero", ["0", "0.000e+00", "+0", "-5", ".0E3", "0/3"])
def test_a_generator_without_power_is_no_source(read, zero):
    assert read(CASE.replace("1 100 0;", f"1 {zero} 0;"), sources="file").sources == ("1",)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("2 3 0 0.1 0 0 0 0 0 0", "2 3 0 0.1 0 0 0 0 1.02 0", ["e2"]),
        ("2 3 0 0.1 0 0 0 0 0 0", "2 3 0 0.1 0 0 0 0 0 -3", ["e2"]),
        ("50 0 0 0 1 1 0 110", "50 0 0 0 1 1 0 20", ["e2", "e3"]),
    ],
)
def test_transformers(read, old, new, expected):
    net = read(CASE.replace(old, new), type_unreliability={"transformer": 0.5})
    assert [link.id for link in net.links if link.probability.q == 0.5] == expected


@pytest.mark.parametrize(
    "code",
    [
        "[F_BUS, T_BUS, BR_R, ... it's (so\n BR_X] = idx_brch;\nV = mpc.bus(1, BASE_KV) * 1e3;\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (V^2 / mpc.baseMVA);",
        "define_constants\nmpc.branch(mpc.branch(:, 1) == 1, 6:8) = 0; mpc.gen(2, QMAX) = 9;",
        "fixed = 0;\nif fixed\n k = find(isinf(mpc.gen(:, 9)));\n mpc.gen(k, PMAX) = 0;\nend",
        "for k = 1:3\n mpc.bus(k, VMAX) = 1.1;\nend\nreturn;",
        "mpc.reserves.zones = [1 1]'; mpc.genfuel = {'a]'; \"b%\"}; mpc.gizmo = [];",
        "disp('mpc.branch(1, 11) = 0');\nend",
    ],
)
def test_harmless_code(read, code):
    assert read(CASE + code, **OWN) == read(CASE, **OWN)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(mpc.branch(:, 2) == 3 & mpc.branch(:, 1) == 1, 11) = 0;",
        "mpc.branch(1, 9:11) = 0;",
        "mpc.branch(1, end) = 0;",
        "mpc.branch(33) = 0;",
        "mpc.branch(:, BR_R) = [];",
        "BR_R = 11; mpc.branch(1, BR_R) = 0;",
        "[BR_R, BR_X] = idx_brch; mpc.branch(1, BR_R) = 3;",
        "x = y'; mpc.bus(2, BUS_TYPE) = 4; z = y';",
        "on = 0; if x, on = 1; end; if on, mpc.branch(1, 11) = 0; end",
        "if 0, x = 1; else mpc.branch(1, 11) = 0; end",
        "mpc.dcbranch(1, 9) = 0;",
        "mpc.switch = breakers();",
    ],
)
def test_code_that_changes_the_topology_is_refused(read, code):
    with pytest.raises(nr.InputError, match=r"line 18: .*code is never run"):
        read(CASE + code)


@pytest.mark.parametrize("code", ["mpc.gen(2, PMAX) = 0;", "mpc.gen(2, :) = [];", "mpc.gen = mpc.gen(1, :);"])
def test_code_that_changes_the_generators_is_refused_if_they_are_needed(read, code):
    assert ends(read(CASE + code)) == TRIANGLE
    with pytest.raises(nr.InputError, match="line 18 changes the generators"):
        read(CASE + code, sources="file")


@pytest.mark.parametrize(
    "code",
    [
        "mpc = apply_changes(1, mpc, outages);",
        "eval('mpc.branch(1, 11) = 0');",
        "x = evalc('mpc.branch(1, 11) = 0');",
        "open_breakers",
        "[mpc, ok] = runpf(mpc);",
        "mpc.('branch')(1, 11) = 0;",
        "mpc.branch(1, TAP) = 1.05;",
        "mpc.line3p = [1 1 2 1];",
        "if x\nmpc.dcline = [1 2 1];\nend",
        "mpc.bus_name = {'one'};",
    ],
)
def test_anything_else_gets_a_warning(read, code):
    with pytest.warns(nr.NetrelWarning, match="may change the case|not used"):
        read(CASE + code)


def test_loads_are_rescaled_by_a_named_constant(read):
    code = (
        "pf = 0.85;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\nmpc.bus(:, PD) = mpc.bus(:, PD) * pf;"
    )
    assert read(CASE + code, **OWN).demands == {"1": 0, "2": 0, "3": Fraction("42.5")}


def test_a_case_of_version_1(read):
    text = CASE.replace("function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", "")
    assert read(text, **OWN) == read(CASE, **OWN)


@pytest.mark.skipif(not SHARED_FILES.is_dir(), reason="the third-party files are not here")
def test_a_real_dc_grid_joins_its_three_ac_parts():
    net = nr.read(SHARED_FILES / "pglib_hvdc_case24_7_jb.m", "all", unreliability=1e-3)
    assert (len(net.nodes), len(net.links)) == (57, 91)
    assert not any("disconnected" in note for note in net.notes)


def test_damage_gives_a_result_or_a_refusal(save):
    text = CASE + "%column_names% busdc_i grid Pdc\n" + DC_GRID.format("dcbus", "dcconv", "dcbranch")
    text += "k = 0; if k, mpc.gen(1, 9) = 0; end\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    rng = random.Random(1)
    for _ in range(80):
        result_or_refusal(save(damaged(text.encode(), rng), "case.m"), rng)
