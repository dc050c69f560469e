import pytest

from netrel_sym.optimize.discrete.greedy import Greedy
from netrel_sym.optimize.discrete.planner import DiscretePlanner


@pytest.fixture
def unaided(monkeypatch):
    """Leave branch and bound to find the plan alone, so that a false bound cannot hide behind a good start."""
    monkeypatch.setattr(DiscretePlanner, "_swap", lambda *_: None)
    monkeypatch.setattr(Greedy, "fill", lambda self, levels, *_, **__: levels)
