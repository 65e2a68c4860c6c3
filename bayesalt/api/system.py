"""`ba.system` and `ba.part`: one answer for a whole product, from the fits of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import pandas as pd

from bayesalt.api.fit import LABELS, Fit, Fitted
from bayesalt.base.errors import DataError, refusals_of, require_positive, require_whole
from bayesalt.base.messages import Notice, counted, listed
from bayesalt.base.sizes import require_within
from bayesalt.base.tables import Printed, Printout, Table, table
from bayesalt.data import overlay
from bayesalt.data.conditions import At, table_of
from bayesalt.data.stresstest import share_units
from bayesalt.data.use import Use
from bayesalt.limits.measures import MEDIAN
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import Uncertainty
from bayesalt.questions.predictor import Predictor
from bayesalt.questions.reliability import MOST_UNITS
from bayesalt.saved import fits as saved
from bayesalt.saved.formats import Record
from bayesalt.sheets.units import CYCLES_IN, hours_in, standard_name, time_factor
from bayesalt.systems.limits import joined
from bayesalt.systems.model import Assembly, Member, Slot
from bayesalt.systems.stresses import Setting, SystemStresses, SystemUse, of_each_part

INDEPENDENCE = "The parts are assumed to fail independently of each other, at given conditions."


@dataclass(frozen=True, eq=False)
class Part:
    """The result of `ba.part`, which describes its attributes."""

    fit: Predictor
    at: At = None
    count: int = 1
    needed: int = 1
    cycles: float | None = None

    @property
    def conditions(self) -> dict[str, Any]:
        """The stresses that it fixes, by the names that its fit has for them; a mission or a profile as one."""
        stresses, left = self.fit.stresses, self.fit.stresses.left_open(self.at)
        whole = stresses.condition(stresses.read_trial(_completed(self.fit, self.at)), 0)
        return {name: value for name, value in whole.items() if name not in [variable.name for variable in left]}


def part(fit: Predictor, at: At = None, count: int = 1, needed: int | None = None, cycles: float | None = None) -> Part:
    """Describe one part of a product, for `ba.system`.

    Parameters
    ----------
    fit : Fit, Average or System
        What is known of its life.
    at : dict or DataFrame, optional
        One condition, mission or profile, as its fit takes them. The question's `at` gives any other stresses.
    count : int, default 1
        How many like copies there are. They share one set of parameters, and fail independently.
    needed : int, optional
        How many of the copies must work. By default, all.
    cycles : float, optional
        For a fit in cycles, or in any unit that is not of the clock: how many the part goes through in each of the
        system's units of time.

    Returns
    -------
    Part
        With these attributes.
    """
    if not isinstance(fit, Predictor):
        remedy = "Put it in a ba.system first." if isinstance(fit, Part) else "Give one, such as model.sample()."
        raise DataError(f"A part takes a fit, an average or a system, not a {type(fit).__name__}.", remedy)
    count = require_whole("count", count, 1, MOST_UNITS)
    needed = count if needed is None else require_whole("needed", needed, 1, count)
    if cycles is not None and hours_in(fit.time_unit or ""):
        raise DataError(f"cycles= is for a life in cycles, and this one is in {fit.time_unit}.", "Leave it out.")
    if at is not None:
        where = fit.stresses.read(_completed(fit, at))
        if len(where) > 1:
            raise DataError(f"A part has one condition, and its at= has {len(where)}.", "Make a part of each.")
        unused = [text for text in map(Notice.of, where.warnings) if text.code == "unused-condition"]
        if unused and (left := fit.stresses.left_open(at)):
            names = listed(repr(variable.name) for variable in left)
            remedy = f"If it is meant for {names}, which the part would take from the question, name it so. Or drop it."
            raise DataError(unused[0].cause, remedy)
        if where.fleet is not None:
            cause = "A part cannot have a fleet of its own, since all the parts of a unit live in one place."
            raise DataError(cause, "Give the fleet as the question's at=.")
        at = dict(at) if isinstance(at, Mapping) else table_of(at).copy()  # the user may go on changing theirs
    return Part(fit, at, count, needed, None if cycles is None else require_positive("cycles", cycles))


def _completed(fit: Predictor, at: At) -> At:
    """A part's conditions, with a tested value for each stress that they leave open."""
    stresses = fit.stresses
    tested = {stress.name: stress.show(stresses.stand_in(stress)) for stress in stresses.left_open(at)}
    return overlay.with_stresses({} if at is None else at, tested)


