"""The test of the life-stress law."""

from bayesalt.api.fit import Fit
from bayesalt.checks.ratios import LOCATION_ROLES, Maximum, maximum, overfit, ratio_result, stress_levels, with_levels
from bayesalt.checks.result import CannotJudge, Result, likelihood_fit
from bayesalt.checks.step_shapes import require_means_of_steps


def law_test(fit: Fit) -> Result:
    """The life-stress law against a separate life for each stress cell or step, by likelihood ratio.

    Parameters
    ----------
    fit
        Any fit with more stress levels than coefficients, and no ramp. The test is taken at its model's MLE.

    Returns
    -------
    Result
        Its `table` has the two models. In small samples the p-value has Bartlett's correction.

    Examples
    --------
    >>> result = ba.law_test(fit)
    >>> result.df, result.pvalue < 0.01
    (2, True)
    """
    level, problem = stress_levels(fit, "The test of the law"), fit.model.problem
    require_means_of_steps(problem.life)
    separate = with_levels(problem, level)
    df = len(separate.free) - len(problem.free)
    if df <= 0:
        raise CannotJudge(
            f"The formula fits the {level.max() + 1} stress levels exactly, so these data cannot check the life-stress "
            "law.",
            "That takes one more level.",
        )
    models = {
        "life-stress law": Maximum(likelihood_fit(fit).loglik, len(problem.free)),
        "a life for each level": maximum(separate),
    }
    locations = sum(problem.life.parameters[index].role in LOCATION_ROLES for index in problem.free)
    mean = 0.0
    if locations < len(problem.free):  # the spread is estimated too
        mean = overfit(problem.evidence, locations + df) - overfit(problem.evidence, locations)
    return ratio_result("Life-stress law against separate cells", fit, models, mean=mean)
