"""Building systems, and the command."""

import math
import signal
import subprocess
import sys

import pandas as pd
import pytest

import netrel_sym as nr
from netrel_sym.repairable import ComponentClass, System, closed_form, estimate, solve
from support import CASES, approx, load

HEADER = "class,count,failure_rate,repair_rate,needed\n"
THREE = CASES / "classes3.csv"


@pytest.fixture
def table(tmp_path):
    def write(rows):
        (tmp_path / "classes.csv").write_text(HEADER + rows)
        return tmp_path / "classes.csv"

    return write


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,2,-1e-3,1,1", "line 2: the failure_rate of class 'A' is -0.001; it must not be negative"),
        ("A,2,1e-3,1,1\nB,2,1e-3,0,1", "line 3: the repair_rate of class 'B' is 0; it must be above 0"),
        ("A,2,1e-3,-2,1", "line 2: the repair_rate of class 'A' is -2"),
        ("A,2,1e-3,1,3", "line 2: needed of class 'A' is 3, above the count of 2"),
        ("A,2,1e-3,1,-1", "line 2: needed of class 'A' is -1"),
        ("A,0,1e-3,1,0", "line 2: the count of class 'A' is 0"),
        ("A,2.5,1e-3,1,1", "line 2: count is 2.5"),
        ("A,2,inf,1,1", "line 2: failure_rate is 'inf'"),
        ("A,2,1e-200,1,1", "line 2: the failure_rate of class 'A' is outside"),
        ("A,2,1e-3,1,1\nA,2,1e-3,1,1", "line 3: the class 'A' is listed again"),
        ("A,2,1e-3,1,", "line 2: class 'A' does not say how many"),
    ],
)
def test_bad_tables(netrel, table, rows, message):
    run = netrel("repairable", table(rows), "--structure", "series")
    assert (run.status, run.out) == (2, "") and f"classes.csv, {message}" in run.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--structure series"),
        ("--structure total", "--needed N"),
        ("--structure total --needed 19", "above the count of 18"),
        ("--structure series --method zero", "zero-variance"),
        ("--structure series --method exact --bias 0.6", "--bias is given"),
        ("--structure series --method fb --bias 1", "bias is 1.0"),
        ("--structure series --method fb --focus 0.5", "no such setting"),
        ("--structure series --method fb --samples -5", "samples is -5"),
        ("--structure series --mttr 4", "describes a network"),
        ("--structure series --compare fb", "add --output"),
        ("--structure series --output report.pdf", "end its name in"),
        ("--structure series --method exact --validate", "tests an estimator"),
    ],
)
def test_bad_options(netrel, words, message):
    run = netrel("repairable", THREE, *words.split())
    assert (run.status, run.out) == (2, "") and message in run.err


@pytest.mark.parametrize("method", ["exact", "crude", "ifb", "zero-variance"])
@pytest.mark.parametrize("rows", ["A,2,0,1,1", "A,2,1e-3,1,0\nB,3,0,1,3"])
def test_a_system_that_cannot_fail(netrel, table, rows, method):
    run = netrel("repairable", table(rows), "--structure", "series", "--method", method, "--json")
    record = run.json()
    assert (run.status, record["probability"], record["mttf"], record["status"]) == (0, 0, None, "exact")
    assert "cannot fail" in run.err


@pytest.mark.parametrize(("verdict", "probability", "mttf"), [(True, 0, math.inf), (False, 1, 0)])
def test_a_function_that_never_changes(verdict, probability, mttf):
    system = System([ComponentClass("A", 3, 1e-3, 1)], lambda up: verdict)
    for answer in (solve, estimate):
        with pytest.warns(nr.NetrelWarning, match="cannot fail" if verdict else "is down even"):
            found = answer(system)
        assert (found.probability, found.mttf, found.exact) == (probability, mttf, True)
    assert closed_form(system).expr == probability


def test_a_functions_faults_reach_the_caller():
    classes, calls = [ComponentClass("A", 3, 1e-3, 1)], []
    with pytest.raises(ZeroDivisionError):
        solve(System(classes, lambda up: 1 / (up["A"] - 1) > 0))
    with pytest.raises(nr.InputError, match="returned None"):
        solve(System(classes, lambda up: up["A"] > 1 or None))

    def tires(up):
        calls.append(1)
        if len(calls) > 20_000:
            raise KeyError("tired")
        return up["A"] > 0

    with pytest.raises(KeyError, match="tired"):
        estimate(System(classes, tires), samples=50_000)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_in_a_kernel_that_calls_a_function_is_not_lost():
    """The timer's signal is handled when the kernel next enters Python, as Ctrl-C would be."""
    system = System([ComponentClass(c, 3, 1e-3, 1) for c in range(20)], lambda up: sum(up.values()) > 53)
    solve(System([ComponentClass("A", 2, 1e-3, 1)], lambda up: up["A"] > 0))
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for _ in range(10):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
                solve(system)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_a_data_frame_and_a_default_for_needed():
    frame = pd.DataFrame({"Class": ["A"], "Count": [6], "Failure rate": [1e-3], "Repair rate": [1]})
    assert System.read(frame, "series", needed=2) == System([ComponentClass("A", 6, "0.001", 1, 2)], "series")


def test_a_network_needs_repair_times():
    with pytest.raises(nr.InputError, match=r"link 'e1' has a probability but no repair time.*mttr=HOURS"):
        System.from_network(load("bridge.csv", ["s", "t"], 0.1))


def test_the_command_prints_each_kind_of_answer(netrel, table):
    series = ("repairable", THREE, "--structure", "series")
    assert "exact, from 125 up states" in netrel(*series).out
    assert netrel(*series, "--method", "exact", "--json").json()["probability"] == approx(
        1.7270834192e-11, rel=1e-10, abs=0
    )
    sampled = (*series, "--method", "zero-variance", "--samples", "2000", "--seed", "1")
    record = netrel(*sampled, "--json").json()
    assert abs(record["probability"] - 1.7270834192e-11) < 4 * record["standard_error"] < 1e-13
    assert record["status"] == "estimated" and "MTTF interval" in netrel(*sampled).out
    assert "no failure was seen" in netrel(*series, "--method", "crude", "--samples", "100").out
    pair = ("repairable", table("A,2,0.001,1,1"), "--structure", "series")
    assert "p = lambda_A/(lambda_A + mu_A)" in netrel(*pair, "--method", "closed-form").out
    run = netrel(*pair, "--method", "fb", "--validate", "--samples", "300", "--seed", "1", "--json")
    assert (run.status, run.json()["verdict"]) == (0, "pass")


def test_the_command_estimates_what_it_cannot_solve(netrel):
    words = "--all-terminals --cut-km 450 --mttr 24 --repair shared --samples 300 --seed 1 --json"
    run = netrel("repairable", CASES / "germany50.csv", *words.split())
    assert (run.json()["method"], run.json()["link_count"]) == ("zero-variance", 88)
    assert "too many states" in run.err


def test_help_loads_nothing_heavy():
    code = "import sys, netrel_sym.cli.repairable; print({'numba', 'sympy', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
