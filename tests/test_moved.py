"""What a release pickled still opens, though its modules have moved."""

import importlib
import pickle
import subprocess
import sys

import pytest

from netrel_sym import _moved
from support import ROOT

PICKLED = (ROOT / "tests" / "cases" / "pickled_names.txt").read_text().splitlines()


def unpickled(module, name):
    return pickle.loads(f"c{module}\n{name}\n.".encode())


def test_every_name_in_a_released_pickle_gives_a_class_of_today_and_not_a_copy():
    for module, name in map(str.split, PICKLED):
        found = unpickled(module, name)
        if found.__module__ == _moved.__name__:  # its objects change their class as they are unpickled
            found = found.__base__
        assert _moved.new_name(found.__module__) is None
        assert pickle.loads(pickle.dumps(found)) == found


def test_every_move_leads_to_a_module():
    for old in _moved.MOVED:
        assert importlib.import_module(_moved.new_name(f"netrel_sym.{old}")).__file__


def test_a_pickle_opens_before_the_package_is_imported():
    code = r"import pickle; print(pickle.loads(b'cnetrel_sym.diagram.circuit\nCircuit\n.').__module__)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.strip() == "netrel_sym.engines.bdd.circuit", done.stderr


@pytest.mark.parametrize(
    "module", ["netrel_sym.nowhere", "netrel_sym.diagram.nowhere", "netrel_sym.analysis"]
)
def test_a_name_that_never_was_is_not_found(module):
    with pytest.raises((ImportError, AttributeError)):
        unpickled(module, "Nothing")
