"""For each failure mode, its formulas coded and centred on the test's stresses."""

from collections.abc import Collection, Sequence

import numpy as np

from bayesalt.data.definition import Definition
from bayesalt.data.paths import Paths, distinct_rows
from bayesalt.data.stress import ModeDesign, Stress
from bayesalt.errors import DataError
from bayesalt.formulas.design import Design, Levels
from bayesalt.formulas.parsing import Factor, Formula, name_key
from bayesalt.life.backend import Array
from bayesalt.life.families import Family
from bayesalt.life.links import IDENTITY
from bayesalt.life.observations import Observations
from bayesalt.life.structure import Mode
from bayesalt.sizes import require_within

_PARAMETER_NAMES = {"Intercept", "sigma", "shape", "threshold", "Q", "precision", "group_sigma", "fraction"}


def _category_levels(paths: Paths, in_order_met: bool) -> dict[Factor, Levels]:
    levels: dict[Factor, Levels] = {}
    for k, variable in enumerate(paths.variables):
        if variable.categorical:
            column = paths.middle[:, k]
            values = column[distinct_rows([column], len(column))[1]] if in_order_met else np.unique(column)
            require_within("levels of a category", len(values), f"Does {variable.name!r} hold categories?")
            own = {float(value): str(variable.show(value)) for value in values}
            levels |= {factor: own for factor in variable.factors if factor.categorical or variable.labels is not None}
    return levels


def build_modes(
    definition: Definition,
    by_mode: Sequence[tuple[str, Family, Formula]],
    sigma: Formula | None,
    paths: Paths,
    seen: Observations,
    stated: Collection[str],
) -> tuple[Stress, tuple[Mode, ...], list[str]]:
    """The designs, the modes, and the names of coefficients that cancel from the model and so can never be known."""
    end, stresses = paths.segments
    families = [family for _, family, _ in by_mode]
    definition.require_supported(families, paths.varies, paths.varies and (stresses[:, 0] != stresses[:, 1]).any())
    chss, hazard = paths.varies and definition.exposure == "chss", definition.acceleration == "hazard"
    width = 1 if end is None else end.shape[1]
    weight = np.repeat(np.bincount(seen.path, seen.count, len(paths)), width) * paths.real
    named = {variable.name: paths.middle[:, k] for k, variable in enumerate(paths.variables)}
    levels, keys = _category_levels(paths, in_order_met=chss), {name_key(name) for name in stated}

    def mean(design: Design) -> Array:
        return np.nan_to_num(weight @ design(named, weight.shape)[0] / weight.sum(), posinf=0.0, neginf=0.0)

    designs, modes, unknown = [], [], []
    for label, family, formula in by_mode:

        def has_prior(name: str, label: str = label) -> bool:
            return name_key(name) in keys or name_key(f"{name}[{label}]") in keys

        design = Design.of(formula, levels)
        if clash := _PARAMETER_NAMES.intersection(design.names):
            raise DataError(
                f"The term {min(clash)!r} has the name of a parameter. Rename the column, or write I({min(clash)})."
            )
        # Centring must be a change of coordinates only. Under proportional hazards it is one only where the family
        # absorbs the factor, and a prior on a parameter that the centring would move must meet that parameter itself.
        absorbs = (
            family.absorb is not None and sigma is None and (family.standard is not None or not has_prior("shape"))
        )
        centered = not has_prior("Intercept") and (absorbs or not hazard)
        center = mean(design) if centered else np.zeros(len(design.columns))
        if sigma is not None:
            of_sigma = Design.of(sigma, levels)
            sigma_center = np.append(0.0, mean(of_sigma) * (not has_prior("log_sigma:Intercept")))
            own, sigma_terms = ModeDesign(design, center, of_sigma, sigma_center), ("Intercept", *of_sigma.names)
        elif chss:
            first = distinct_rows(list(paths.middle.T), len(paths.middle))[1]
            require_within(
                "steps with a shape of their own",
                max(len(first), width),
                "Give sigma= a formula, or use exposure='cumulative'.",
            )
            own, sigma_terms = (
                ModeDesign(design, center, levels=paths.middle[first]),
                tuple(paths.describe_segment(k) for k in first),
            )
        else:
            own, sigma_terms = ModeDesign(design, center), ()
        if chss and family.axis is IDENTITY:
            # On this axis mu cancels from every step but the first, so only the levels that units began at count.
            at_start = design(named, weight.shape)[0][::width]
            unknown += [
                name
                for name, column in zip(design.names, at_start.T, strict=True)
                if np.ptp(column) == 0 and not has_prior(name)
            ]
            center[:] = at_start.mean(axis=0) * centered
        designs.append(own)
        modes.append(Mode(family, design.names, center, hazard, sigma_terms, own.sigma_center, label))
    return Stress(paths.variables, tuple(designs), families[0].axis), tuple(modes), unknown