class System(Predictor, Printed, saved.Saveable):
    """The result of `ba.system`. It has the prediction methods of a `Fit`, and measures, curves and reports take it.

    Parameters
    ----------
    parts : dict
        From each name to its `ba.part`. A system is not made directly.
    needed : int
        How many of them must work.
    time_unit : str
        As it is to be printed; empty if no part states one.

    Attributes
    ----------
    parts, needed
        As above.
    warnings : list of str
        Those of every part, after its name.
    """

    _fitted_life = MEDIAN
    stresses: SystemStresses

    def __init__(self, parts: Mapping[str, Part], needed: int, time_unit: str) -> None:
        self.parts, self.needed = dict(parts), needed
        settings = {
            name: Setting(each.fit.stresses, each.at, _rate(name, each, time_unit)) for name, each in parts.items()
        }
        self.stresses = SystemStresses(settings, time_unit)
        first = next(iter(self.fits.values()))
        self.method, self.estimator = first.method, _estimator(first)
        self.label = f"{self.estimator} of {counted(len(parts), 'part')}"
        self.warnings = of_each_part({name: each.fit.warnings for name, each in parts.items()})
        self._uncertainties: dict[str | None, Uncertainty] = {}

    @property
    def fits(self) -> dict[str, Predictor]:
        """Each distinct fit or average, within any inner systems too, by the first part that has it."""
        names: dict[Predictor, str] = {}
        for name, each in self.parts.items():
            inner = each.fit.fits if isinstance(each.fit, System) else {"": each.fit}
            names |= {fit: ": ".join(filter(None, [name, own])) for own, fit in inner.items() if fit not in names}
        return {name: fit for fit, name in names.items()}

    def _uses(self, at: Use) -> Iterator[tuple[Predictor, Use, float]]:
        """For each part that is no system: its fit, the conditions that it meets, and its rate of time."""
        assert isinstance(at, SystemUse)
        for each, own, rate in zip(self.parts.values(), at.units.by_part, at.units.rates, strict=True):
            inner = each.fit._uses(own) if isinstance(each.fit, System) else [(each.fit, own, 1.0)]
            yield from ((fit, use, rate * further) for fit, use, further in inner)

    def uncertainty(self, interval: str | None = None) -> Uncertainty:
        if interval not in self._uncertainties:
            fits = list(self.fits.values())
            self._uncertainties[interval] = joined(
                [fit.uncertainty(interval) for fit in fits],
                lambda slots: self._assembly(dict(zip(fits, slots, strict=True))),
            )
        return self._uncertainties[interval]

    def _assembly(self, slots: Mapping[Predictor, Slot]) -> Assembly:
        members = []
        for position, (name, each) in enumerate(self.parts.items()):
            model = each.fit._assembly(slots) if isinstance(each.fit, System) else slots[each.fit]
            members.append(Member(name, position, model, self.stresses.parts[name].rate, each.count, each.needed))
        return Assembly(self.stresses, members, self.needed)

    def _with_fits(self, others: Mapping[Predictor, Predictor]) -> "System":
        """The same system, with these in the place of some of its `fits`."""

        def other(fit: Predictor) -> Predictor:
            return fit._with_fits(others) if isinstance(fit, System) else others.get(fit, fit)

        parts = {name: replace(each, fit=other(each.fit)) for name, each in self.parts.items()}
        return System(parts, self.needed, self.stresses.time_unit_as_written)

    def with_interval(self, interval: str | None) -> "System":
        """The same system, of fits that have another kind of limits.

        Parameters
        ----------
        interval : {"corrected", "profile", "wald"} or None
            As for `Fit.with_interval`.

        Returns
        -------
        System
        """
        Limits(interval=interval)  # refuses an unknown kind
        fitted = (fit for fit in self.fits.values() if isinstance(fit, Fitted))
        return self._with_fits({fit: fit.with_interval(interval) for fit in fitted})

    @property
    def structure(self) -> str:
        """When it works, in a sentence."""
        if len(self.parts) == 1:
            return "It fails when its one part does."
        if self.needed == len(self.parts):
            return f"It fails when any of its {len(self.parts)} parts does."
        return f"It works while {self.needed} of its {len(self.parts)} parts {'does' if self.needed == 1 else 'do'}."

    def _printout(self) -> Printout:
        unit = f" Its times are in {self.time_unit}." if self.time_unit else ""
        return [f"System by the {self.label}", self.structure + unit, INDEPENDENCE], self.summary(), self.warnings

    def summary(self) -> Table:
        """The parts, a row each. Their parameters are in their own fits' summaries.

        Returns
        -------
        Table
            The columns fit, at (the conditions that are the part's own), count, needed and rate: how many of the part's
            units of time pass in one of the system's.
        """
        rows = []
        for name, each in self.parts.items():
            fit, conditions = each.fit, each.conditions
            heading, place = fit.model.heading if isinstance(fit, Fit) else fit.label, fit.stresses.describe(conditions)
            rows.append([heading, place if conditions else "", each.count, each.needed, self.stresses.parts[name].rate])
        return table(rows, self.warnings, pd.Index(self.parts, name="part"), ["fit", "at", "count", "needed", "rate"])

    def _record(self) -> Record:
        records = []
        for name, fit in self.fits.items():
            if not isinstance(fit, Fitted):
                raise DataError(f"The part {name!r} has no saved format.", "Save the fits that it is made of.")
            records.append(fit._record())
        return {"fits": records, "system": self._layout(list(self.fits.values()))}

    def _layout(self, fits: Sequence[Predictor]) -> Record:
        """Each fit is saved once, however many parts have it, and they give its position among the `fits`."""
        parts = {
            name: {
                "fit": each.fit._layout(fits) if isinstance(each.fit, System) else fits.index(each.fit),
                **saved.conditions_to_record(each.at),
                "count": each.count,
                "needed": each.needed,
                "cycles": each.cycles,
            }
            for name, each in self.parts.items()
        }
        return {"parts": parts, "needed": self.needed, "time_unit": self.stresses.time_unit_as_written}


