"""A model's formulas, bound to the test's stresses: coded, centred, and ready to turn any paths into a schedule."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed, nearest
from bayesalt.base.sizes import require_within
from bayesalt.data.curved_designs import CurvedDesign, curved_design
from bayesalt.data.definition import Definition
from bayesalt.data.paths import Paths, distinct_rows
from bayesalt.data.variables import Variable, by_name
from bayesalt.formulas.design import LARGEST_TERM, Design, Levels
from bayesalt.formulas.parsing import Factor, Formula, name_key
from bayesalt.life.backend import Array, quiet
from bayesalt.life.families import Family
from bayesalt.life.laws import ENDLESS
from bayesalt.life.links import IDENTITY, Link
from bayesalt.life.lots import Varying
from bayesalt.life.mode import Mode
from bayesalt.life.observations import Observations
from bayesalt.life.schedule import Schedule, Terms
from bayesalt.life.weakest_link import WeakestLink


def level_stresses(variables: Sequence[Variable], stresses: Array) -> Array:
    """The stresses that tell one level from another. A size that is in no term does not, and is set to 0."""
    only_size = [variable.is_size and len(variable.factors) == 1 for variable in variables]
    return np.where(only_size, 0.0, stresses) if any(only_size) else stresses


@dataclass(frozen=True, eq=False)
class ModeDesign:
    """One failure mode's design matrices, for mu and for log sigma, and what is subtracted from their columns."""

    mu: Design
    center: Array
    sigma: Design | None = None
    sigma_center: Array | None = None
    levels: Array | None = None  # (levels, variables): the stress levels that have a sigma each
    curved: CurvedDesign | None = None
    varying: Varying | None = None


@dataclass(frozen=True, eq=False)
class BoundFormulas:
    """The formulas of all the failure modes, which give their terms at any stresses."""

    variables: tuple[Variable, ...]
    modes: tuple[ModeDesign, ...]
    axis: Link
    weakest_link: WeakestLink | None = None

    def terms(self, stresses: Array) -> tuple[Terms, ...]:
        """Each mode's terms at stresses given along the last axis."""
        named = by_name(self.variables, stresses)
        shape, by_mode = stresses.shape[:-1], []
        link = self.weakest_link
        log_size = None if link is None else link.log_size(named[link.column])
        for mode in self.modes:
            (x, offset), w = mode.mu(named, shape), None
            if mode.levels is not None:
                w = (level_stresses(self.variables, stresses)[..., None, :] == mode.levels).all(axis=-1) * 1.0
            elif mode.sigma is not None:
                w = np.concatenate([np.ones((*shape, 1)), mode.sigma(named, shape)[0]], axis=-1) - mode.sigma_center
            varying = mode.varying and x[..., mode.mu.names.index(mode.varying.term)] - mode.varying.mean
            x -= mode.center
            inputs = None
            if (curved := mode.curved) is not None:
                inputs = curved.inputs(named, shape)
                x = curved.terms.outline([constant.start for constant in curved.terms.constants], x, inputs)
            by_mode.append(Terms(x, offset, w, inputs, log_size, varying))
        return tuple(by_mode)

    def schedule(self, paths: Paths) -> Schedule:
        """The schedule of these paths. Stresses at which a term has no value are refused."""
        (end, stresses), terms = paths.segments, self.terms(paths.middle)
        for mode, mode_terms in zip(self.modes, terms, strict=True):
            self._require_defined(paths, mode, mode_terms)
        if paths.varies:
            self._require_one_size(paths)
        if paths.at_rest is not None:
            with quiet():
                terms = tuple(map(_with_rests, terms, self.terms(paths.at_rest)))
        if not paths.ramps:
            return Schedule(self.axis, terms, paths.lot_by_segment, end, blend=paths.blend)
        return Schedule(self.axis, terms, paths.lot_by_segment, end, stresses, self.terms)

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


def _with_rests(stand_in: Terms, true: Terms) -> Terms:
    """A mode's terms at a mission's true stresses. Where its law has no value at 0, its life is endless."""
    lost = ~np.isfinite(true.x).all(axis=1)
    x, w = np.where(lost[:, None], stand_in.x, true.x), true.w
    if w is not None:
        w = np.where(lost[:, None] | ~np.isfinite(w), stand_in.w, w)
    inputs = None if true.inputs is None else np.where(lost[:, None], stand_in.inputs, true.inputs)
    offset = np.where(lost, ENDLESS, 0.0 if true.offset is None else true.offset)
    varying = None if true.varying is None else np.where(lost, stand_in.varying, true.varying)
    return true._replace(x=x, offset=offset, w=w, inputs=inputs, varying=varying)


