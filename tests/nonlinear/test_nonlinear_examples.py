import runpy

import numpy as np
import pytest


@pytest.fixture
def run(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(root / "examples" / f"{name}.py"))


def test_radiating_fin(run):
    """With q = k d T', the equation has the first integral q² − (4/5) k d ε σ T⁵."""
    found = run("radiating_fin")
    tip, emission = found["temperature"](0.3), 0.85 * 5.67e-8
    squared = (0.002 * emission * tip**4) ** 2 + 0.8 * 0.4 * emission * (400.0**5 - tip**5)
    assert found["heat"] == pytest.approx(squared**0.5, rel=1e-9)


def test_bratu(run):
    """u(½) = 2 ln cosh z, where λ = 8 z² / cosh² z. The fold is at z tanh z = 1."""
    found = run("bratu")
    for name, side in [("lower", -1), ("upper", 1)]:
        z = np.arccosh(np.exp(found[name] / 2))
        np.testing.assert_allclose(8 * z**2 / np.cosh(z) ** 2, found["factors"], rtol=1e-8)
        assert (np.sign(z * np.tanh(z) - 1) == side).all()
