"""The ways to say what is uncertain, in Python and on the command line."""

import pandas as pd
import pytest
from scipy import stats

import netrel_sym as nr
from support import ROOT, approx

BRIDGE = ROOT / "examples" / "bridge.csv"
pytestmark = pytest.mark.filterwarnings("ignore:a few draws")


@pytest.fixture
def study(tmp_path):
    def run(inputs=None, net=None, **options):
        if isinstance(inputs, str):
            (tmp_path / "inputs.csv").write_text(inputs)
            inputs = tmp_path / "inputs.csv"
        return nr.uncertainty(net or nr.read(BRIDGE, ["s", "t"]), inputs, **{"draws": 64, "rng": 0} | options)

    return run


@pytest.mark.parametrize(
    "table",
    [
        'id,class,error_factor,distribution\ne1,x,3,\ne2,x,,\ne3,,,"beta:a=2,b=18"\n',
        "Class;ID;Error factor;Distribution;Note\nx;;3,0;;old\nx;e1;;;\nx;e2;;;\n;e3;;Beta: a=2, b=18;\n",
        "id,kind,class,error_factor,distribution\ne3,Link,,,beta:b=18 a=2\ne2,,x,3,\ne1,link,x,3,\n",
        pd.DataFrame(
            {
                "id": ["e1", "e2", "e3"],
                "class": ["x", "x", None],
                "error_factor": [3, None, None],
                "distribution": [None, None, "beta:a=2,b=18"],
            }
        ),
    ],
)
def test_a_table_says_what_a_mapping_does(study, table):
    wanted = study({"x": 3, "e3": stats.beta(2, 18)}, classes={"x": ["e1", "e2"]})
    assert study(table).to_dict() == wanted.to_dict()


def test_the_default_serves_the_rest_and_a_factor_of_1_opts_out(study):
    found = study({"e1": 1, "e2": 10}, error_factor=3, classes={"x": ["e2", "e3"]}, shared=True)
    assert sorted(found.inputs[["id", "members"]].values.tolist()) == [["other links", 2], ["x", 2]]


def test_the_default_builds_no_candidate_and_breaks_nothing_perfect(study):
    net = nr.read(BRIDGE, ["s", "t"]).with_probabilities({"e1": nr.Probability(1), "e2": nr.Probability(0)})
    assert sorted(study(net=net, distribution="beta:a=2,b=18").inputs["id"]) == ["e3", "e4", "e5"]
    with pytest.warns(nr.NetrelWarning, match="leaves an unreliability of 0 or 1.*'e1'"):
        study({"e1": 3, "e3": 3}, net)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ("id,error_factor,median\ne1,3,0.1\n", "not used: 'median'"),
        ("id,class,error_factor\ne1,fibre,3\ne2,Fibre,3\n", "alike but are separate classes"),
        ({"e1": stats.norm(0.1, 0.05)}, "0.023 of a distribution lies outside"),
    ],
)
def test_what_is_doubtful_is_warned_of(study, inputs, message):
    with pytest.warns(nr.NetrelWarning, match=message):
        study(inputs)


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        (None, {}, "nothing is uncertain"),
        (3, {}, "goes in error_factor"),
        (None, {"error_factor": 0.5}, "from 1 to 1000"),
        (None, {"error_factor": float("nan")}, "not a finite number"),
        (None, {"error_factor": 3, "distribution": "beta:a=1,b=9"}, "not both"),
        (None, {"distribution": 3}, "no distribution"),
        (None, {"distribution": stats.beta}, "parameters are missing"),
        (None, {"distribution": stats.beta([1, 2], 9)}, "one number for each"),
        (None, {"distribution": "beta:a=-1,b=9"}, "not valid"),
        (None, {"distribution": "beta:a=2"}, "takes a and b"),
        (None, {"distribution": "uniform:0.01,0.03"}, "by name"),
        (None, {"distribution": "lognormal:s=1"}, "Did you mean 'lognorm'"),
        (None, {"distribution": "lognorm:s=1"}, "50% of the distribution lies outside"),
        (None, {"distribution": "beta(2, 18)"}, "write one such as beta:a=2"),
        (None, {"distribution": "beta:a=1+1,b=9"}, "not a finite number"),
        (None, {"error_factor": 3, "percentiles": [100]}, "below 100"),
        (None, {"error_factor": 3, "draws": 10}, "from 64"),
        (None, {"error_factor": 3, "stated": "mode"}, "one of median, mean"),
        (None, {"error_factor": 3, "target_unreliability": 2}, "between 0 and 1"),
        (None, {"error_factor": 3, "classes": {"x": ["e1"], "y": ["e1"]}}, "classes 'x' and 'y'"),
        (None, {"error_factor": 3, "classes": {"x": "e1"}}, "give a list"),
        ({"e9": 3}, {}, "'e9' is not a link"),
        ({"e1": 3}, {"classes": {"e1": ["e2"]}}, "both a class and a component"),
        ({"e1": 3}, {"classes": {"x": ["e2"]}}, "class 'x' has none"),
        ("id,error_factor\ne1,3\ne1,4\n", {}, "line 3.*two different"),
        ("id,error_factor\ne1,\n", {}, "line 2.*needs an error_factor"),
        ("id,error_factor\n,3\n", {}, "line 2.*needs an id or a class"),
        ("class,error_factor\nx,3\n", {}, "'x' has no members"),
        ("id,class,error_factor\ne1,x,3\ne2,x,4\ne3,x,\n", {}, "'e3'.*has several"),
        ("id,error_factor,distribution\ne1,3,beta:a=1;b=9\n", {}, "line 2.*keep one"),
    ],
)
def test_mistakes_are_refused(study, inputs, options, message):
    with pytest.raises(nr.InputError, match=message):
        study(inputs, **options)


def test_the_command(netrel, study, tmp_path):
    words = ["uncertainty", BRIDGE, "--terminals", "s", "t", "--error-factor", 3, "--draws", 64, "--seed", 0]
    words += ["--target-unreliability", 1e-4, "--percentiles", 10, 90]
    wanted = study(error_factor=3, target_unreliability=1e-4, percentiles=[10, 90])
    assert netrel(*words, "--json").json() == wanted.to_dict()
    text = netrel(*words, "--csv", tmp_path / "out.csv", "--table", "percentiles").out
    for phrase in (
        "estimated from 64 draws",
        "Chance of Q <= 0.0001",
        "each drawn on its own",
        "give --shared",
    ):
        assert phrase in text
    written = pd.read_csv(tmp_path / "out.csv")
    assert written["unreliability"].tolist() == approx(wanted.percentiles["unreliability"].tolist())
    assert set(written["status"]) == {"estimated"}