# Binding the formulas to a test

_PARAMETER_NAMES = {"Intercept", "sigma", "shape", "threshold", "Q", "precision", "group_sigma", "fraction"}
# The PyMC model has these names for its own variables and dimensions, and a constant is a variable there too.
_MODEL_NAMES = {"coef", "sigma_coef", "term", "sigma_term", "time", "row", "lot", "life", "log_life", "chain", "draw"}


def build_modes(
    definition: Definition,
    laws: Sequence[tuple[str, Family, Formula]],
    paths: Paths,
    units: Array,
    stated: Collection[str],
    seen: Observations | None,
) -> tuple[BoundFormulas, tuple[Mode, ...], list[str]]:
    """The bound formulas, the modes, and the names of any coefficients that cancel from the likelihood.

    `laws` has each mode's label, family and formula, and `units` the number on each path. `stated` names the parameters
    that have a prior of the user's.
    """
    families = [family for _, family, _ in laws]
    definition.require_supported(families, paths.varies, paths.ramps, blends=paths.blend is not None)
    builder = _Builder(definition, paths, units, stated, seen)
    designs, modes = zip(*(builder.mode(*law) for law in laws), strict=True)
    link = _weakest_link(paths, definition.reference_size)
    modes = tuple(replace(mode, weakest_link=link) for mode in modes)
    return BoundFormulas(paths.variables, designs, families[0].axis, link), modes, builder.unknown


def _weakest_link(paths: Paths, reference: float | None) -> WeakestLink | None:
    for variable, sizes in zip(paths.variables, paths.middle.T, strict=True):
        if variable.is_size:
            link = reference or float(sizes.min())
            return WeakestLink(variable.name, link, bool((sizes != link).any()))
    return None


