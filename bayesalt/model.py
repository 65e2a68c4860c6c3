"""`Model`: a table and a description of life under stress, with the estimators that turn it into a `Fit`."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.bayes.priors import defaults, statements
from bayesalt.bayes.priors import vocabulary as stated_priors
from bayesalt.bayes.priors.propriety import require_proper_under_flat_priors
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.classical.lse import least_squares
from bayesalt.classical.mle import maximum_likelihood
from bayesalt.data.definition import Column, Definition
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.sheet_notices import sheet_warnings
from bayesalt.errors import DataError, FitError, require_whole
from bayesalt.files.reading import as_table
from bayesalt.fit import Fit
from bayesalt.life import censoring as schemes
from bayesalt.life.inferred_censoring import infer
from bayesalt.life.problem import Estimate
from bayesalt.life.simulate import Simulator
from bayesalt.messages import listed
from bayesalt.parallel import choose_seed
from bayesalt.results import notices
from bayesalt.results.parameters import Parameters
from bayesalt.results.tables import warning_lines
from bayesalt.saved import container as storage
from bayesalt.search.existence import aliasing, require_failures
from bayesalt.sizes import require_within


class Model:
    """A life model and the data of a test. Making one checks the data; it fits nothing.

    Parameters
    ----------
    formula
        The column of times and the terms of mu, as in "time ~ arrhenius(temperature) + log(voltage)".
    data
        A DataFrame, or the path of a file for `ba.read`.
    family
        The law of life. With `modes`, it may be a dict from mode to family.
    status, failed, censored
        A column of words (failed, right, left, interval); of flags where 1 is failed; or of flags where 1 is
        right-censored and -1 left-censored.
    upper, count, entry, removed, profile
        Columns of an interval's upper bound, the units in a row, the age at which observation began, the units
        withdrawn alive at the row's time, and the name of each unit's stress profile. These eight keywords find a
        column of their own name unless they are False.
    censoring
        How the test was stopped, from `ba.censoring`, for replicates of it. Otherwise it is inferred.
    profiles, exposure
        A table of stress profiles, and how changing stress acts: "cumulative", "tampered" or "chss".
    acceleration
        "time", or "hazard" for proportional hazards.
    sigma
        A formula for log sigma, as in "~ log(voltage)".
    priors
        None for the defaults, "flat", or a dict from parameter to `ba.between`, `ba.fixed` or `ba.Prior`.
    groups, modes, mode_formulas, defective
        A column of lots; a column of failure modes, and the formula of any that has its own; True if only a
        fraction of the units can fail.
    where
        A row filter, as in "voltage < 12 and supplier != 'C'".
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        family: str | Mapping[str, str] = "weibull",
        *,
        status: Column = None,
        failed: Column = None,
        censored: Column = None,
        upper: Column = None,
        count: Column = None,
        entry: Column = None,
        removed: Column = None,
        censoring: schemes.Scheme | None = None,
        profiles: Any = None,
        profile: Column = None,
        exposure: str = "cumulative",
        acceleration: str = "time",
        sigma: str | None = None,
        priors: Priors = None,
        groups: str | None = None,
        modes: str | None = None,
        mode_formulas: Mapping[str, str] | None = None,
        defective: bool = False,
        where: str | None = None,
        truncation: Column = None,
        codes: Mapping[Any, str] | None = None,
    ) -> None:
        self.definition = Definition(
            formula=formula,
            family=dict(family) if isinstance(family, Mapping) else family,
            status=status,
            failed=failed,
            censored=censored,
            upper=upper,
            count=count,
            entry=entry,
            removed=removed,
            truncation=truncation,
            profile=profile,
            codes=dict(codes) if isinstance(codes, Mapping) else codes,
            exposure=exposure,
            acceleration=acceleration,
            sigma=sigma,
            groups=groups,
            modes=modes,
            mode_formulas=dict(mode_formulas or {}),
            defective=defective,
            where=where,
        )
        self.formula, self.data = formula, as_table(data, "data")
        self.profiles = None if profiles is None else as_table(profiles, "profiles")
        self.test = LifeTest(self.definition, self.data, self.profiles, statements.stated_names(priors))
        self.priors = dict(priors) if isinstance(priors, Mapping) else priors
        self.statements = statements.match(priors, self.test)
        self.problem = self.test.problem.holding(self.statements.fixed)
        self.warnings = list(sheet_warnings(self.test))
        if message := aliasing(self.problem, settled=self.statements.stated):
            raise DataError(message)
        self._declared_censoring = checked_scheme(censoring, self.test)
        self.warnings += [] if censoring is None else notices.of_declared_censoring(self.test, censoring)

    @property
    def family(self) -> str:
        modes = self.problem.life.modes
        if len({mode.family.name for mode in modes}) == 1:
            return modes[0].family.name
        return ", ".join(f"{mode.family.name} ({mode.label})" for mode in modes)

    @property
    def heading(self) -> str:
        """The model in one line."""
        own = self.definition
        parts = [
            (own.sigma, f"log sigma ~ {str(own.sigma).partition('~')[2].strip() or own.sigma}"),
            (self.problem.life.exposure, f"{own.exposure} exposure"),
            (own.acceleration == "hazard", "proportional hazards"),
            (own.groups, f"a random effect of {own.groups}"),
            (own.modes, f"modes {listed(mode.label for mode in self.problem.life.modes)}"),
            *((True, f"{label} {text}") for label, text in own.mode_formulas.items()),
            (own.defective, "a defective fraction"),
        ]
        return ", ".join([f"{self.formula}: {self.family}", *(text for present, text in parts if present)])

    @property
    def notes(self) -> list[str]:
        """How the table was read: its units and failures, the columns used, and any rows left out."""
        return self.test.notes

    @cached_property
    def beliefs(self) -> defaults.Beliefs:
        """The user's priors with the defaults filled in."""
        return defaults.beliefs(self.problem, self.statements)

    def describe_priors(self) -> dict[str, str]:
        return defaults.describe(self.problem, self.beliefs)

    def __repr__(self) -> str:
        priors = self.describe_priors()
        width = max(map(len, priors))
        lines = [f"  {name:<{width}}  {text}" for name, text in priors.items()]
        return "\n".join([f"Model {self.heading}", *self.notes, "Priors:", *lines, *warning_lines(self.warnings)])

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(self.test, self.problem)

    @cached_property
    def censoring(self) -> schemes.Scheme:
        """How the test was stopped: as declared, or else as the data suggest."""
        return self._declared_censoring or infer(self.problem.seen, self.test.paths.cell[self.problem.seen.path])

    @property
    def censoring_note(self) -> str:
        return (
            f"Censoring ({'as declared' if self._declared_censoring else 'inferred from the data'}): {self.censoring}."
        )

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.problem, self.censoring, self.test.paths.cell)

    def mle(self) -> Fit:
        """Maximum likelihood. Raises `FitError`, with the reason, where no estimate exists."""
        self._require_identified()
        estimate = maximum_likelihood(self.problem)
        return self._fit(estimate.warned(*notices.of_maximum(self.problem, estimate)))

    def lse(self) -> Fit:
        """Least squares on median ranks; with a shape for each step, the two-stage method of Lantiéri et al."""
        self._require_identified()
        return self._fit(least_squares(self.problem).warned(*notices.of_least_squares(self.problem)))

    def pymc(self) -> Any:
        """The model as a plain `pm.Model`, to sample, extend or hand to any PyMC function."""
        from bayesalt.bayes.factory import build
        from bayesalt.bayes.map import starting_points

        start = starting_points(self.problem, self.beliefs)[0]
        return build(self.problem, self.beliefs, start, self.simulator, self.test.lots).model

    def map(self) -> Fit:
        """The mode of the PyMC model. With priors="flat" it equals the MLE wherever that is an interior maximum."""
        from bayesalt.bayes.map import maximum_a_posteriori

        return self._bayesian_fit(maximum_a_posteriori(self.problem, self.beliefs), self._likelihood_alone())

    def sample(
        self, draws: int = 1000, chains: int = 4, seed: int | None = None, *, progress: bool | None = None
    ) -> Fit:
        """The posterior, by NUTS. The same seed gives the same draws. Progress is shown on a terminal."""
        draws, chains, seed = (
            require_whole("draws", draws, 10),
            require_whole("chains", chains, 1, 256),
            choose_seed(seed),
        )
        require_within("draws over all chains", draws * chains, "Take fewer.")
        alone = self._likelihood_alone()
        if self.statements.flat:
            require_proper_under_flat_priors(
                self.problem, notices.first_sentence(alone) if isinstance(alone, str) else None
            )
        if not self.problem.free:
            raise FitError("Every parameter is fixed, so there is nothing to sample. Use mle().")
        from bayesalt.bayes.sampling.sampler import sample_posterior

        return self._bayesian_fit(sample_posterior(self.problem, self.beliefs, draws, chains, seed, progress), alone)

    def _require_identified(self) -> None:
        require_failures(self.problem)
        if len(self.statements.stated) > len(self.statements.fixed) and (message := aliasing(self.problem)):
            raise FitError(
                f"{notices.first_sentence(message)} Only your prior settles that, so use the posterior, or ba.fixed."
            )

    def _likelihood_alone(self) -> Estimate | str:
        try:
            self._require_identified()
            return maximum_likelihood(self.problem)
        except FitError as error:
            return str(error)

    def _bayesian_fit(self, estimate: Estimate, alone: Estimate | str) -> Fit:
        return self._fit(estimate.warned(*notices.of_prior(self.problem, self.beliefs, estimate, alone)))

    def _fit(self, estimate: Estimate) -> Fit:
        warnings = (*self.warnings, *estimate.warnings, *notices.of_any_fit(self.test, estimate))
        return Fit(self, replace(estimate, warnings=warnings))

    def keywords(self) -> dict[str, Any]:
        """The arguments that make this model again."""
        return asdict(self.definition) | {
            "data": self.data,
            "profiles": self.profiles,
            "priors": self.priors,
            "censoring": self._declared_censoring,
        }

    def replace(self, **changes: Any) -> "Model":
        """The same model with some arguments changed, as in `model.replace(family="lognormal")`."""
        return Model(**self.keywords() | changes)

    def save_estimate(self, estimate: Estimate, path: str | os.PathLike[str], groups: dict[str, Any]) -> Path:
        return storage.write(path, {"model": self.record(), "estimate": asdict(estimate)}, groups)

    def record(self) -> dict[str, Any]:
        """The model as a saved fit holds it: plain values and tables, with the default priors that were in force."""
        record = self.keywords() | {"defaults": asdict(self.beliefs.defaults)}
        if isinstance(self.priors, Mapping):
            record["priors"] = {name: stated_priors.to_record(prior) for name, prior in self.priors.items()}
        return record | {"censoring": self._declared_censoring and schemes.to_record(self._declared_censoring)}


