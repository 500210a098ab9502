"""Numbers drawn from solutions: errors, integrals, fluxes, convergence rates."""
