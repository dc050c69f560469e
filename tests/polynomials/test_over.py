"""The polynomial over one kind of component."""

from fractions import Fraction

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import netrel_sym as nr
from support import enumerate_exact, grid, multigraphs, with_groups


def test_the_nodes_of_a_grid(netrel, tmp_path):
    found = nr.polynomial(grid(3, 3), over="nodes")
    assert found.coefficients == (0, 0, 0, 0, 0, 6, -6, 1, -1, 1)
    assert set(found.spectra.components["kind"]) == {"node"}
    with pytest.raises(nr.InputError, match="not among the components that were counted"):
        found.spectra.crossings([found.network.components[0].key])
    (file := tmp_path / "path.txt").write_text("0 1\n1 2\n")
    words = ["polynomial", file, "--terminals", 0, 2, "--over", "nodes", "--spectra"]
    assert netrel(*words, "--json").json()["coefficients"] == [0, 0, 0, 1]
    assert "bim node 1" in netrel(*words, "--csv", "-").out


@given(with_groups(multigraphs(5, 6), 2), st.sampled_from(["link", "node", "group"]))
def test_one_kind_agrees_with_enumeration(net, kind):
    assume(any(each.kind == kind for each in net.components) and len(net.terminals) > 1)
    changes = {
        each.key: nr.Probability(Fraction(2, 7) if each.kind == kind else int(each.probability.unreliability))
        for each in net.components
    }
    found = nr.polynomial(net, over=f"{kind}s")
    assert found.reliability(Fraction(5, 7)) == enumerate_exact(net.with_probabilities(changes))[0]
