"""How estimators behave over many runs of a scenario."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

import bayesalt
from bayesalt.base.errors import DataError, require_probability, require_whole
from bayesalt.base.output import write_text
from bayesalt.base.parallel import choose_seed, executor_for, run_replicates
from bayesalt.base.sizes import LARGEST
from bayesalt.data.conditions import At, Conditions, users_conditions
from bayesalt.data.paths import describe
from bayesalt.life.backend import Array
from bayesalt.limits.measures import QUANTILE, MeasureOfLife
from bayesalt.limits.parameters import Parameters
from bayesalt.planning.analysis import Analysis
from bayesalt.planning.scenario import Scenario
from bayesalt.planning.trials import RECORDED, Performance, Trial, left_out, performance

METHODS = ("mle", "profile", "wald", "map", "lse", "posterior")
_WORTH_WORKERS = 1000  # fits with Wald limits that outweigh starting the worker processes
_SLOW_FIT = 10  # what any other fit costs with its limits, in those


class Journal:
    """A file of finished replicates, from which an interrupted study resumes.

    One line of JSON names the study, and each further line is a replicate. A line that was cut short is done again.
    """

    def __init__(self, path: str | os.PathLike[str], study: str, seed: int, seed_is_free: bool) -> None:
        self.path, self.seed = Path(path), seed
        if not self.path.exists():
            write_text(path, json.dumps({"study": study, "seed": seed}) + "\n")
        with self.path.open("rb") as file:
            header = _parsed(file.readline())
        if (
            not isinstance(header, dict)
            or header.get("study") != study
            or not (seed_is_free or header.get("seed") == seed)
        ):
            raise DataError(
                f"{path} holds the progress of another study, seed or release. Delete it, or name another file."
            )
        self.seed = header["seed"]

    def finished(self) -> Iterator[tuple[int, Any]]:
        with self.path.open("rb") as file:
            for line in map(_parsed, file):
                if isinstance(line, list) and len(line) == 2:
                    yield line[0], line[1]

    def record(self, number: int, result: Any) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps([number, result])}")


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None


def _conditions(lives: MeasureOfLife) -> Conditions:
    assert isinstance(lives.at, Conditions)
    return lives.at


def _names(trial: Trial) -> list[str]:
    """Of the quantities that a trial records."""
    names = Parameters(trial.test, trial.problem).names
    if trial.lives is None:
        return names
    at = _conditions(trial.lives)
    places = [f" at {describe(at.condition(path))}" for path in at.path] if len(at) > 1 else [""]
    return [*names, *(f"B{100 * p:g}{place}" for place in places for p in trial.lives.values)]


def _fingerprint(scenario: Scenario, trial: Trial, sizes: tuple[int, ...]) -> str:
    """All that decides a trial's result, but the seed. The `sizes` are a posterior's draws and chains."""
    at = None if trial.lives is None else _conditions(trial.lives)
    frames = scenario.units, scenario.profiles, None if at is None else at.labels
    tables = [None if frame is None else frame.to_csv() for frame in frames]
    if at is not None and at.paths.varies:  # a profile's label is only its name
        tables += [np.asarray(part).tolist() for part in at.paths.segments]
    if at is not None and (blend := at.schedule.blend) is not None:  # as is a mission's or a fleet's
        tables += [at.paths.middle.tolist(), blend.share.tolist()]
    model = scenario.formula, scenario.family, scenario.truth.thetas.tolist(), scenario.censoring, scenario.priors
    fits = _names(trial), tuple(trial.methods), trial.level, sizes, trial.limit_parameters
    return hashlib.sha256(repr([bayesalt.__version__, *model, scenario.options, tables, *fits]).encode()).hexdigest()


def _run(
    trial: Trial, replicates: int, seed: int, journal: Journal | None, executor: Executor | None, workers: int | None
) -> Array:
    """The record of each run, from the journal where it has one."""
    runs = np.full((replicates, len(trial.methods), len(_names(trial)), len(RECORDED)), np.nan)
    done = np.zeros(replicates, dtype=bool)
    for number, record in journal.finished() if journal else ():
        if number < replicates:
            runs[number], done[number] = record, True
    waiting = np.flatnonzero(~done).tolist()
    bayesian = not {"posterior", "map"}.isdisjoint(trial.methods)
    cost = len(waiting) * (1 if set(trial.methods) <= {"wald", "lse"} else _SLOW_FIT)
    with executor_for(executor, workers, cost >= _WORTH_WORKERS) as pool:
        for number, record in run_replicates(trial, seed, waiting, pool, "Monte Carlo", batch=5 if bayesian else 25):
            runs[number] = record
            if journal:
                journal.record(number, record)
    return runs


def monte_carlo(
    scenario: Scenario,
    replicates: int = 1000,
    methods: Sequence[str] = ("mle", "posterior"),
    seed: int | None = None,
    executor: Executor | None = None,
    *,
    at: At = None,
    p: float | Sequence[float] = 0.1,
    level: float = 0.95,
    draws: int = 1000,
    chains: int = 2,
    limit_parameters: bool = True,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Performance:
    """Simulate the scenario many times, fit each run, and compare the estimates and their limits with the truth.

    Parameters
    ----------
    scenario
        The test to simulate. If its truth is uncertain, each run is judged against its own, and the table's `truth` is
        the central one.
    replicates
        How many times.
    methods
        Any of "mle", "map", "lse" and "posterior"; and "profile" and "wald", for the MLE with those limits.
    seed
        The table depends on this alone, whatever the workers.
    executor
        A `concurrent.futures` executor to run the work on.
    at, p
        Use conditions, and the fractions failed of the life quantiles that are studied there.
    level
        The confidence level of the limits.
    draws, chains
        Of each posterior.
    limit_parameters
        False leaves the parameters without limits. An MLE's then take a third of the time.
    workers
        Without an executor, the number of local processes; by default all cores, if the work is worth it.
    checkpoint
        A file of finished runs, from which a study that was stopped resumes.

    Returns
    -------
    Table
        A row for each method and quantity. `bias`, `mae`, `rmse`, `coverage`, `lower_coverage`, `upper_coverage` and
        `width` are means, each with its Monte Carlo error; `failed_fits` had no estimate, and `doubtful_fits` a
        warning. Its attribute `replicates` is a table of the fits themselves, with a row for each `replicate`, `method`
        and `quantity`: the `truth`, `estimate`, `lower`, `upper`, `one_sided_lower` and `one_sided_upper`, whether the
        fit `failed` or is `doubtful`, and the limit that a failed fit `ran_to`, if any.

    Examples
    --------
    >>> scenario = ba.Scenario("time ~ 1", {"count": [30]}, parameters={"Intercept": 5, "shape": 2})
    >>> study = ba.monte_carlo(scenario, 20, ["mle"], seed=1)
    >>> study["truth"].round(1).to_dict()
    {('mle', 'Intercept'): 5.0, ('mle', 'sigma'): 0.5, ('mle', 'shape'): 2.0}
    >>> study.replicates.groupby("quantity").size().to_dict()
    {'Intercept': 20, 'shape': 20, 'sigma': 20}
    """
    if not isinstance(scenario, Scenario):
        raise DataError(f"monte_carlo takes a ba.Scenario, not a {type(scenario).__name__}.")
    replicates = require_whole("replicates", replicates, 1, LARGEST["replicates"])
    draws = require_whole("draws", draws, 10, LARGEST["draws over all chains"])
    chains = require_whole("chains", chains, 1, 256)
    methods = list(dict.fromkeys([methods] if isinstance(methods, str) else methods)) or [""]
    trial = Trial(
        scenario.problem,
        scenario.truth,
        scenario.test,
        lives=None if at is None else MeasureOfLife(QUANTILE, p, users_conditions(scenario.test, at)),
        methods={name: Analysis.named(name, METHODS, scenario, draws=draws, chains=chains) for name in methods},
        level=require_probability("level", level),
        limit_parameters=bool(limit_parameters),
    )
    scenario.simulate(seed=0)  # refuses a test that cannot be run
    journal, chosen = None, choose_seed(seed)
    if checkpoint is not None:
        journal = Journal(checkpoint, _fingerprint(scenario, trial, (draws, chains)), chosen, seed_is_free=seed is None)
        chosen = journal.seed
    runs, names = _run(trial, replicates, chosen, journal, executor, workers), _names(trial)
    of_conditions = () if trial.lives is None else trial.lives.at.warnings
    warnings = [*scenario.warnings, *of_conditions, *left_out(runs, methods, names)]
    study = performance(runs, methods, names, trial.values(scenario.problem, scenario.theta))
    study.attrs = {"warnings": list(dict.fromkeys(warnings)), "seed": chosen, "replicates": replicates, "level": level}
    return study
