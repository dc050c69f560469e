"""A command's JSON is its result's `to_dict`, and its text says what counts as service."""

import json

import pytest

import netrel_sym as nr
from netrel_sym.analysis.tables import TableOptions
from netrel_sym.cli.main import COMMANDS
from netrel_sym.report import Report
from netrel_sym.results.results import Result
from support import ROOT

EXAMPLES = ROOT / "examples"
BRIDGE = f"{EXAMPLES}/bridge.csv --terminals s t"
STORMS = (
    f"{EXAMPLES}/bridge.csv --sources s --per site --demands {EXAMPLES}/bridge_demands.csv "
    f"--scenarios {EXAMPLES}/bridge_storms.csv"
)
STAGES = f"{EXAMPLES}/stages.csv --terminals s t --options {EXAMPLES}/stages_options.csv --budget 3000"
LINES = [
    f"analyze {STORMS} --what-if --availability 0.9999",
    f"estimate {EXAMPLES}/arpanet.csv --terminals S T --method spectrum --samples 200 --seed 1 --curve 0.1",
    f"formula {BRIDGE} --gradient",
    f"formula {BRIDGE} --mttf",
    f"formula {BRIDGE} --leading-terms",
    f"lifetime {BRIDGE} --lifetime exponential:mean=1",
    f"lifetime {BRIDGE} --mttr 8 --outages",
    f"optimize {STAGES} --curve 2",
    f"polynomial {BRIDGE} --spectra",
    f"repairable {EXAMPLES}/classes3.csv --structure series",
    f"report {STORMS} --tables tables",
    f"simulate {BRIDGE} --mttr 8 --years 20 --downtime-limit 5 --seed 1",
    f"uncertainty {BRIDGE} --error-factor 2 --draws 128 --seed 1",
    f"validate {BRIDGE} --method skip --runs 20 --samples 200 --no-rarity --seed 1",
]
WITHOUT_A_RESULT = {"inspect", "precompile"}


def subclasses(base):
    return [base, *(each for child in base.__subclasses__() for each in subclasses(child))]


def test_every_command_is_tried():
    assert {line.split()[0] for line in LINES} | WITHOUT_A_RESULT == set(COMMANDS)


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_json_has_only_the_keys_of_to_dict(line, netrel, monkeypatch, tmp_path):
    records = []

    def recording(method):
        def to_dict(*arguments, **keywords):
            record = method(*arguments, **keywords)
            records.append(set(record))
            return record

        return to_dict

    for kind in {
        Report,
        *subclasses(Result),
        *subclasses(nr.optimize.Plan),
        *subclasses(nr.Formula),
        nr.Estimate,
        nr.polynomials.Polynomial,
        nr.Analysis,
    }:
        if "to_dict" in vars(kind):
            monkeypatch.setattr(kind, "to_dict", recording(kind.to_dict))
    monkeypatch.chdir(tmp_path)
    keys = set(netrel(*line.split(), "--json").json())
    assert keys == records[-1]


def test_analyze_prints_what_python_gives(netrel):
    net = nr.read(
        EXAMPLES / "bridge.csv",
        sources=["s"],
        per="site",
        demands=EXAMPLES / "bridge_demands.csv",
        scenarios=EXAMPLES / "bridge_storms.csv",
    )
    result, tables = nr.analyze(net), ["failures", "failure_pairs_by_demand", "failure_pairs_by_risk"]
    record = result.to_dict(
        tables=tables, availability=0.9999, top=10, independent=nr.analyze(net.independent())
    )
    assert netrel(*LINES[0].split(), "--json").json() == json.loads(json.dumps(record))
    for name, rows in result._tables(list(result._offers), TableOptions(0.9999)).items():
        declared = [column.name for column in result._offers[name].table.columns]
        assert [column for column in rows if column in declared] == [
            each for each in declared if each in rows
        ]
        naming = ("kind", "id", "where")
        assert all(column in declared or column.endswith(naming) for column in rows), name
    with pytest.raises(nr.InputError, match="no table 'pairs'"):
        result.to_dict(tables=["pairs"])
    with pytest.raises(nr.InputError, match="independent must be"):
        result.to_dict(independent=result)


@pytest.mark.parametrize(
    "line",
    [f"inspect {BRIDGE}", f"repairable {BRIDGE} --mttr 8", *LINES[:9], *LINES[11:]],
    ids=lambda line: line.split()[0],
)
def test_the_text_defines_service_once(line, netrel):
    assert netrel(*line.split()).out.count("Service means that") == 1
