"""What the checks must know of a shape for each step, exposure="chss"."""

from dataclasses import replace

from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.tables import table
from bayesalt.checks.ranking import rank
from bayesalt.checks.ratios import LOCATION_ROLES, maximum, ratio_result
from bayesalt.checks.result import USE_PREDICTIVE, CannotJudge, Result
from bayesalt.life.links import IDENTITY
from bayesalt.life.structure import Life

_FEW_FAILURES = 8  # for each step; with fewer the statistic runs above chi-squared


def require_means_of_steps(life: Life) -> None:
    if life.exposure == "chss" and life.axis is IDENTITY:
        raise CannotJudge("With a shape for each step, this family's mean cancels from later steps.", USE_PREDICTIVE)


def _rivals(model: Model) -> dict[str, Model]:
    """The model with one shape and with a shape for each step. A prior on a shape does not carry from one to other."""
    life, shared = model.problem.life, model.priors
    if isinstance(shared, dict):
        locations = {parameter.name for parameter in life.parameters if parameter.role in LOCATION_ROLES}
        shared = {name: prior for name, prior in shared.items() if name in locations}
    has_each = life.exposure == "chss"
    if life.mode.family.scale_family:  # then a shape for each step, with all shapes equal, is cumulative exposure
        one = model.replace(exposure="cumulative", sigma=None, priors=shared if has_each else model.priors)
    else:
        one = model.replace(exposure="chss", sigma="~ 1", priors=shared)
    each = model if has_each else model.replace(exposure="chss", sigma=None, priors=shared)
    return {"one shape": one, "a shape for each step": each}


def step_shapes(model: Model, fit: Fit, seed: int | None) -> Result:
    """One shape against a shape for each step."""
    rivals, notes = _rivals(model), []
    steps = len(rivals["a shape for each step"].problem.life.mode.sigma_terms)
    if model.problem.seen.failures < _FEW_FAILURES * steps:
        notes.append(
            f"With under {_FEW_FAILURES} failures a step, this test rejects a true model more often than its p-value "
            "says."
        )
    maxima = {name: maximum(rival.problem) for name, rival in rivals.items()}
    result = ratio_result("One shape against a shape for each step", fit, maxima, notes)
    if fit.method != "posterior" or fit.extension:  # the rival would be sampled without the extension
        return result
    draws, chains = fit.settings["draws"], fit.settings["chains"]
    seed = fit.settings.get("seed", 0) if seed is None else seed
    posteriors = [
        fit if rival.definition == model.definition else rival.sample(draws, chains, seed) for rival in rivals.values()
    ]
    ranking = rank(*posteriors, names=list(rivals))
    warnings = ranking.attrs["warnings"]
    both = result.table.join(ranking[["elpd_loo", "elpd_diff", "diff_se", "pareto_k"]])
    return replace(result, table=table(both, warnings), warnings=warnings)