def checked_scheme(censoring: schemes.Scheme | None, test: LifeTest) -> schemes.Scheme | None:
    if censoring is None:
        return None
    if not isinstance(censoring, schemes.Scheme):
        raise DataError(f"censoring= takes a scheme such as ba.censoring.type1(1000), not {censoring!r}.")
    seen = test.problem.seen
    censoring.check(np.bincount(test.paths.cell[seen.path], seen.count).astype(int).tolist())
    return censoring


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `Fit.save` wrote."""
    saved = storage.read(path)
    try:
        keywords, estimate = saved["model"], saved["estimate"]
        used = keywords.pop("defaults")
        if isinstance(keywords["priors"], dict):
            keywords["priors"] = {name: stated_priors.from_record(prior) for name, prior in keywords["priors"].items()}
        if not isinstance(keywords["data"], pd.DataFrame) or not isinstance(keywords["profiles"], pd.DataFrame | None):
            raise TypeError("its data are not tables")
        model = Model(**keywords | {"censoring": keywords["censoring"] and schemes.from_record(keywords["censoring"])})
        normal = {index: (mean, sd) for index, (mean, sd) in used["normal"].items()}
        model.beliefs = defaults.Beliefs(
            model.statements, defaults.Defaults(normal, used["factor"], tuple(used["pooled"]))
        )
        return Fit(model, Estimate(**estimate | {name: tuple(estimate[name]) for name in ("warnings", "irregular")}))
    except (KeyError, TypeError) as error:
        raise DataError(
            f"{path} is not a fit that this bayesalt can read ({error}). Restore a copy, or fit again."
        ) from None
