"""Tables, formulas in text, the command, and what each says about bad input."""

import pytest

import netrel_sym as nr
from netrel_sym.optimize import Custom, Exponential, Linear, Mettas, Option, Points, Power, best_plan
from support import CASES, approx, build, load

BRIDGE = (CASES / "bridge.csv", "--terminals", "s", "t", "--unreliability", "0.1")
ARPANET = (CASES / "arpanet.csv", "--terminals", "S", "T", "--options", CASES / "arpanet_options.csv")
ONE_LINK = build(["st"], ["s", "t"])


@pytest.fixture
def table(tmp_path):
    def write(text):
        (path := tmp_path / "table.csv").write_text(text)
        return path

    return write


def test_a_file_states_every_model(table):
    costs = table(
        "id,kind,model,scale,exponent,feasibility,r_max,floor,formula,cost,reliability,min_spend,max_spend\n"
        "e1,link,Exponential,2,,,,0.001,,,,0.3,\n"
        "e2,,power,2,1.5,,,,,,,0.3,\n"
        "e3,,linear,4,,,,,,,,0.3,0.5\n"
        "e4,,mettas,1,,0.5,0.999,,,,,0.3,\n"
        "e5,,table,,,,,,,1,0.95,0.3,\n"
        "e5,,table,,,,,,,3,0.99,,\n"
        "a,node,r(c),,,,,,1 - q0 / (1 + c),,,0.3,\n"
        "b,node,c(r),,,,,,log(q0 / q),,,0.3,\n"
        "s,node,q(c),,,,,,q0 * 2^-c,,,0.3,\n"
    )
    objects = {
        "e1": Exponential(2, floor=0.001, min_spend=0.3),
        "e2": Power(2, 1.5, min_spend=0.3),
        "e3": Linear(4, min_spend=0.3, max_spend=0.5),
        "e4": Mettas(1, 0.5, floor=0.001, min_spend=0.3),
        "e5": Points([(3, 0.01), (1, 0.05)], min_spend=0.3),
        "a": Power(1, 1, min_spend=0.3),
        "b": Exponential(1, min_spend=0.3),
        "s": Custom(unreliability=lambda c: 0.01 / 2**c, min_spend=0.3),
    }
    net = load("bridge.csv", ["s", "t"], q=0.1, node_q=0.01)
    read, built = (best_plan(net, costs=each, budget=6, starts=4) for each in (costs, objects))
    assert list(read.plan["unreliability"]) == approx(list(built.plan["unreliability"]), rel=1e-4)


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--costs", "id,model,scale\ne9,linear,1", "line 2: 'e9' is not a link"),
        ("--costs", "id,model,scale\ne1,linear,-1", "line 2: scale is -1; it must be above 0"),
        ("--costs", "id,model,scale\ne1,exponental,1", "Did you mean 'exponential'"),
        ("--costs", "id,model,scale\ne1,power,1", "line 2: this row needs the column 'exponent'"),
        ("--costs", "id,model,scale,exponent\ne1,linear,1,2", "linear takes no exponent"),
        ("--costs", "id,model,scale\ne1,linear,1\ne1,linear,2", "line 3: 'e1' already has a model"),
        ("--costs", "id,model,scale,floor\ne1,linear,1,0.5", "reliability would fall"),
        ("--costs", "id,model,scale,feasibility\ne1,mettas,1,1", "feasibility is 1"),
        ("--costs", "id,model,scale,min_spend,max_spend\ne1,linear,1,2,1", "min_spend is 2, above"),
        ("--costs", "id,model,cost,reliability\ne1,table,1,0.99\ne1,table,2,0.95", "reliability falls"),
        ("--costs", "id,model,cost,reliability\ne1,table,1,0.99\ne1,table,-2,0.95", "line 3: cost is -2"),
        ("--costs", "id,model,formula\ne1,r(c),r0 - c / 100", "line 2: link 'e1': reliability falls"),
        ("--costs", "id,model,formula\ne1,c(r),1 - r", "reliability falls"),
        ("--costs", "id,model,formula\ne1,c(r),r - 2", "gives the cost -1.1"),
        ("--costs", "id,model,formula\ne1,r(c),1 - exp(-c)", "today's q is 0.1"),
        ("--options", "option,id,cost,reliability\nx,e9,1,0.99", "line 2: 'e9' is not a link"),
        (
            "--options",
            "option,id,cost,reliability\nx,e1,-1,0.99",
            "line 2: cost is -1; it must not be negative",
        ),
        ("--options", "option,id,cost,reliability\nx,e1,1,0.99\nx,e1,2,1", "line 3: link 'e1' already has"),
        ("--options", "option,id,cost\nx,e1,1", "line 1: the column 'reliability' (or unreliability or"),
    ],
)
def test_bad_tables(netrel, table, flag, text, message):
    result = netrel("optimize", *BRIDGE, flag, table(text), "--budget", 1)
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize(
    "text",
    [
        *(
            "open('x')",
            "c.real",
            "[c]",
            "c if c else 1",
            "'a'",
            "1j",
            "True",
            "0x10",
            "c // 2",
            "exp(c, 2)",
            "x",
        ),
        *("", "2c", "c # note", "9^9^9^9", "1e999999", "1 / 0", "log(-1)", "sqrt(-c) + q0"),
        *("1e300 * 1e300 * c", "(" * 240 + "c" + ")" * 240, "c" + "+c" * 100, "c" + " " * 600),
    ],
    ids=lambda text: text[:16],
)
def test_text_that_is_not_small_plain_arithmetic_is_refused(text):
    with pytest.raises(nr.InputError, match="formula"):
        best_plan(ONE_LINK, costs={"e1": Custom(unreliability=text)}, budget=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": -1}, "must not be negative"),
        ({"budget": float("nan")}, "not a finite number"),
        ({"target_unreliability": 2}, "between 0 and 1"),
        ({}, "either a budget or a target"),
        ({"budget": 1, "costs": {}}, "either costs"),
        ({"budget": 1, "time_limit": 0}, "time_limit"),
        ({"budget": 1, "gap": 5}, "share below 1"),
        ({"budget": 1, "options": [("x", "e1")]}, "list of Option"),
        ({"budget": 1, "formula": "r"}, "give the result of formula"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(nr.InputError, match=message):
        best_plan(ONE_LINK, **{"options": [Option("x", "e1", cost=1, reliability=1)]} | arguments)


def test_a_formula_must_fit_the_network():
    net, costs = load("bridge.csv", ["s", "t"]), {"e1": Linear(2), "e4": Linear(3)}
    kept = best_plan(net, costs=costs, budget=1, formula=nr.formula(net, keep=["e1", "e4"]))
    assert kept.unreliability == approx(best_plan(net, costs=costs, budget=1).unreliability, rel=1e-9)
    with pytest.raises(nr.InputError, match="no symbol for link 'e4'"):
        best_plan(net, costs=costs, budget=1, formula=nr.formula(net, keep=["e1"]))
    with pytest.raises(nr.InputError, match="not this network's"):
        best_plan(net, costs=costs, budget=1, formula=nr.formula(net.with_terminals("all")))


@pytest.mark.parametrize("problem", [{"costs": {}}, {"options": []}])
def test_nothing_to_choose_from(problem):
    plan = best_plan(ONE_LINK, **problem, budget=1)
    assert plan.optimal and plan.to_dict()["plan"] == [] and plan.unreliability == 0.1


def test_the_command_prints_json_text_and_csv(netrel):
    record = netrel("optimize", *ARPANET, "--budget", 6, "--curve", 3, "--json").json()
    assert record["optimal"] is True and record["cost"] == sum(row["cost"] for row in record["plan"]) <= 6
    assert {"kind", "id", "cost", "unreliability"} <= record["plan"][0].keys()
    assert [row["budget"] for row in record["curve"]] == [0, 6, 12]
    text = netrel("optimize", *ARPANET, "--budget", 6, "--engine", "formula").out
    assert "proved optimal" in text and f"{record['unreliability']:.10g}" in text and "greedy" in text
    assert len(netrel("optimize", *ARPANET, "--budget", 6, "--csv", "-").out.splitlines()) == 1 + len(
        record["plan"]
    )
    assert "Buy nothing." in netrel("optimize", *ARPANET, "--budget", 0).out
    hopeless = netrel("optimize", *ARPANET, "--target-unreliability", 1e-9)
    assert "NOT met" in hopeless.out and "cannot be reached" in hopeless.err
