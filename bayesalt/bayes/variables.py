"""The public variables of a model, under the names and dimensions that PyMC and ArviZ show."""

from collections.abc import Sequence

from bayesalt.life.backend import Backend, Tensor
from bayesalt.life.structure import Life, Values

CENTERED_INTERCEPT = "centered_intercept"  # the PyMC model's free variable behind an Intercept with the default prior


def _dimension(life: Life, block: str) -> tuple[str, list[str]] | None:
    if block == "lot":
        return "lot", list(map(str, range(life.lots)))
    parameter = life.parameters[life.blocks[block].start]
    mode = life.modes[parameter.mode]
    if parameter.role == "coef":
        return mode.named("term").replace("/", "|"), list(mode.terms)
    if parameter.role == "sigma_coef":
        return mode.named("level" if mode.sigma_center is None else "sigma_term").replace("/", "|"), list(
            mode.sigma_terms
        )
    return None


def coordinates(life: Life, block: str | None = None) -> dict[str, list[str]]:
    """The dimensions of the model, or of one block, and their labels."""
    return dict(found for name in ([block] if block else life.blocks) if (found := _dimension(life, name)))


def public_variables(
    xp: Backend, life: Life, values: Values, centers: Sequence[tuple[Tensor, Tensor]]
) -> dict[str, tuple[Tensor, tuple[str, ...]]]:
    """Each variable on its natural scale, with its dimensions."""
    uncentered, found = dict(values), {}
    for mode, (center, sigma_center) in zip(life.modes, centers, strict=True):
        uncentered |= mode.recenter(xp, values, -center, None if sigma_center is None else -sigma_center)
    for block, entries in life.blocks.items():
        dims = tuple(coordinates(life, block))
        if block == "lot":
            found["lot_effect"] = xp.exp(values["group_sigma"]) * values["lot"][..., :-1], dims
            continue
        parameter = life.parameters[entries.start]
        found[block] = parameter.link.inverse(xp, uncentered[block]), dims
        if parameter.extra and parameter.extra.name == "sigma" and "weibull" in life.modes[parameter.mode].family.name:
            found[block.replace("sigma", "shape", 1)] = 1 / found[block][0], dims
    return {name.replace("/", "|"): variable for name, variable in found.items()}