def system(parts: Mapping[str, Predictor | Part], needed: int | None = None, time_unit: str | None = None) -> System:
    """Put together a product from the fits of its parts or failure mechanisms, which are assumed to fail independently.

    Its limits carry the uncertainty of every fit. One fit may serve for several parts, which then share its error.

    Parameters
    ----------
    parts : dict
        From a name to a fit, an average, a system or a `ba.part`. All must be by one estimator. A test with no failure
        has only a posterior.
    needed : int, optional
        How many of the parts must work. By default all, which is a series.
    time_unit : str, optional
        Of the system's times. It must be given unless all the parts have the same one.

    Returns
    -------
    System
        With the prediction methods of a `Fit`. Their `at` gives the stresses that the parts leave open, and their
        `mode` names one part.

    Examples
    --------
    >>> bank = ba.part(fit, at={"voltage": 5}, count=4, needed=3)
    >>> supply = ba.system({"bank": bank, "filter": ba.part(fit, at={"voltage": 8})})
    >>> supply.quantile(0.1, {"temperature": 45})["estimate"].round(-1).item()
    1720.0
    """
    if not isinstance(parts, Mapping) or not parts:
        raise DataError("A system takes its parts by name, as in {'oxide': fit, 'solder': ba.part(other, cycles=2)}.")
    named: dict[str, Part] = {}
    for name, given in parts.items():
        if not (isinstance(name, str) and name.strip()):
            raise DataError(f"A part's name is a word or a few, not {name!r}.")
        if name.strip().casefold() in map(str.casefold, named):
            raise DataError(f"Two parts are named {name.strip()!r}, in one letter case or another.", "Rename one.")
        with refusals_of("part", name):
            named[name.strip()] = given if isinstance(given, Part) else part(given)
    needed = len(named) if needed is None else require_whole("needed", needed, 1, len(named))
    whole = System(named, needed, _time_unit(named, time_unit))
    fits = whole.fits
    require_within("fits in a system", len(fits), "Let like parts share one fit.")
    _require_one_estimator(fits)
    _require_separate_tests(fits)
    return whole


