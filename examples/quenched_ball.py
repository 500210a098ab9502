"""A quenched steel ball: how long does its centre take to cool from 850 C to 300 C in oil?

Strong form. With r the radius, and oil at T_oil around the ball,

    ρ c ∂T/∂t − (r² k T')' / r² = 0,    k T'(R) + h T(R) = h T_oil,    T = 850 at t = 0.

Weak form. For every v, with dV = 4π r² dr,

    ∫ (ρ c ∂T/∂t v + k T' v') dV + 4π R² h T(R) v(R) = 4π R² h T_oil v(R).

The symmetry brings in the factors r², and the centre needs no condition.
"""

import numpy as np

import fembvp as fb

radius = 0.025  # m
k, capacity = 30.0, 7850 * 600.0  # W/(m K), J/(m³ K)
h, oil = 1500.0, 60.0  # W/(m² K), C

problem = fb.Problem(
    diffusion=k, mass=capacity, boundary=fb.Robin(h, h * oil), symmetry="spherical"
)
times = np.linspace(0, 120, 25)  # s; the run ends sooner
history = fb.solve_transient(problem, (0, radius), 850, times, until=lambda u: u(0) - 300)

print(f"The centre passes 300 C after {history.times[-1]:.2f} s")
after_ten = history.at(10)
print(f"After 10 s: centre {after_ten(0):.1f} C, surface {after_ten(radius):.1f} C")
print(f"The ball then loses {-fb.flux(after_ten):.0f} W")
fb.write_report("results/quenched_ball.pdf", history, title="A quenched steel ball")
fb.animate(history).save("results/quenched_ball.gif")
print("Saved results/quenched_ball.pdf and results/quenched_ball.gif")