class _Builder:
    def __init__(
        self, definition: Definition, paths: Paths, units: Array, stated: Collection[str], seen: Observations | None
    ) -> None:
        self.paths, self.seen = paths, seen
        self.sigma = definition.formulas.sigma
        self.hazard = definition.acceleration == "hazard"
        self.shape_by_step = paths.varies and definition.exposure == "chss"
        self.varying = definition.varying
        self.shares_law = definition.kind_of_population.shares_law
        self.stated = set(map(name_key, stated))
        self.units = np.repeat(units, paths.width) * paths.share_by_segment  # by segment
        self.levels = self._category_levels()
        self.unknown: list[str] = []

    def mode(self, label: str, family: Family, formula: Formula) -> tuple[ModeDesign, Mode]:
        mu = Design.from_formula(formula, self.levels)
        if clash := _PARAMETER_NAMES.intersection(mu.names):
            raise DataError(
                f"The term {min(clash)!r} has the name of a parameter.", f"Rename the column, or write I({min(clash)})."
            )
        origin = self._mean(mu)
        if self.shape_by_step and family.axis is IDENTITY:
            # On this axis mu cancels from every step but the first, so only the levels that units began at count.
            at_start = self._values(mu)[:: self.paths.width]
            origin = at_start.mean(axis=0)
            unvaried = (name for name, column in zip(mu.names, at_start.T, strict=True) if np.ptp(column) == 0)
            self.unknown += [name for name in unvaried if not self._has_prior(name, label)]
        centered = self._may_center(family, label)
        center = np.where([centered and not column.is_curved for column in mu.columns], origin, 0.0)
        design, sigma_terms = self._with_sigma(mu, center, label)
        mode = Mode(family, mu.names, center, self.hazard, sigma_terms, design.sigma_center, label, self.shares_law)
        if self.varying is not None:
            varying = self._varying(mu, self.varying)
            design, mode = replace(design, varying=varying), replace(mode, varying=varying)
        if (curved := self._curved(mu, family, label, centered)) is None:
            return design, mode
        return replace(design, curved=curved), replace(mode, curved=curved.terms)

    def _varying(self, mu: Design, name: str) -> Varying:
        """The column that `varying=` names, which must be a number that the lots' own units differ in."""
        columns = [column for column in mu.columns if name_key(name) in map(name_key, (column.name, column.term))]
        if not columns:
            raise DataError(f"varying= names {name!r}, which is not a term of the formula.", nearest(name, mu.names))
        column = columns[0]
        if column.is_curved or any(level is not None for _, level in column.parts):
            what = "has a constant to estimate" if column.is_curved else "holds a category"
            raise DataError(
                f"varying= and {name!r}, which {what}, cannot be combined.",
                "Name a plain term of a stress, such as arrhenius(temperature) or log(voltage).",
            )
        assert self.paths.lot_by_segment is not None
        k, tested = mu.columns.index(column), self.units > 0
        ends = self.paths.segments[1][tested]
        stresses = (ends + self.paths.middle[tested, None]) / 2  # two points along any ramp
        values = mu(by_name(self.paths.variables, stresses), stresses.shape[:-1])[0][..., k]
        lots = self.paths.lot_by_segment[tested].repeat(values.shape[1])
        lot_of_each_level = lots[distinct_rows([lots, values.ravel()], len(lots))[1]]
        if (np.bincount(lot_of_each_level) > 1).sum() < 2:
            raise DataError(
                f"Fewer than two groups were tested at more than one value of {column.name}, so their coefficients "
                "cannot be seen to differ.",
                "Leave out varying=, or add groups that were tested at several stresses.",
            )
        with quiet():  # a term with no usable value is refused later, by name
            mean = self._mean(mu)[k]
            variance = np.average(((values - mean) ** 2).mean(axis=1), weights=self.units[tested])
        return Varying(column.name, float(mean), float(np.sqrt(variance)))

    def _curved(self, mu: Design, family: Family, label: str, centered: bool) -> CurvedDesign | None:
        curved = curved_design(
            mu, self.paths, self.units, self.seen, lambda name: self._has_prior(name, label), centered
        )
        taken = {*_PARAMETER_NAMES, *_MODEL_NAMES, *(extra.name for extra in family.extras)}
        for name in (constant.name for constant in curved.terms.constants) if curved else ():
            if name in mu.names:
                raise DataError(f"The term {name!r} has the name of a parameter.", f"Write I({name}).")
            if name in taken:
                raise DataError(f"unknowns= names {name!r}, a name that the model has already.", "Choose another.")
        return curved

    def _may_center(self, family: Family, label: str) -> bool:
        """Centring must be a change of coordinates only, and must move no parameter that has a stated prior."""
        if self._has_prior("Intercept", label):
            return False
        if not self.hazard:
            return True
        # Under proportional hazards the family must absorb the factor: in its location, or else in its shape.
        absorbs = family.absorb is not None and self.sigma is None
        return absorbs and (family.standard is not None or not self._has_prior("shape", label))

    def _with_sigma(self, mu: Design, center: Array, label: str) -> tuple[ModeDesign, tuple[str, ...]]:
        """The whole design, and the names of the columns of log sigma."""
        if self.sigma is not None:
            sigma = Design.from_formula(self.sigma, self.levels)
            sigma_center = np.zeros(1 + len(sigma.columns))
            if not self._has_prior("log_sigma:Intercept", label):
                sigma_center[1:] = self._mean(sigma)
            return ModeDesign(mu, center, sigma, sigma_center), ("Intercept", *sigma.names)
        if not self.shape_by_step:
            return ModeDesign(mu, center), ()
        stresses = level_stresses(self.paths.variables, self.paths.middle)
        first = distinct_rows(list(stresses.T), len(stresses))[1]
        require_within(
            "steps with a shape of their own",
            max(len(first), self.paths.width),
            "Give sigma= a formula, or use exposure='cumulative'.",
        )
        return ModeDesign(mu, center, levels=stresses[first]), tuple(map(self.paths.describe_segment, first))

    def _has_prior(self, name: str, label: str) -> bool:
        return name_key(name) in self.stated or name_key(f"{name}[{label}]") in self.stated

    def _values(self, design: Design) -> Array:
        """The terms in each segment."""
        return design(by_name(self.paths.variables, self.paths.middle), self.units.shape)[0]

    def _mean(self, design: Design) -> Array:
        return np.nan_to_num(self.units @ self._values(design) / self.units.sum(), posinf=0.0, neginf=0.0)

    def _category_levels(self) -> dict[Factor, Levels]:
        """The levels of each category, sorted.

        With a shape for each step they are in the order met, so that the first step is the reference.
        """
        levels: dict[Factor, Levels] = {}
        for k, variable in enumerate(self.paths.variables):
            if not variable.categorical:
                continue
            column = self.paths.middle[:, k]
            values = column[distinct_rows([column], len(column))[1]] if self.shape_by_step else np.unique(column)
            require_within("levels of a category", len(values), f"Does {variable.name!r} hold categories?")
            labels = {float(value): str(variable.show(value)) for value in values}
            levels |= {
                factor: labels for factor in variable.factors if factor.categorical or variable.labels is not None
            }
        return levels
