"""A model's formulas, bound to its stresses: from paths to schedules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.data.curved_designs import CurvedDesign
from bayesalt.data.paths import Paths
from bayesalt.data.variables import Variable, by_name
from bayesalt.formulas.design import LARGEST_TERM, Design
from bayesalt.life.backend import Array, pick
from bayesalt.life.links import Link
from bayesalt.life.schedule import Schedule, Terms
from bayesalt.life.weakest_link import WeakestLink


def level_stresses(variables: Sequence[Variable], stresses: Array) -> Array:
    """The stresses that tell one level from another. A size that no term holds does not."""
    only_size = [variable.is_size and len(variable.factors) == 1 for variable in variables]
    return np.where(only_size, 0.0, stresses) if any(only_size) else stresses


@dataclass(frozen=True, eq=False)
class ModeDesign:
    mu: Design
    center: Array
    sigma: Design | None = None
    sigma_center: Array | None = None
    levels: Array | None = None  # (levels, variables): the stress levels that have a sigma each
    curved: CurvedDesign | None = None


@dataclass(frozen=True, eq=False)
class Stress:
    variables: tuple[Variable, ...]
    modes: tuple[ModeDesign, ...]
    axis: Link
    weakest_link: WeakestLink | None = None

    def terms(self, stresses: Array) -> tuple[Terms, ...]:
        """Each mode's terms at stresses given along the last axis."""
        named = by_name(self.variables, stresses)
        shape, found = stresses.shape[:-1], []
        link = self.weakest_link
        log_size = None if link is None else link.log_size(named[link.column])
        for mode in self.modes:
            (x, offset), w = mode.mu(named, shape), None
            if mode.levels is not None:
                w = (level_stresses(self.variables, stresses)[..., None, :] == mode.levels).all(axis=-1) * 1.0
            elif mode.sigma is not None:
                w = np.concatenate([np.ones((*shape, 1)), mode.sigma(named, shape)[0]], axis=-1) - mode.sigma_center
            x -= mode.center
            inputs = None
            if (curved := mode.curved) is not None:
                inputs = curved.inputs(named, shape)
                x = curved.terms.outline([own.start for own in curved.terms.constants], x, inputs)
            found.append(Terms(x, offset, w, inputs, log_size))
        return tuple(found)

    def schedule(self, paths: Paths) -> Schedule:
        (end, stresses), terms = paths.segments, self.terms(paths.middle)
        for mode, own in zip(self.modes, terms, strict=True):
            self._require_defined(paths, mode, own)
        self._require_one_size(paths)
        lot = pick(paths.lot, np.arange(len(stresses)) // paths.width)
        if not paths.ramps:
            return Schedule(self.axis, terms, lot, end)
        return Schedule(self.axis, terms, lot, end, stresses, self.terms)

    def _require_one_size(self, paths: Paths) -> None:
        for k, variable in enumerate(self.variables):
            if variable.is_size and np.ptp(paths.segments[1][..., k].reshape(len(paths), -1), axis=1).any():
                raise DataError(
                    f"{variable.name!r} changes within a profile, but it is the size of a unit, which stays the same.",
                    "Give it one value in each profile.",
                )

    def _require_defined(self, paths: Paths, mode: ModeDesign, terms: Terms) -> None:
        for design, x in ((mode.mu, terms.x), (mode.sigma, terms.w)):
            if design is not None and not np.abs(x).max(initial=0.0) < LARGEST_TERM:
                segment, column = np.argwhere(~(np.abs(x) < LARGEST_TERM))[0]
                name = design.names[column - x.shape[1]]  # from the end, since sigma's terms follow an Intercept
                raise DataError(
                    f"The term {name!r} has no usable value at "
                    f"{paths.describe_segment(segment)}. Change the term, or those stresses."
                )
        if mode.curved is not None and not (usable := np.isfinite(terms.inputs).all(axis=1)).all():
            names = (repr(mode.mu.names[column]) for column in mode.curved.terms.columns)
            raise DataError(
                f"There is no usable value of {listed(names)} at {paths.describe_segment(int(usable.argmin()))}.",
                "Change the term, or those stresses.",
            )
        if mode.levels is not None and not (tested := terms.w.any(axis=1)).all():
            raise DataError(
                f"{paths.describe_segment(int(tested.argmin()))} was not tested, and each tested level has its own "
                "shape, so nothing is known there. Give the model a formula for sigma, or use exposure='cumulative'."
            )

    def require_tested_levels(self, paths: Paths, tested: Paths) -> None:
        """A stress that the formula treats as a category says nothing between its levels."""
        for k, variable in enumerate(self.variables):
            levels = np.unique(tested.middle[:, k]) if variable.categorical else None
            if levels is not None and len(other := np.setdiff1d(paths.middle[:, k], levels)):
                raise DataError(
                    f"{variable.name} = {variable.show(other[0])} was not tested, "
                    f"and the formula treats {variable.name} "
                    f"as a category. Choose one of {listed(map(variable.show, levels))}, or fit a life-stress law."
                )
