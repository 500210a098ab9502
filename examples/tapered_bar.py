"""A tapered steel bar: fixed at its thick end, pulled at the other, and loaded in the middle.

Strong form. With the section A(x), the displacement u obeys

    −(E A u')' = Q δ(x − L/2),    u(0) = 0,    E A u'(L) = P.

Weak form. For every v with v(0) = 0,

    ∫ E A u' v' dx = Q v(L/2) + P v(L).
"""

import fembvp as fb

length, modulus = 2.0, 2e11  # m, Pa
pull, middle_load = 5e4, 2e4  # N


def area(x: float) -> float:
    return 1e-3 * (1 - x / (2 * length))  # m², halved at the tip


problem = fb.Problem(
    diffusion=lambda x: modulus * area(x),
    boundary={"left": fb.Dirichlet(0), "right": fb.Neumann(pull)},
    point_loads={length / 2: middle_load},
)
u = fb.solve(problem, fb.interval_mesh(0, length, elements=8), degree=4)

print(f"Tip displacement: {1e3 * u(length):.6f} mm")
print(f"Stress at the tip: {modulus * u.gradient(length) / 1e6:.3f} MPa")
print(f"Force from the support: {fb.flux(u, 'left'):.1f} N")
