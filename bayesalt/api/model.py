"""`Model`: a table and a description of life under stress, with the estimators that turn it into a `Fit`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesalt.api import notices
from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError, FitError, require_probability, require_whole
from bayesalt.base.messages import Notice
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import require_within
from bayesalt.base.tables import notebook_html, warning_lines
from bayesalt.bayes.priors import defaults, joint, statements
from bayesalt.bayes.priors.propriety import require_proper_under_flat_priors
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data import readings, signs
from bayesalt.data.columns import ROLES
from bayesalt.data.conditions import Conditions
from bayesalt.data.definition import Column, Definition
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.replicates import as_data
from bayesalt.data.signs.stresses import energy_of_kelvin
from bayesalt.estimation.lse import least_squares
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches.constants import impossible_limit
from bayesalt.estimation.searches.existence import aliasing, require_failures
from bayesalt.life import censoring as schemes
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.inferred_censoring import infer
from bayesalt.life.problem import Problem
from bayesalt.life.simulate import Simulator
from bayesalt.limits.parameters import Parameters
from bayesalt.limits.quantity import Query
from bayesalt.sheets.reading import as_table

MISREAD = "misread"  # the code of a saved fit's warning that a new model would refuse its data, or read them otherwise
_OF_READING = {*ROLES, "data", "profiles", "codes", "where", "time_unit", "unit", "direction"}
_LEAST_TUNE, _MOST_TUNE = 10, 1_000_000  # steps; NUTS cannot set its step size in fewer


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
    upper, count, entry, removed, truncation, profile
        Columns of an interval's upper bound, the units in a row, the age at which observation began, the units
        withdrawn alive at the row's time, the age by which a unit had to fail to be in the table, and the name of
        each unit's stress profile. These nine keywords find a column of their own name unless they are False.
    codes
        The sheet's own words or numbers in the status or mode column, as in {1: "right", 2: "failed"}.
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
    mixture
        "shared" or "separate", for an early and a late population that both fail, with one life-stress law or a law
        each. No row need say which it is from. `family` and `mode_formulas` may name "early" and "late".
    population
        The name of a population that you have registered (see docs/architecture.md).
    unknowns
        Names in the formula that are estimated, with their starting values, as {"k": 1.0} is for I(voltage**k).
    size
        A column, such as an area, to which the hazard is proportional (the weakest link). `at` may name any size.
    where
        A row filter, as in "voltage < 12 and supplier != 'C'".
    time_unit
        The unit of every time that the model takes or gives, such as "h", "days" or "cycles". By default it is the one
        that the header or the layout states. Units of the clock convert; any other word does not.

    Returns
    -------
    Model
        Printing it shows how the table was read, each prior and any warning. `mle`, `map`, `sample` and `lse` fit it.

    Examples
    --------
    >>> model = ba.Model("time ~ arrhenius(temperature)", "models/data/lots.csv", "lognormal", groups="lot")
    >>> model.heading
    'time ~ arrhenius(temperature): lognormal, a random effect of lot'
    """

    _reader: Callable[..., LifeTest] = LifeTest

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
        population: str | None = None,
        mixture: str | None = None,
        unknowns: Mapping[str, float] | None = None,
        size: str | None = None,
        time_unit: str | None = None,
    ) -> None:
        definition = Definition(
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
            population=population,
            mixture=mixture,
            where=where,
            unknowns=unknowns,
            size=size,
            time_unit=time_unit,
        )
        table = readings.without_summaries(as_table(data, "data"), definition.formulas.mu.response)
        as_read = replace(readings.with_status(definition, table), reference_size=joint.reference_size(priors))
        self._bind(as_read, table, profiles, priors, censoring)
        self.definition = definition  # as given, so that `replace` reads another table afresh; `test` has it as read
        self.warnings = self._check_input()

    def _bind(self, definition: Definition, data: Any, profiles: Any, priors: Priors, censoring: Any) -> None:
        """All that a saved fit needs. A check that only protects the user belongs in `_check_input`."""
        self.definition, self.formula = definition, definition.formula
        self.data = as_table(data, "data")
        self.profiles = None if profiles is None else as_table(profiles, "profiles")
        self.test = self._reader(definition, self.data, self.profiles, statements.stated_names(priors))
        self.priors = dict(priors) if isinstance(priors, Mapping) else priors
        self.statements = statements.match(priors, self.test)
        self.problem = self.test.problem.holding(self.statements.fixed)
        self._declared_censoring = censoring

    def _check_input(self) -> list[str]:
        """Refuse what cannot be meant or has two readings, and return the warnings about the priors and the scheme."""
        signs.refuse(signs.first_sign(self.test))
        warnings: list[str] = list(self.statements.warnings)
        if refusal := aliasing(self.problem, settled=self.statements.stated) or impossible_limit(self.problem):
            raise DataError(refusal.cause, refusal.remedy)
        if (scheme := checked_scheme(self._declared_censoring, self.test)) is not None:
            warnings += notices.of_declared_censoring(self.test, scheme)
        self._require_plain_temperatures()
        return warnings

    def _require_plain_temperatures(self) -> None:
        def fitted() -> Array | None:
            with suppress(FitError):
                require_failures(self.problem)
                return maximum_likelihood(self.problem).theta
            return None

        signs.refuse(energy_of_kelvin(self.test, fitted, self.statements.stated))

    @property
    def family(self) -> str:
        """The family's name, or each failure mode's."""
        return self.problem.life.family_name

    @property
    def heading(self) -> str:
        """The model in one line."""
        own, life = self.definition, self.problem.life
        parts = [f"{self.formula}: {self.family}"]
        if own.sigma:
            parts.append(f"log sigma ~ {own.sigma.partition('~')[2].strip() or own.sigma}")
        if life.exposure:
            parts.append(f"{life.exposure} exposure")
        if own.acceleration == "hazard":
            parts.append("proportional hazards")
        if own.groups:
            parts.append(f"a random effect of {own.groups}")
        if own.size:
            parts.append(f"a hazard in proportion to {own.size}")
        parts.append(life.population.phrase([mode.label for mode in life.modes]))
        parts += [f"{label} {text}" for label, text in own.mode_formulas.items()]
        return ", ".join(filter(None, parts))

    @property
    def time_unit(self) -> str | None:
        """The unit of the model's times, such as "hours" or "cycles"; None if nothing states one."""
        return self.test.time_unit or None

    @property
    def notes(self) -> list[str]:
        """How the table was read: its units and failures, the columns used and unused, and any rows left out."""
        return self.test.notes

    @cached_property
    def beliefs(self) -> defaults.Beliefs:
        """The user's priors with the defaults filled in."""
        return defaults.beliefs(self.problem, self.statements)

    def describe_priors(self) -> dict[str, str]:
        """Say what each parameter's prior is, defaults included.

        Returns
        -------
        dict
            From each parameter to its prior in words.
        """
        return defaults.describe(self.problem, self.beliefs)

    def __repr__(self) -> str:
        priors = self.describe_priors()
        width = max(map(len, priors))
        lines = [f"  {name:<{width}}  {text}" for name, text in priors.items()]
        return "\n".join(
            [f"{type(self).__name__} {self.heading}", *self.notes, "Priors:", *lines, *warning_lines(self.warnings)]
        )

    def _repr_html_(self) -> str:
        priors = pd.Series(self.describe_priors(), name="prior").to_frame()
        return notebook_html([f"{type(self).__name__} {self.heading}", *self.notes], priors, self.warnings)

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(self.test, self.problem)

    @cached_property
    def censoring(self) -> schemes.Scheme:
        """How the test was stopped: as declared, or else as the data suggest."""
        return self._declared_censoring or infer(self.problem.seen, self.test.paths.cell[self.problem.seen.path])

    @property
    def censoring_note(self) -> str:
        """That in a sentence."""
        source = "as declared" if self._declared_censoring else "inferred from the data"
        return f"Censoring ({source}): {self.censoring}."

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.problem, self.censoring, self.test.paths.cell)

    def mle(self) -> Fit:
        """Fit by maximum likelihood.

        Returns
        -------
        Fit
            With Wald limits, or profile-likelihood limits on request.

        Raises
        ------
        FitError
            Where no estimate exists. The message gives the reason, and `sample` usually still has an answer.

        Examples
        --------
        >>> model = ba.Model("time ~ arrhenius(temperature) + log(voltage)", "models/data/capacitors.csv")
        >>> model.mle().summary().index.tolist()
        ['Intercept', 'arrhenius(temperature)', 'log(voltage)', 'sigma', 'shape']
        """
        estimate = self._classical(maximum_likelihood)
        return self._fit(estimate.warned(*notices.of_maximum(self.problem, estimate)))

    def lse(self) -> Fit:
        """Fit by least squares on median ranks; with a shape for each step, by the two stages of Lantiéri et al.

        Returns
        -------
        Fit
            Without limits, which its `bootstrap` adds.
        """
        return self._fit(self._classical(least_squares).warned(*notices.of_least_squares(self.problem)))

    def pymc(self) -> Any:
        """Build the model in PyMC, to sample, extend or hand to any PyMC function.

        Returns
        -------
        pymc.Model
            A new one, with the priors and the censored likelihood of these data. `from_trace` takes its draws back.
        """
        from bayesalt.bayes import handout

        return handout.build(self.problem, self.beliefs, self.simulator, self.test.effect_labels).model

    def from_trace(self, trace: Any) -> Fit:
        """Make a posterior from draws of `pymc()`, extended or not, by any of PyMC's samplers.

        An extension may add priors, potentials and observed data, and may set a parameter with `pm.do`.

        Parameters
        ----------
        trace
            ArviZ data with all their groups, as `pm.sample` returns them.

        Returns
        -------
        Fit
            As from `sample`. If the model was extended, its `extension` says so, and so do a warning and its report.

        Raises
        ------
        DataError
            If the trace is of other data, another law or other priors, or if the extension changed the law of life.
        """
        from bayesalt.bayes import handout
        from bayesalt.bayes.libraries import own_settings
        from bayesalt.bayes.traces.posterior import from_trace

        with own_settings():
            built = handout.build(self.problem, self.beliefs, self.simulator, self.test.effect_labels)
        estimate = from_trace(trace, built, self.problem, self.beliefs)
        alone = self._likelihood_alone
        if "extension" not in estimate.settings:
            self._require_proper_posterior()
            return self._bayesian_fit(estimate, alone)
        if isinstance(alone, FitError):  # the priors in force are unknown, so nothing more can be said of them
            remedy = "So the prior or the extension is deciding this answer: check them."
            estimate = estimate.warned(Notice("prior-decides", alone.cause, remedy))
        return self._fit(estimate)

    def prior_predictive(self, draws: int = 4000, seed: int | None = None) -> Fit:
        """Draw from the whole prior, with the factors that PyMC's own prior predictive leaves out.

        Parameters
        ----------
        draws
            How many.
        seed
            The same seed gives the same draws.

        Returns
        -------
        Fit
            Its `method` is "prior". It predicts and simulates, and each of its tables warns that it is no posterior.
            Checks, rankings, averages and reports refuse it. `ba.plot.prior_predictive` shows the lives it implies.

        Raises
        ------
        FitError
            If the prior is improper.

        Examples
        --------
        >>> prior = fit.model.replace(priors={"shape": ba.between(2, 8)}).prior_predictive(seed=1)
        >>> prior.summary().loc["shape", ["lower", "estimate"]].round().tolist()
        [2.0, 4.0]
        """
        from bayesalt.bayes.priors.draws import from_prior

        draws = require_whole("draws", draws, 10)
        require_within("draws over all chains", draws, "Take fewer.")
        return Fit(self, from_prior(self.problem, self.beliefs, draws, choose_seed(seed)).warned(*self.warnings))

    def map(self) -> Fit:
        """Find the maximum of the posterior. With priors="flat" it is the MLE, wherever that is an interior maximum.

        Returns
        -------
        Fit
            With Wald limits from the curvature of the posterior.
        """
        from bayesalt.bayes.map import maximum_a_posteriori

        return self._bayesian_fit(maximum_a_posteriori(self.problem, self.beliefs), self._likelihood_alone)

    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        *,
        tune: int | None = None,
        target_accept: float | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Draw from the posterior: by NUTS or, where only the Intercept is free, from its exact quantiles.

        The first posterior of each shape of model compiles for 10 to 60 seconds, which is kept on disk.

        Parameters
        ----------
        draws
            For each chain.
        chains
            They run on as many cores as there are.
        seed
            The same seed gives the same draws. Without one, `settings` records the seed that was chosen.
        tune, target_accept
            As in PyMC. By default they start at 300 and 0.8, and rise if NUTS diverges or mixes badly. One that is
            given is kept to.
        progress
            Whether to show progress; by default, on a terminal and in a notebook.

        Returns
        -------
        Fit
            With posterior medians as estimates, equal-tailed credible limits, and ArviZ data as `idata`.
        """
        draws = require_whole("draws", draws, 10)
        chains = require_whole("chains", chains, 1, 256)
        seed = choose_seed(seed)
        require_within("draws over all chains", draws * chains, "Take fewer.")
        tune = None if tune is None else require_whole("tune", tune, _LEAST_TUNE, _MOST_TUNE)
        target_accept = None if target_accept is None else require_probability("target_accept", target_accept)
        self._require_proper_posterior()
        if not self.problem.free:
            raise FitError("Every parameter is fixed, so there is nothing to sample.", "Use mle().")
        from bayesalt.bayes.sampling.sampler import sample_posterior

        estimate = sample_posterior(
            self.problem, self.beliefs, draws, chains, seed, progress, tune=tune, target_accept=target_accept
        )
        return self._bayesian_fit(estimate, self._likelihood_alone)

    def _require_proper_posterior(self) -> None:
        if self.statements.flat:
            alone = self._likelihood_alone
            require_proper_under_flat_priors(self.problem, alone.cause if isinstance(alone, FitError) else None)

    def _classical(self, estimator: Callable[[Problem], Estimate]) -> Estimate:
        try:
            require_failures(self.problem)
            if len(self.statements.stated) > len(self.statements.fixed) and (collinear := aliasing(self.problem)):
                raise FitError(collinear.cause, "Only your prior settles that, so use the posterior, or ba.fixed.")
            return estimator(self.problem)
        except FitError as error:
            if not self.warnings:
                raise
            # There is no fit to carry the model's warnings.
            raise FitError(error.cause, " ".join([error.remedy, *warning_lines(self.warnings)]).strip()) from None

    @cached_property
    def _likelihood_alone(self) -> Estimate | FitError:
        try:
            return self._classical(maximum_likelihood)
        except FitError as error:
            return error

    def _bayesian_fit(self, estimate: Estimate, alone: Estimate | FitError) -> Fit:
        return self._fit(estimate.warned(*notices.of_prior(self.problem, self.beliefs, estimate, alone)))

    def _fit(self, estimate: Estimate) -> Fit:
        warnings = (*self.warnings, *estimate.warnings, *notices.of_any_fit(self.test, estimate))
        return Fit(self, replace(estimate, warnings=warnings))

    def _simulated(self, theta: Array, rng: np.random.Generator) -> pd.DataFrame:
        return as_data(self.test, self.simulator.run(theta, rng, new_lots=True))

    def _remarks(self, estimate: Estimate) -> list[str]:
        """What to know in reading the parameters."""
        return []

    def _value(self, estimate: Estimate, times: Array, at: Conditions, fractions: Array) -> Query:
        raise DataError(
            "value() is for a degradation fit, and this is a fit of times to failure.", "See ba.Degradation."
        )

    def _remaining_life(self, estimate: Estimate, unit: Any, at: Conditions | None, fractions: Array) -> Query:
        raise DataError(
            "remaining_life() needs a unit's own readings, and this is a fit of times to failure.",
            "Use ba.conditional_reliability or ba.mean_residual_life.",
        )

    def keywords(self) -> dict[str, Any]:
        """Give the arguments that make this model again.

        Returns
        -------
        dict
            Such that `ba.Model(**keywords)` is the same model.
        """
        rest = {"data": self.data, "profiles": self.profiles, "priors": self.priors}
        arguments = asdict(self.definition)
        del arguments["scales"], arguments["reference_size"]
        return arguments | rest | {"censoring": self._declared_censoring}

    def replace(self, **changes: Any) -> Self:
        """Make the same model with some arguments changed.

        Parameters
        ----------
        **changes
            Any of `Model`'s arguments, by name.

        Returns
        -------
        Model
            A new one; this one is left as it is.

        Examples
        --------
        >>> fit.model.replace(family="lognormal").family
        'lognormal'
        """
        if not changes.keys() & _OF_READING:  # a variant that read the data otherwise could not be compared with this
            signs.refuse_warning(self.warnings, MISREAD)
        return type(self)(**self.keywords() | changes)


def checked_scheme(censoring: schemes.Scheme | None, test: LifeTest) -> schemes.Scheme | None:
    if censoring is None:
        return None
    if not isinstance(censoring, schemes.Scheme):
        raise DataError(f"censoring= takes a scheme such as ba.censoring.type1(1000), not {censoring!r}.")
    seen = test.problem.seen
    censoring.check(np.bincount(test.paths.cell[seen.path], seen.count).astype(int).tolist())
    return censoring
