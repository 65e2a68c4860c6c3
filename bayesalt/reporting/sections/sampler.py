"""How the posterior was drawn, and whether its chains agree."""

from bayesalt import plot
from bayesalt.base.messages import capitalised, counted
from bayesalt.data.naming import parameter_names
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings


def write(section: Section, findings: Findings) -> None:
    fit = findings.subject.posterior
    if fit is None:
        section.skip("sampler to diagnose", "None of the fits is a posterior.")
        return
    settings = fit.settings
    sampler = settings.get("sampler", "nutpie")  # which older saved fits do not name
    if sampler == "quantiles":
        section.say(
            f"Only one parameter is free, so no Markov chain was run. The {settings['chains'] * settings['draws']:,} "
            "draws are evenly spaced quantiles of the posterior, found by quadrature. Any seed gives the same limits, "
            "and there is no convergence to check."
        )
        return
    chains = f"{counted(settings['chains'], 'chain')} of {settings['draws']:,}"
    diverging = fit.estimate.stats.get("diverging")
    if sampler == "trace":
        how = f"The analyst drew {chains} in PyMC, by a sampler of their own choice."
    else:
        name = "PyMC's own NUTS" if sampler == "pymc" else "NUTS"
        thinned = f", keeping one draw in {settings['thin']}" if settings.get("thin", 1) > 1 else ""
        how = (
            f"{name} drew {chains} after {settings['tune']} tuning steps, "
            f"at a target acceptance of {settings['target_accept']}{thinned}."
        )
    section.say(f"{how} Divergences: {'not recorded' if diverging is None else diverging.sum()}.")
    free = findings.parameters[fit].iloc[fit.model.problem.free]
    names = parameter_names(fit.model.test)
    rows = [
        [capitalised(names[name].label), f"{row.r_hat:.3f}", f"{row.ess_bulk:,.0f}", f"{row.ess_tail:,.0f}"]
        for name, row in free.iterrows()
    ]
    header = ["Parameter", "r_hat", "Effective draws, bulk", "Effective draws, tail"]
    section.table("r_hat should be under 1.01, and the effective draws over 400.", header, rows)
    section.figure("Rank plots: chains that agree are level with their dashed lines.", plot.ranks, fit, panels=True)
