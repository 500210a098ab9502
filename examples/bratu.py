"""Bratu's problem: a model of ignition, with two solutions for each λ up to a fold at 3.5138.

Strong form.

    −u'' = λ eᵘ,    u(0) = u(1) = 0.

Weak form. For every v that vanishes at both ends,

    ∫ u' v' dx = ∫ λ eᵘ v dx.

With no guess the solver finds the cool solution. A large guess leads to the hot one, and from
then on each solution is the guess for the next λ.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import fembvp as fb

factors = 3.5138 - np.linspace(1.75, 0, 30) ** 2  # λ, in shorter steps towards the fold


def branch(guess: object) -> np.ndarray:
    """Follow one branch, and return u(½) for each λ."""
    peaks = []
    for factor in factors:
        problem = fb.Problem(
            source=lambda x, u, factor=factor: factor * np.exp(u), boundary=fb.Dirichlet(0)
        )
        guess = fb.solve_adaptive(problem, (0, 1), guess=guess)
        peaks.append(guess(0.5))
    return np.array(peaks)


lower, upper = branch(guess=None), branch(guess=5)
print(f"At lambda = {factors[0]:.4f}, u(0.5) is {lower[0]:.6f} or {upper[0]:.6f}")

figure, axes = pyplot.subplots(figsize=(6, 4), layout="constrained")
axes.plot(factors, upper, "--", color="#D55E00", label="upper branch, from guess=5")
axes.plot(factors, lower, color="#0072B2", label="lower branch, from no guess")
axes.set(xlabel=r"$\lambda$", ylabel="$u(1/2)$", title="Both solutions of Bratu's problem")
axes.grid(alpha=0.3)
axes.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/bratu.png", dpi=150)
print("Saved results/bratu.png")
