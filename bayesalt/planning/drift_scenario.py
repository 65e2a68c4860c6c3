"""The `Scenario` of a degradation test, which `Degradation.scenario` makes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.degradation import Degradation, require_degradation
from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError, require_positive
from bayesalt.base.messages import nearest
from bayesalt.base.sizes import require_within
from bayesalt.bayes.priors.vocabulary import Between, Fixed, Priors
from bayesalt.data.named_shares import profile_table
from bayesalt.degradation import signs
from bayesalt.degradation.definition import DriftDefinition
from bayesalt.degradation.design import DriftDesign
from bayesalt.planning import scaling
from bayesalt.planning.scenario import Planned, Scenario, with_time_unit
from bayesalt.planning.truth import Beliefs, require_beliefs
from bayesalt.sheets.reading import as_table
from bayesalt.sheets.source import Source


class _PlannedDrift(Planned):
    test: DriftDesign

    def _read(self, definition: DriftDefinition) -> DriftDesign:
        return DriftDesign(definition, self.data, self.profiles, self._stated)

    def _check_input(self) -> list[str]:
        signs.require_plain_design(self.test)
        return []


class DriftScenario(Scenario):
    """A degradation test to simulate. Its `units` have a row for each reading."""

    def __init__(
        self,
        formula: str,
        units: Any,
        *,
        parameters: Beliefs,
        readouts: Sequence[float] | None = None,
        profiles: Any = None,
        priors: Priors = None,
        **options: Any,
    ) -> None:
        if stray := [name for name in options if name not in DriftDefinition.keyword_names()]:
            cause = f"Degradation has no keyword {stray[0]!r}."
            raise DataError(cause, nearest(stray[0], DriftDefinition.keyword_names()))
        beliefs = require_beliefs(parameters)
        options = with_time_unit(options, beliefs)
        definition = DriftDefinition.from_keywords(options | {"formula": formula})
        definition = replace(definition, direction=definition.direction or _direction(definition, beliefs))
        self.formula, self.options = formula, options | {"direction": definition.direction}
        self.parameters, self.priors, self.censoring = beliefs, priors, None
        self.units, self.profiles = as_table(units, "plan"), profile_table(profiles)
        if readouts is not None:
            self.units = _readings_of_cells(self.units, definition, readouts)
        if isinstance(beliefs, Mapping) and isinstance(slope := beliefs.get("slope"), Real):
            beliefs = {**beliefs, "slope": abs(float(slope))}  # its sign gave the direction
        self._bind(
            _PlannedDrift(definition, {"data": self.units, "profiles": self.profiles, "priors": priors}), beliefs
        )
        self.family = self._model.family

    def model(self, data: pd.DataFrame) -> Degradation:
        """The model of this scenario.

        Parameters
        ----------
        data
            A table that `simulate` made.

        Returns
        -------
        Degradation
            With the scenario's formula, profiles, priors and keywords.
        """
        return Degradation(self.formula, data, profiles=self.profiles, priors=self.priors, **self.options)

    @property
    def duration(self) -> float:
        """The time of the last reading."""
        return float(self.test.last_watched.max())

    def _scaled_design(self, plan: pd.DataFrame, more: float, longer: float) -> dict[str, Any]:
        return {"units": scaling.stretched(plan, [self.test.response], longer)}

    @property
    def _keywords(self) -> dict[str, Any]:
        return self.options

    @property
    def _how_observed(self) -> str:
        return f"A unit fails when its value goes {self.options['direction']} to {self.options['threshold']:g}."


def _direction(definition: DriftDefinition, beliefs: Beliefs) -> str:
    """The way from the start to the threshold; on the log path, which has no start, that of the slope."""
    if isinstance(beliefs, Fit):
        return "up" if require_degradation(beliefs.model, "Degradation.scenario").test.direction > 0 else "down"
    if definition.path == "log":
        return "down" if isinstance(slope := beliefs.get("slope"), Real) and slope < 0 else "up"
    if (start := beliefs.get("start") if definition.start is None else definition.start) is None:
        raise DataError("A simulation needs the start.", "Give start=, or 'start' in parameters= to estimate it.")
    if isinstance(start, Between | Fixed):
        start = start.value if isinstance(start, Fixed) else (start.lo + start.hi) / 2
    if not isinstance(start, Real):
        raise DataError("That start does not show which way the value drifts.", "Give direction='up' or 'down'.")
    return "up" if float(start) < definition.threshold else "down"


def _readings_of_cells(cells: pd.DataFrame, definition: DriftDefinition, readouts: Sequence[float]) -> pd.DataFrame:
    """A row for each reading. Each unit of a cell is read at every readout; without units, each readout has its own."""
    source, unit = Source(cells), definition.unit
    times = np.unique(
        [require_positive("Each of readouts", time, or_zero=True) for time in np.ravel(readouts).tolist()]
    )
    if not len(times) or source.find(definition.time) is not None:
        cause = f"The times of the readings come from readouts= or from the plan's column {definition.time!r}."
        raise DataError(cause, "Give them in just one of the two.")
    if isinstance(unit, str) and source.find(unit) is None:
        name = "count" if definition.count is None else definition.count
        if name and (column := source.find(name)) is not None:
            counts = source.whole_numbers(column, source.everywhere)
            require_within("rows", counts.sum() * len(times), "Use smaller counts.")
            cells = cells.iloc[np.repeat(np.arange(len(cells)), counts.astype(int))].assign(**{column: 1})
        cells = cells.assign(**{unit: np.arange(len(cells)) + 1})
    readings = cells.iloc[np.repeat(np.arange(len(cells)), len(times))].reset_index(drop=True)
    return readings.assign(**{definition.time: np.tile(times, len(cells))})
