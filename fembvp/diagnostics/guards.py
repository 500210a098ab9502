"""The refusals and warnings of every solver, from the problem linearised about its result."""

import numpy as np

from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import Linearised
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, ProblemError
from fembvp.diagnostics.boundaries import check_sides, warn_of_degenerate_sides
from fembvp.diagnostics.layers import warn_of_layers
from fembvp.diagnostics.order import check_orders
from fembvp.linear.blocks import grid_of
from fembvp.mesh.mesh import split_facets
from fembvp.solution.solution import Fluxes


def check_conditions(form: Form, values: Array, t: float | None = None) -> None:
    """Refuse boundary conditions that cannot hold."""
    check_sides(form, values, t)
    check_orders(form, values, t)


def check_held(form: Form, linearised: Linearised, means: dict[int, float]) -> None:
    """Insist that each steady unknown is held in place: by a mean, if by nothing else."""
    grid, model = grid_of(linearised.matrix), form.model
    for k, name in enumerate(model.names):
        is_held = _is_fixed(form, k)
        if form.space.mesh.pieces is not None or not is_held:
            # What a constant added to this unknown would do to the equations.
            reactions = np.sum([abs(row[k].row_sums) for row in grid if row[k]], axis=0)
            _check_pieces(form, k, reactions)
            is_held = is_held or (reactions.any() and linearised.has_sink[k])
        if not is_held and k not in means:
            example = f"{{{name!r}: 0}}" if model.is_system else "0"
            raise IllPosedError(
                f"Only fluxes are given and there is no reaction, so the level of {name} is open. "
                f"Pass mean= to choose it (mean={example}, say), or add a Dirichlet or Robin "
                "condition."
            )
        # In a system, several equations together may conserve a total, which a mean then sets.
        if k in means and (_is_fixed(form, k) or (is_held and not model.is_system)):
            raise ProblemError(
                f"mean = {means[k]:g} is given, but the conditions or the reaction already fix "
                f"{name}. Leave it out: it is for problems with only flux conditions."
            )


def warn_of_mesh(
    form: Form, linearised: Linearised, values: Array, fluxes: list[Fluxes], t: float | None = None
) -> None:
    """Warn where the user's own mesh decides the result. A checked result needs none of this."""
    for k, bounds in enumerate(linearised.bounds):
        warn_of_layers(form, k, bounds, values, t)
        warn_of_degenerate_sides(form, k, bounds, values, t, fluxes[k])


def likely_cause(form: Form, linearised: Linearised) -> str:
    """Say why a system may be singular, or nearly so."""
    model = form.model
    if model.is_system:
        loose = [name for k, name in enumerate(model.names) if not _is_fixed(form, k)]
        return (
            f"The equations and conditions may not determine {', '.join(loose or model.names)}: "
            "look for a condition too few or too many, or a resonance. If they conserve a total, "
            "pass mean= for one unknown."
        )
    if linearised.can_resonate:
        return (
            "The likely cause is resonance: with this negative reaction or Robin coefficient the "
            "problem has a solution without any load. Check those values and their signs."
        )
    if linearised.bounds[0].most_convection:
        return (
            "The likely cause is strong convection with no Dirichlet value where the flow enters, "
            "or flow that leaves on all sides. Check its sign, and refine the mesh at any layer."
        )
    if not form.unknowns.fixed.size:
        return (
            "The likely cause is a reaction or Robin coefficient too small to hold u in place. "
            "Set it to 0 and pass mean=, or add a Dirichlet condition."
        )
    return (
        "The likely cause is a diffusion, or an element size, that varies over too many orders "
        "of magnitude. Reduce the contrast, and merge mesh points that nearly coincide."
    )


def _is_fixed(form: Form, k: int) -> bool:
    return any(part.component == k for part, _, _ in form.prescribed.given)


def _check_pieces(form: Form, k: int, reactions: Array) -> None:
    """Refuse a mesh in several pieces, unless something holds the unknown in each."""
    mesh = form.space.mesh
    if mesh.pieces is None:
        return
    is_held = (reactions[form.space.connectivity] != 0).sum(axis=1) > 1
    for part in form.parts:
        if part.component == k and not part.gives_flux:
            is_held[split_facets(mesh, part.facets)[0]] = True
    is_loose = ~np.isin(mesh.pieces, mesh.pieces[is_held])
    if is_loose.any():
        centre = mesh.points[mesh.cells[is_loose.argmax()]].mean(axis=0)
        raise IllPosedError(
            f"The mesh is in {mesh.pieces.max() + 1} separate pieces, and no condition holds "
            f"{form.model.names[k]} in the one at {format_point(centre)}. Give it a Dirichlet or "
            "Robin condition, or join the pieces so that they share their edges."
        )
