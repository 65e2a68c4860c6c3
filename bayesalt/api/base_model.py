"""What every kind of model has: a table bound to a definition and to priors, and the estimators that fit it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from bayesalt.api import notices
from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError, FitError, refuse, refuse_warning, require_probability, require_whole
from bayesalt.base.messages import Notice
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import require_within
from bayesalt.base.tables import notebook_html, warning_lines
from bayesalt.bayes.priors import defaults, statements
from bayesalt.bayes.priors.defaults import require_proper_under_flat_priors
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data import signs
from bayesalt.data.columns import ROLES
from bayesalt.data.definition import Definition
from bayesalt.data.named_shares import profile_table, with_profile_column
from bayesalt.data.selection import without_summaries
from bayesalt.data.signs.stresses import require_plausible_energy
from bayesalt.data.stresstest import StressTest
from bayesalt.estimation.lse import least_squares
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches.choice import search_for
from bayesalt.estimation.searches.existence import aliasing, require_evidence
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem
from bayesalt.limits.measures import FITTED
from bayesalt.limits.parameters import Parameters
from bayesalt.limits.regression import Regression
from bayesalt.sheets.reading import as_table

MISREAD = "misread"  # the code of a saved fit's warning that a new model would refuse its data, or read them otherwise
_OF_READING = {*ROLES, "data", "profiles", "codes", "where", "time_unit", "unit", "direction"}
_LEAST_TUNE, _MOST_TUNE = 10, 1_000_000  # steps; NUTS cannot set its step size in fewer


class BaseModel(ABC):
    """A kind of model gives `_read`, `heading` and a constructor that takes its own keywords and calls this one.

    The `keywords` are all that the user gave. Those that `definition` does not hold are `data`, any `profiles` and
    `priors`, as `Model` describes them, and the kind's `_further_keywords`.
    """

    outcomes_in_words = "other outcomes"  # for messages, as in "times to failure"
    has_saved_format = False
    _fitted_life = FITTED
    _further_keywords: tuple[str, ...] = ()

    def __init__(self, definition: Definition, keywords: dict[str, Any]) -> None:
        table = without_summaries(as_table(keywords["data"], "data"), definition.formulas.mu.response)
        profiles = profile_table(keywords.get("profiles"))
        table = with_profile_column(table, profiles) if definition.profile is None else table
        self._hold(definition, keywords | {"data": table, "profiles": profiles})
        self._bind(self._read_afresh())
        self.warnings = self._check_input()

    @classmethod
    def _restored(cls, definition: Definition, keywords: Mapping[str, Any]) -> Self:
        """The model of a saved fit, whose definition says how its table was read. No later check may keep it shut."""
        model = cls.__new__(cls)
        model._hold(definition, keywords)
        model._bind(model._read(definition))
        try:
            model.warnings = model._check_input()
        except DataError as error:
            model.warnings = [Notice(MISREAD, f"This fit may have misread its data. {error.cause}", error.remedy)]
        model.warnings += model.data.attrs.get("warnings", ())  # of a layout, where an earlier release only warned
        return model

    def _hold(self, definition: Definition, keywords: Mapping[str, Any]) -> None:
        profiles, priors = keywords.get("profiles"), keywords.get("priors")
        # The definition is kept as given, so that `replace` reads another table afresh. `test` has it as read.
        self.definition, self.formula = definition, definition.formula
        self.data = as_table(keywords["data"], "data")
        self.profiles = None if profiles is None else as_table(profiles, "profiles")
        self.priors: Priors = dict(priors) if isinstance(priors, Mapping) else priors
        self._further = {name: keywords[name] for name in self._further_keywords}

    @property
    def _stated(self) -> list[str]:
        """The names of the parameters to which the user gives a prior."""
        return statements.stated_names(self.priors)

    @abstractmethod
    def _read(self, definition: Any) -> StressTest:
        """Bind `data` and `profiles` to a definition of this kind."""

    def _read_afresh(self) -> StressTest:
        """The same, with whatever the keywords leave open and the sheet plainly says."""
        return self._read(self.definition)

    def _bind(self, test: StressTest) -> None:
        unread = [role for role in ("count", "profile") if getattr(self.definition, role) and role not in test.roles]
        if unread := [*unread, *["profiles"] * (self.profiles is not None and test.profile_table is None)]:
            raise DataError(f"A model of {self.outcomes_in_words} takes no {unread[0]}=.", "Leave it out.")
        self.test = test
        self.statements = statements.match(self.priors, test)
        self.problem = test.problem.holding(self.statements.fixed)

    def _check_input(self) -> list[str]:
        """Refuse what cannot be meant or has two readings, and return the warnings that every fit is to carry."""
        self._require_one_reading()
        refuse(aliasing(self.problem, settled=self.statements.stated))
        warnings = self._check_model()
        require_plausible_energy(self.test, self._likeliest_theta, self.statements.stated)
        return warnings

    def _require_one_reading(self) -> None:
        signs.require_none(self.test, signs.CONDITION_SIGNS)

    def _check_model(self) -> list[str]:
        return list(self.statements.warnings)

    def _likeliest_theta(self) -> Array | None:
        with suppress(FitError):
            return maximum_likelihood(self.problem).theta
        return None

    @property
    @abstractmethod
    def heading(self) -> str:
        """The model in one line."""

    @property
    def family(self) -> str:
        """The family's name, or each failure mode's."""
        return self.problem.life.family_name

    @property
    def time_unit(self) -> str | None:
        """The unit of the model's times, such as "hours" or "cycles"; None if nothing states one."""
        return self.test.time_unit or None

    @property
    def notes(self) -> list[str]:
        """How the table was read: its units and failures, the columns used and unused, and any rows left out."""
        return self.test.notes

    @cached_property
    def joint_prior(self) -> defaults.JointPrior:
        """The user's priors with the defaults filled in."""
        return defaults.joint_prior(self.problem, self.statements)

    def describe_priors(self) -> dict[str, str]:
        """Say what each parameter's prior is, defaults included.

        Returns
        -------
        dict
            From each parameter to its prior in words.
        """
        return defaults.describe(self.problem, self.joint_prior)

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
    def regression(self) -> Regression:
        """The model as questions about life see it."""
        return Regression(self.test, self.problem)

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(self.test, self.problem)

    @property
    def censoring_note(self) -> str:
        """How replicates of the test are stopped or read, in a sentence."""
        return self.problem.censoring_note

    def mle(self) -> Fit:
        """Fit by maximum likelihood.

        Returns
        -------
        Fit
            With limits that follow the likelihood, and are corrected for the size of the test.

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
        return self._fit(estimate.warned(*self._warnings_of_maximum(estimate)))

    def lse(self) -> Fit:
        """Fit by least squares on median ranks; with a shape for each step, by the two stages of Lantiéri et al.

        Returns
        -------
        Fit
            Without limits, which its `bootstrap` adds. It needs times to failure.
        """
        return self._fit(self._classical(least_squares).warned(*notices.doubts_of_least_squares(self.problem)))

    def pymc(self) -> Any:
        """Build the model in PyMC, to sample, extend or hand to any PyMC function.

        Returns
        -------
        pymc.Model
            A new one, with the priors and the censored likelihood of these data. `from_trace` takes its draws back.
        """
        from bayesalt.bayes import pymc_model

        return pymc_model.build_for_user(self.problem, self.joint_prior, self.test.effect_labels).model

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
        from bayesalt.bayes import pymc_model
        from bayesalt.bayes.libraries import safe_settings
        from bayesalt.bayes.traces import from_trace

        with safe_settings():
            built = pymc_model.build_for_user(self.problem, self.joint_prior, self.test.effect_labels)
        estimate = from_trace(trace, built, self.problem, self.joint_prior)
        if "extension" not in estimate.settings:
            self._require_proper_posterior()
            return self._bayesian_fit(estimate)
        # The priors in force are unknown, so nothing more can be said of them.
        if isinstance(alone := self._likelihood_alone, FitError):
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
        return Fit(self, from_prior(self.problem, self.joint_prior, draws, choose_seed(seed)).warned(*self.warnings))

    def map(self) -> Fit:
        """Find the maximum of the posterior. With priors="flat" it is the MLE, wherever that is an interior maximum.

        Returns
        -------
        Fit
            With limits from the profile of the posterior.
        """
        from bayesalt.bayes.map import maximum_a_posteriori

        return self._bayesian_fit(maximum_a_posteriori(self.problem, self.joint_prior))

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
        search_for(self.problem.compact).require_samplable(self.statements.stated)
        from bayesalt.bayes.sampling.sampler import sample_posterior

        estimate = sample_posterior(
            self.problem, self.joint_prior, draws, chains, seed, progress, tune=tune, target_accept=target_accept
        )
        return self._bayesian_fit(estimate)

    def _require_proper_posterior(self) -> None:
        if self.statements.flat:
            alone = self._likelihood_alone
            require_proper_under_flat_priors(self.problem, alone.cause if isinstance(alone, FitError) else None)

    def _classical(self, estimator: Callable[[Problem], Estimate]) -> Estimate:
        try:
            require_evidence(self.problem)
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

    def _bayesian_fit(self, estimate: Estimate) -> Fit:
        alone = self._likelihood_alone
        hidden = [] if isinstance(alone, FitError) or self.statements.flat else self._hidden_from_data(alone)
        return self._fit(
            estimate.warned(*hidden, *notices.doubts_of_prior(self.problem, self.joint_prior, estimate, alone))
        )

    def _fit(self, estimate: Estimate) -> Fit:
        warnings = (*self.warnings, *estimate.warnings, *self._warnings_of_any_fit(estimate))
        return Fit(self, replace(estimate, warnings=warnings))

    def _warnings_of_any_fit(self, estimate: Estimate) -> list[Notice]:
        return notices.about_the_model(self.test, estimate)

    def _warnings_of_maximum(self, estimate: Estimate) -> list[Notice]:
        """Where a maximum-likelihood fit's limits cannot be trusted."""
        return [*notices.doubts_of_maximum(self.problem, estimate), *self._hidden_from_data(estimate)]

    def _hidden_from_data(self, maximum: Estimate) -> list[Notice]:
        """What the design keeps these data from showing, whichever estimator is used."""
        return []

    def _remarks(self, estimate: Estimate) -> list[str]:
        """What to know in reading the parameters."""
        return []

    def keywords(self) -> dict[str, Any]:
        """Give the arguments that make this model again.

        Returns
        -------
        dict
            Such that `type(model)(**keywords)` is the same model.
        """
        given = {name: copy(getattr(self.definition, name)) for name in self.definition.keyword_names()}
        return given | {"data": self.data, "profiles": self.profiles, "priors": self.priors} | self._further

    def replace(self, **changes: Any) -> Self:
        """Make the same model with some arguments changed.

        Parameters
        ----------
        **changes
            Any of the model's arguments, by name.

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
            refuse_warning(self.warnings, MISREAD)
        return type(self)(**self.keywords() | changes)
