"""The command as a process: what it loads, Ctrl-C where Python would lose it, and too little memory to start."""

import os
import shlex
import signal
import subprocess
import sys

import pytest

from netrel_sym._jit import jit
from netrel_sym._util import interrupts
from support import ROOT

BRIDGE = ["analyze", "examples/bridge.csv", "--terminals", "s", "t"]
SITES = shlex.split("analyze examples/sites.csv --sources Control --all-terminals --per site --what-if")
GERMANY = shlex.split("analyze examples/germany50.csv --terminals Hamburg Muenchen --cut-km 450 --mttr 24")


def python(code, tmp_path, *words, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NETREL_KERNELS": "auto"}
    command = [sys.executable, "-c", f"import sys\nfrom netrel_sym.cli.main import main\n{code}", *words]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, **options)


def test_a_plain_report_does_not_load_scipy(tmp_path):
    done = python("import netrel_sym.report\nprint('scipy' in sys.modules)", tmp_path)
    assert done.stdout == "False\n", done.stderr


def test_a_small_analysis_loads_no_heavy_library_and_prints_what_compiled_kernels_do(
    tmp_path, netrel, monkeypatch
):
    storms = [*BRIDGE, "--scenarios", "examples/bridge_storms.csv"]
    commands = [[*words, "--json"] for words in (GERMANY, SITES, storms)] + [
        GERMANY,
        SITES,
        [*BRIDGE, "--csv", "-"],
    ]
    heavy = {"numba", "llvmlite", "pandas", "scipy", "sympy", "networkx", "matplotlib"}
    done = python(
        f"for words in {commands}: assert main(words) == 0\nprint({heavy} & set(sys.modules))", tmp_path
    )
    monkeypatch.chdir(ROOT)
    assert done.stdout.splitlines()[-1] == "set()", done.stderr
    # Frequencies come from complex numbers, whose last digit may differ; the text does not show it.
    assert done.stdout.startswith(netrel(*commands[0]).out)
    assert done.stdout.endswith("".join(netrel(*words).out for words in commands[3:]) + "set()\n")


@pytest.mark.parametrize(
    "event",
    [
        "try: ctrl_c()\n        except BaseException: pass",  # as some libraries do while they are imported
        "try: ctrl_c()\n        except BaseException: raise ImportError",  # and NumPy's extension does this
    ],
)
def test_ctrl_c_during_an_import_is_neither_swallowed_nor_a_traceback(event, tmp_path):
    code = f"""
import signal
def ctrl_c(): signal.raise_signal(signal.SIGINT); (lambda: None)()
class Finder:
    def find_spec(name, *_):
        if name != "numpy": return
        {event}
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder)
sys.exit(main())"""
    done = python(code, tmp_path, *BRIDGE)
    assert (
        done.returncode == 130
        and done.stderr.endswith("netrel: interrupted\n")
        and "Traceback" not in done.stderr
    )


def test_ctrl_c_in_a_finaliser_is_not_lost():
    class Garbage:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), interrupts.never_lost():
        Garbage()


def test_ctrl_c_that_an_extension_turns_into_an_error_is_still_ctrl_c():
    with pytest.raises(KeyboardInterrupt), interrupts.never_lost():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ValueError("Invalid affine transformation matrix") from None


def _double(x):
    return 2 * x


def test_ctrl_c_in_the_compiler_is_not_lost_and_leaves_it_usable(monkeypatch, tmp_path):
    from numba.core import event

    class Swallowing(event.Listener):
        def on_start(self, _):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:  # as ctypes does in LLVM's callbacks
                pytest.fail("it was raised where it can be lost")

        def on_end(self, _):
            pass

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    double = jit.kernel(_double)
    with pytest.raises(KeyboardInterrupt), event.install_listener("numba:compile", Swallowing()):
        double(1)
    assert not double.dispatcher.signatures and double(4) == 8


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce this limit")
def test_too_little_memory_to_start_is_called_that(tmp_path):
    code = """
import resource
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + 20_000_000,) * 2)
sys.exit(main())"""
    done = python(code, tmp_path, *BRIDGE)
    assert done.returncode == 2 and done.stderr.startswith("netrel: error: the machine ran out of memory")
