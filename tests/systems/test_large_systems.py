"""Large systems on triangles take multigrid where it works, and the factors where it does not."""

import pytest
from numpy import pi, sin

import fembvp as fb
from fembvp.linear import factor


def hump(x, y):
    return sin(x) * sin(y)


@pytest.mark.parametrize(
    ("diffusion", "coupling", "unit", "by_multigrid"),
    [(1, 1, 1, True), (1, 1, 1e-9, True), (0, 1, 1, None), (1, 1e4, 1, False)],
)
def test_a_pair(monkeypatch, diffusion, coupling, unit, by_multigrid):
    """u is the hump, and v is the hump in another unit."""
    pytest.importorskip("pyamg")
    monkeypatch.setattr(factor, "MULTIGRID_FROM_INDEFINITE", 0)
    factored, lu = [], factor.lu
    monkeypatch.setattr(factor, "lu", lambda *given: factored.append(1) or lu(*given))
    first = lambda x, y, v: (2 + coupling) * hump(x, y) - coupling * v / unit
    second = lambda x, y, u: unit * ((2 * diffusion + 1 - coupling) * hump(x, y) + coupling * u)
    held = fb.Dirichlet(0)
    pair = fb.System(
        u=fb.Problem(source=first, boundary=held),
        v=fb.Problem(diffusion, reaction=1, source=second, boundary=held if diffusion else {}),
    )
    result = fb.solve(pair, fb.rectangle_mesh((0, pi), (0, pi), 24), 3)
    assert [result["u"](1, 2), result["v"](1, 2) / unit] == pytest.approx([hump(1, 2)] * 2, 1e-5)
    assert by_multigrid is None or by_multigrid == (not factored)
