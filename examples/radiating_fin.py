"""A radiating fin: how much heat does a plate on a spacecraft shed, with no air to cool it?

Strong form. Both faces and the tip radiate to space, so for each metre of width

    −(k d T')' = −2 ε σ T⁴,    T(0) = T_base,    k d T'(L) = −d ε σ T(L)⁴.

Weak form. For every v with v(0) = 0,

    ∫ k d T' v' + 2 ε σ T⁴ v dx + d ε σ T(L)⁴ v(L) = 0.

A function that takes u, after the coordinate, makes the problem nonlinear. Nothing else changes.
"""

import fembvp as fb

length, thickness = 0.3, 0.002  # m
k, base = 200.0, 400.0  # W/(m K), K
emission = 0.85 * 5.67e-8  # ε σ, in W/(m² K⁴)

problem = fb.Problem(
    diffusion=k * thickness,
    source=lambda x, u: -2 * emission * u**4,
    boundary={
        "left": fb.Dirichlet(base),
        "right": fb.Neumann(lambda x, u: -thickness * emission * u**4),
    },
)
temperature = fb.solve_adaptive(problem, (0, length), tol=1e-10)
heat = fb.flux(temperature, "left")
ideal = (2 * length + thickness) * emission * base**4  # if all of it were as hot as the base

print(f"Tip temperature: {temperature(length):.4f} K")
print(f"Heat shed: {heat:.4f} W for each metre of width, an efficiency of {heat / ideal:.1%}")
fb.write_report("results/radiating_fin.pdf", temperature, title="A radiating fin")
print("Saved results/radiating_fin.pdf")
