"""A study's [plan]: the design, its check by simulation, and its chance of showing the study's requirement."""

from concurrent.futures import Executor
from typing import Any

from bayesalt.api.fit import Fit
from bayesalt.api.load import load
from bayesalt.base.errors import DataError, require_choice
from bayesalt.base.parallel import executor_for
from bayesalt.data.stresses import StressesOfTest
from bayesalt.planning.assurance import METHODS, REPLICATES
from bayesalt.planning.outlook import Chances, Trial
from bayesalt.planning.plan import plan
from bayesalt.planning.plan_design import Plan
from bayesalt.planning.smallest import smallest_test
from bayesalt.reporting.plan import PlannedTest
from bayesalt.reporting.question import Requirement, printed_unit
from bayesalt.study import schema
from bayesalt.study.inputs import Inputs, number_or_prior

_WORTH_WORKERS = 50  # replicates, which the curves of assurance take some thirty times


def _design(inputs: Inputs, keys: schema.Plan, own: Fit | None) -> Plan:
    after: Any = load(inputs.locate(keys.after)) if isinstance(keys.after, str) else keys.after and own
    if after is None:
        raise DataError("after = true counts the study's own fit.", "Add a [model], or give a saved fit's file.")
    values = {name: number_or_prior(value) for name, value in (keys.values or {}).items()} or own or after
    if not values:
        raise DataError("Give values and a formula, or a [model] whose fit supplies them.")
    arguments = keys.model_dump(exclude={"values", "at", "after", "precision", "replicates", "method", "assurance"})
    time_unit = inputs.study.time_unit if isinstance(values, dict) else None  # a fit has its own
    return plan(values, at=inputs.conditions(keys.at), after=after or None, time_unit=time_unit, **arguments)


def planned_test(
    inputs: Inputs,
    keys: schema.Plan,
    own: Fit | None,
    replicates: int,
    seed: int,
    executor: Executor | None,
    workers: int | None,
) -> PlannedTest:
    """`own` is the study's own fit, if it has one. With no `replicates`, nothing is simulated."""
    study, method = inputs.study, keys.method
    require_choice("method", method, METHODS)
    if keys.assurance is not None and study.requirement is None:
        raise DataError("assurance is the chance of showing a requirement, and there is none.", "Add [requirement].")
    planned = _design(inputs, keys, own)
    design, test = planned.chosen, planned.chosen.scenario
    unit = printed_unit(StressesOfTest(test.test), study.time_unit)
    required = study.requirement
    need = None if required is None else Requirement.from_keys(required.model_dump(exclude_none=True), unit)
    if not replicates:
        return PlannedTest(planned, unit, keys.precision, None)
    if need is None:
        return PlannedTest(
            planned, unit, keys.precision, design.check(replicates, seed, executor=executor, workers=workers)
        )
    trial = Trial(
        need.reliability, need.time, design.at, need.confidence, method, None, min(replicates, REPLICATES), seed
    )
    with executor_for(executor, workers, replicates >= _WORTH_WORKERS) as pool:
        chances, check = Chances(test, trial, pool), design.check(replicates, seed, executor=pool, workers=1)
        smallest = {
            vary: smallest_test(test, *trial, assurance=keys.assurance, vary=vary, executor=pool, workers=1)
            for vary in ("units", "time")
            if keys.assurance is not None
        }
    return PlannedTest(planned, unit, keys.precision, check, need, chances, smallest)
