"""A convergence study: do the errors fall as fast as theory says?

Strong form. Choose u = x cos x, and work out the f that goes with it:

    −(eˣ u')' = f,    u(0) = 0,    u'(1) = cos 1 − sin 1.

Weak form. For every v with v(0) = 0,

    ∫ eˣ u' v' dx = ∫ f v dx + e u'(1) v(1).

Slope supplies the factor e. Degree p should give the rate p + 1 in L2, and p in H1.
"""

from numpy import cos, exp, sin

import fembvp as fb

problem = fb.Problem(
    diffusion=exp,
    source=lambda x: -exp(x) * (cos(x) - 2 * sin(x) - x * cos(x) - x * sin(x)),
    boundary={"left": fb.Dirichlet(0), "right": fb.Slope(cos(1) - sin(1))},
)
meshes = [fb.interval_mesh(0, 1, elements=2**n) for n in range(2, 9)]
table = fb.convergence(
    problem, meshes, degree=2, exact=lambda x: x * cos(x), gradient=lambda x: cos(x) - x * sin(x)
)

print(table)
table.save("results/convergence.tex")
fb.plot(table).figure.savefig("results/convergence.png")
print("Saved results/convergence.tex and results/convergence.png")
