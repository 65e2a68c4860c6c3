"""The variables of a model, under the names and dimensions that PyMC and ArviZ show."""

from collections.abc import Sequence

from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.links import IDENTITY
from bayesalt.life.mode import Values
from bayesalt.life.problem import Problem
from bayesalt.life.structure import Life


def legal(name: str) -> str:
    """To xarray, a slash would start a group."""
    return name.replace("/", "|")


def is_vector(life: Life, block: str) -> bool:
    return life.parameters[life.blocks[block].start].role in ("coef", "sigma_coef")


def free_name(life: Life, prior: JointPrior, block: str) -> str:
    """The name of the PyMC model's free variable behind a block of theta, which says how the two differ."""
    index = life.blocks[block].start
    parameter, stated = life.parameters[index], prior.statements.stated.get(index)
    if stated is not None and not is_vector(life, block):
        is_natural = stated.normal is None  # a user's `Prior` is on the quantity itself
        if stated.life is not None:
            return "life" if is_natural or life.axis is IDENTITY else "log_life"
        if is_natural:
            return legal(stated.name)
    if (coordinate := life.coordinate(index)) is not None:
        return coordinate.variable
    mode = life.modes[parameter.mode]
    name = block if parameter.link is IDENTITY else f"{parameter.link.name}_{block}"
    if parameter.role == "coef" and mode.curved is not None and any(mode.curved.scaled):
        return legal(f"scaled_{name}")
    if parameter.role == "intercept":
        centered = stated is None or mode.is_centered
    else:
        centered = parameter.role == "sigma_coef" and parameter.extra is None  # a term of a formula for log sigma
    return legal(f"centered_{name[0].lower()}{name[1:]}" if centered else name)


def _dimension(life: Life, block: str) -> tuple[str, list[str]] | None:
    if block == "lot":
        return "lot", list(map(str, range(life.lots)))
    parameter = life.parameters[life.blocks[block].start]
    mode = life.modes[parameter.mode]
    if parameter.role == "coef":
        return legal(mode.named_in_law("term")), list(mode.terms)
    if parameter.role == "sigma_coef":
        name = "level" if mode.sigma_by_level else "sigma_term"
        return legal(mode.named(name)), list(mode.sigma_terms)
    return None


def coordinates(life: Life, block: str | None = None) -> dict[str, list[str]]:
    """The dimensions of the model, or of one block, and their labels."""
    return dict(dimension for name in ([block] if block else life.blocks) if (dimension := _dimension(life, name)))


def free_variables(problem: Problem, prior: JointPrior, theta: Array) -> dict[str, tuple[Array, Sequence[str]]]:
    """The values of the PyMC model's free variables at these thetas, with their dimensions."""
    life, flat = problem.life, theta.reshape(-1, theta.shape[-1])

    def value(index: int) -> Array:
        if (stated := prior.statements.stated.get(index)) is None:
            return theta[..., index]
        linked = stated.on_link(life, flat, index).reshape(theta.shape[:-1])
        return linked if stated.normal else stated.to_natural(linked)

    variables: dict[str, tuple[Array, Sequence[str]]] = {}
    for block, entries in life.parameter_blocks.items():
        name, indices = free_name(life, prior, block), range(entries.start, entries.stop)
        if not is_vector(life, block):
            variables |= {name: (value(entries.start), ())} if entries.start in problem.free else {}
        elif all(index in problem.free and prior.normal(index) for index in indices):
            variables[name] = theta[..., entries], tuple(coordinates(life, block))
        else:
            variables |= {f"{name}_{k}": (value(index), ()) for k, index in enumerate(indices) if index in problem.free}
    if life.lots:
        variables["lot_z"] = theta[..., len(life.parameters) : -1], ("lot",)
    return variables


def public_variables(
    xp: Backend, life: Life, values: Values, centers: Sequence[tuple[Tensor, Tensor]]
) -> dict[str, tuple[Tensor, tuple[str, ...]]]:
    """Each variable on its natural scale, with its dimensions."""
    uncentered, variables = dict(values), {}
    for mode, (center, sigma_center) in zip(life.modes, centers, strict=True):
        uncentered |= mode.recenter(xp, values, center, sigma_center, -1.0)
    for block, entries in life.blocks.items():
        dims = tuple(coordinates(life, block))
        if block == "lot":
            variables["lot_effect"] = xp.exp(values["group_sigma"]) * values["lot"][..., :-1], dims
            continue
        parameter = life.parameters[entries.start]
        variables[block] = parameter.link.inverse(xp, uncentered[block]), dims
        if parameter.extra and parameter.extra.is_sigma and life.modes[parameter.mode].family.reports_shape:
            variables[block.replace("sigma", "shape", 1)] = 1 / variables[block][0], dims
    return {legal(name): variable for name, variable in variables.items()}