def _estimator(fit: Predictor) -> str:
    is_bootstrap = fit.reference.estimate.is_bootstrap
    return LABELS.get(fit.method, fit.method) + (" with bootstrap" if is_bootstrap else "")


def _require_one_estimator(fits: Mapping[str, Predictor]) -> None:
    names: dict[str, list[str]] = {}
    for name, fit in fits.items():
        names.setdefault(_estimator(fit), []).append(repr(name))
    if len(names) > 1:
        each = "; ".join(f"{estimator} for {listed(those)}" for estimator, those in names.items())
        raise DataError(f"The parts are fitted by different methods: {each}.", "Fit them all by one.")


def _require_separate_tests(fits: Mapping[str, Predictor]) -> None:
    """The errors of two fits of the same units go together, in a way that nothing here knows."""
    tests = {name: fit.model.test for name, fit in fits.items() if isinstance(fit, Fitted)}
    for (first, one), (second, other) in combinations(tests.items(), 2):
        if share_units(one, other):
            raise DataError(
                f"The parts {first!r} and {second!r} are two fits of the same data, so their errors go together.",
                "Give both parts one fit, or ba.average of the two. If these are separate tests that came out alike, "
                "add a column to each table that says which it is.",
            )


# The clock


def _time_unit(parts: Mapping[str, Part], given: str | None) -> str:
    """The system's unit of time, as it is to be printed."""
    units = {name: each.fit.time_unit or "" for name, each in parts.items() if each.cycles is None}
    stated = {name: unit for name, unit in units.items() if unit}
    if stated and (unstated := [name for name in units if name not in stated]):
        raise DataError(
            f"The part {unstated[0]!r} states no unit of time, and {next(iter(stated))!r} does.",
            "Give time_unit= to its model.",
        )
    if given is not None:
        if not (isinstance(given, str) and given.strip()):
            raise DataError(f"time_unit= takes a word such as 'h' or 'years', not {given!r}.")
        return given.strip()
    if len(units) == len(parts) and len(set(units.values())) == 1:
        return next(iter(parts.values())).fit.stresses.time_unit_as_written
    each = listed(f"{name!r} in {each.fit.time_unit or 'no stated unit'}" for name, each in parts.items())
    remedy = "Give the system a time_unit=, such as 'h', and each part in cycles its rate as cycles=."
    raise DataError(f"The system has no one unit of time: it has {each}.", remedy)


def _rate(name: str, each: Part, unit: str) -> float:
    """How many of a part's units of time pass in one of the system's."""
    own = each.fit.time_unit or ""
    if each.cycles is not None:
        return each.cycles / CYCLES_IN.get(standard_name(own), 1.0)
    try:
        return time_factor(unit, own, "")
    except DataError:
        cause = f"The life of the part {name!r} is in {own}, and the system's time is in {unit}."
        if hours_in(own):
            raise DataError(cause, "Give the system a unit of the clock, and each part in cycles its rate.") from None
        remedy = f"Give the rate at which it goes through them, as in ba.part(fit, cycles=2) for two in 1 {unit}."
        raise DataError(cause, remedy) from None
