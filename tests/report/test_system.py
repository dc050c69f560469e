"""The report on a user's own structure function."""

import re
from fractions import Fraction

import pytest
from matplotlib.figure import Figure
from openpyxl import load_workbook

import netrel_sym as nr
from netrel_sym._util.limits import TooSlow
from netrel_sym.analysis import estimation
from netrel_sym.report import sections, sensitivity
from support import approx
from systems import expected_loss, k_of_n

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

GRAPH_WORDS = re.compile(r"(?i)\b(links?|nodes?|terminals?|connect\w*|map|network|ducts?|cuts?)\b")
OUTPUTS = {"<b>big</b>": 3, "=1+1": 2, "small": 1}


def supplied(working):
    return Fraction(min(4, sum(OUTPUTS[name] for name in working)), 4)


def pumps():
    return nr.System(dict.fromkeys(OUTPUTS, nr.Probability.from_mtbf(900, 100)), supplied, name="Pumps")


def test_every_form_of_a_full_report_is_true_of_a_system(tmp_path):
    system = pumps()
    option = nr.optimize.Option("overhaul", "<b>big</b>", cost=1, reliability=0.99)
    report = nr.report.build(
        system,
        plan=nr.optimize.best_plan(system, options=[option], budget=1),
        estimates=[nr.estimate(system, "crude", samples=2000, rng=1)],
        uncertainty=nr.uncertainty(system, error_factor=2, draws=128, rng=1),
    )
    text, page, tables = report.to_markdown(), report.to_html(), report.tables
    assert not GRAPH_WORDS.findall(text)
    for title in ("The formula", "The upgrade plan", "Checked by sampling", "If the rates are uncertain"):
        assert f"## {title}" in text
    assert "Q is the expected share lost" in text and text.count("the function 'supplied'") == 1
    assert "<b>big" not in page and "&lt;b&gt;big" in page
    assert dict(tables["summary"].to_numpy())["unreliability"] == approx(float(expected_loss(system)))
    assert not any("where" in table for table in tables.values()) and "cuts" not in tables

    report.save(tmp_path / "r.xlsx")
    ids = [row[1] for row in load_workbook(tmp_path / "r.xlsx")["importance"].iter_rows(min_row=2)]
    assert {(cell.value, cell.data_type) for cell in ids} == {(name, "s") for name in OUTPUTS}
    report.save(tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text(encoding="utf-8-sig").startswith("kind,id,birnbaum")
    with pytest.raises(nr.InputError, match="would be the map, and a System has none"):
        report.save(tmp_path / "r.png")


def test_the_curve_varies_every_component():
    result = nr.analyze(k_of_n(2, 3))
    doubled = nr.report.build(result).tables["unreliability"].set_index("factor").loc[2]
    assert doubled["mean_component_unreliability"] == approx(2 / 11)
    assert doubled["unreliability"] == approx(float(expected_loss(k_of_n(2, 3, Fraction(2, 11)))))
    assert nr.report.plot_unreliability(result, ax=Figure().subplots()).get_xlabel().endswith("a component")
    bars = nr.report.plot_importance(result, ax=Figure().subplots())
    assert [label.get_text() for label in bars.get_yticklabels()] == [f"Component {i}" for i in range(3)]
    assert (
        "<th>where" not in result._repr_html_()
        and result.network.service_definition[:19] in result._repr_html_()
    )


def test_what_needs_a_graph_is_refused_by_name():
    with pytest.raises(nr.InputError, match="plot_network draws a map"):
        nr.report.plot_network(pumps())
    with pytest.raises(nr.InputError, match="a System has none"):
        nr.report.build(pumps(), availability=0.99)


@pytest.mark.parametrize(
    ("k", "start"), [(0, "always gives its full service"), (3, "never gives any service")]
)
def test_a_system_that_is_certain(k, start):
    assert start in nr.report.build(k_of_n(k, 2)).to_markdown()


def test_bounds_and_estimates_are_not_called_exact():
    system = k_of_n(12, 14, 0.01)
    bounded = nr.report.build(nr.analyze(system, max_states=150), time_limit=0.2).to_markdown()
    assert "left unopened" in bounded and "Exact result" not in bounded and "The formula" not in bounded
    estimated = nr.report.build(nr.estimate(pumps(), "crude", samples=2000, rng=1)).to_markdown()
    assert "Estimated result" in estimated and not GRAPH_WORDS.findall(bounded + estimated)


@pytest.mark.parametrize(
    ("module", "step"), [(sections, "formula"), (sensitivity, "solver_for"), (estimation, "within_bounds")]
)
def test_a_limit_error_in_the_function_is_not_taken_for_one_of_ours(module, step, monkeypatch):
    armed, real = [], getattr(module, step)

    def works(working):
        if armed:
            raise TooSlow("my own solver", 1, "wait")
        return len(working) >= 4

    def arming(*arguments):
        armed.append(True)
        return real(*arguments)

    system = nr.System(dict.fromkeys(range(8), nr.Probability.from_reliability(0.6)), works)
    result = nr.analyze(system, max_states=2 if module is estimation else None)
    monkeypatch.setattr(module, step, arming)
    with pytest.raises(nr.LimitError, match="my own solver") as caught:
        nr.report.build(result)
    assert caught.value.__notes__[0].startswith("This was raised in the function 'works'")


def test_the_bounds_on_a_mean_outage_hold_for_a_share_served():
    system = nr.System(
        dict.fromkeys(range(9), nr.Probability.from_mtbf(999, 1)), lambda up: (len(up) + 91) / 200
    )
    lower, upper = nr.outages(system, max_states=4).mean_outage_hours_bounds
    assert lower < nr.outages(system, rtol=0).mean_outage_hours < upper
