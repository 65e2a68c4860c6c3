"""The posterior: how far it rests on the prior, how it was drawn, and whether its chains agree."""

from functools import cached_property

from bayesalt.api.fit import Fit
from bayesalt.base.messages import capitalised, counted, listed
from bayesalt.base.tables import Table
from bayesalt.data import words
from bayesalt.data.naming import parameter_names
from bayesalt.data.paths import describe
from bayesalt.data.shares import split
from bayesalt.reporting.document import PICTURES, RESTS_ON, SAMPLER, Page, Section
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.model import FittedModel


class PriorSensitivity(Topic):
    """How far each result moves under power scaling of the prior. The main fit is the posterior."""

    @property
    def applies(self) -> bool:
        return self.subject.posterior is not None

    @property
    def _times(self) -> list[float]:
        requirement = self.question.requirement
        return sorted({*self.subject.mission, *([requirement.time] if requirement else [])})

    @cached_property
    def sensitivities(self) -> Table:
        """The rows of `ba.prior_sensitivity` that the report is about, under their names in words."""
        from bayesalt.checks.sensitivity import prior_sensitivity

        subject = self.subject
        rows = prior_sensitivity(subject.main, subject.at, subject.shown_p, self._times)
        if self.findings[LifeInUse].is_about_mission:
            lives = [f"B{100 * subject.shown_p:g} at {describe(use)}" for use in subject.conditions]
            rows = rows.drop(lives, errors="ignore")
        return rows.rename(self._names())

    def _names(self) -> dict[str, str]:
        """From the labels of `ba.prior_sensitivity` to words."""
        subject, p = self.subject, self.subject.shown_p
        names = {code: name.label for code, name in parameter_names(subject.main.model.test).items()}
        quantities = {
            f"reliability to {time:g}": f"reliability to {words.duration(time, self.question.unit)}"
            for time in self._times
        }
        quantities[f"B{100 * p:g}"] = f"{words.life_name(p)} life"
        for use in subject.conditions:
            is_constant = "profile" not in use and split(use)[0] is None
            place = f" {'at' if is_constant else 'for'} {subject.name(use)}" if use else ""
            names |= {f"{label} at {describe(use)}": name + place for label, name in quantities.items()}
        return names

    def write(self, page: Page) -> None:
        section, what = page[RESTS_ON], "test of sensitivity to the prior"
        if self.subject.main.model.statements.flat:
            section.skip(what, "The priors are flat, so scaling them changes nothing.")
            return
        with section.attempt(what):
            self._write_results(section)

    def _write_results(self, section: Section) -> None:
        from bayesalt import plot

        results, model = self.sensitivities, self.subject.main.model
        if len(moving := results.index[results["rests_on_prior"]]):
            section.say(f"These results move with the prior: {listed(moving)}.")
        else:
            section.say("None of the results below rests on the prior.")
        rows = [
            [capitalised(name), row.reading, f"{row.prior:.3f}", f"{row.likelihood:.3f}"]
            for name, row in results.iterrows()
        ]
        caption = (
            "How far each result moves when the prior, or the data, is given a little more weight (power scaling). "
            "From 0.05 it counts."
        )
        section.table(caption, ["Quantity", "Reading", "To the prior", "To the data"], rows, words=2)
        if model.joint_prior.defaults.normal or len(model.problem.free) > 1:  # otherwise the only prior is flat
            caption = "Each prior beside its posterior, scaled to the same height."
            section.figure(caption, plot.prior_posterior, self.subject.main, panels=True)


class Sampler(Topic):
    """The posterior's densities, and the diagnostics of its chains."""

    @property
    def applies(self) -> bool:
        return self.subject.posterior is not None

    def write(self, page: Page) -> None:
        from bayesalt import plot

        fit, mle, section = self.subject.main, self.subject.mle, page[SAMPLER]
        if len(self.model.problem.free) > 1:  # the density of one alone is the answer itself
            caption = "Posterior densities." if mle is None else "Posterior densities, with the MLE marked."
            page[PICTURES].figure(caption, plot.posterior, fit, mle, level=self.question.level, panels=True)
        if fit.settings.get("sampler") == "quantiles":
            section.say(
                "Only one parameter is free, so no Markov chain was run. The "
                f"{fit.settings['chains'] * fit.settings['draws']:,} draws are evenly spaced quantiles of the "
                "posterior, found by quadrature. Any seed gives the same limits, and there is no convergence to check."
            )
            return
        diverging = fit.estimate.stats.get("diverging")
        section.say(f"{_how_drawn(fit)} Divergences: {'not recorded' if diverging is None else diverging.sum()}.")
        names = parameter_names(fit.model.test)
        rows = [
            [capitalised(names[code].label), f"{row.r_hat:.3f}", f"{row.ess_bulk:,.0f}", f"{row.ess_tail:,.0f}"]
            for code, row in self.findings[FittedModel].summaries[fit].iloc[fit.model.problem.free].iterrows()
        ]
        header = ["Parameter", "r_hat", "Effective draws, bulk", "Effective draws, tail"]
        section.table("r_hat should be under 1.01, and the effective draws over 400.", header, rows)
        section.figure("Rank plots: chains that agree are level with their dashed lines.", plot.ranks, fit, panels=True)

    def write_as_part(self, section: Section, page: Page) -> None:
        fit = self.subject.main
        if (
            fit.settings.get("sampler") != "quantiles"
            and (diverging := fit.estimate.stats.get("diverging")) is not None
        ):
            rows = self.findings[FittedModel].summaries[fit].iloc[fit.model.problem.free]
            r_hat, draws = rows["r_hat"].max(), rows["ess_bulk"].min()
            divergences = counted(diverging.sum(), "divergence")
            section.say(
                f"The sampler had {divergences}, r_hat up to {r_hat:.3f}, and {draws:,.0f} effective draws or more.",
                "note",
            )


def _how_drawn(fit: Fit) -> str:
    settings = fit.settings
    chains = f"{counted(settings['chains'], 'chain')} of {settings['draws']:,}"
    if settings.get("sampler") == "trace":
        return f"The analyst drew {chains} in PyMC, by a sampler of their own choice."
    name = "PyMC's own NUTS" if settings.get("sampler") == "pymc" else "NUTS"
    thinned = f", keeping one draw in {settings['thin']}" if settings.get("thin", 1) > 1 else ""
    return (
        f"{name} drew {chains} after {settings['tune']} tuning steps, "
        f"at a target acceptance of {settings['target_accept']}{thinned}."
    )
