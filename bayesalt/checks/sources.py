"""Do the sources of a table, such as the laboratory and the field, tell of the same life?

The model is set against one in which each source has its own factor on life, by likelihood ratio.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.messages import Notice
from bayesalt.base.tables import rounded
from bayesalt.checks.ratios import Maximum, independent_columns, maximum, overfit, ratio_result
from bayesalt.checks.result import CannotJudge, Result, likelihood_fit
from bayesalt.data.paths import distinct_rows
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.estimation.searches.starts import design
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import LOG
from bayesalt.life.structure import Life

_WHAT_TO_DO = (
    "Before pooling them, check that the conditions and the hours of use in the field are as stated, that every "
    "failure there is recorded, and that the test brings out the same failure mechanism. If they still differ, add "
    "the column of sources to the formula, as C(source), so that the field's own returns set its life."
)


def pools_sources(model: Model) -> bool:
    """Has the model several sources, and no term or random effect that lets them differ?"""
    test = model.test
    lets_differ = test.source_column is not None and test.source_column in test.columns.named
    return not lets_differ and len(np.unique(test.sources[0][test.row])) > 1


def source_test(fit: Fit, model: Model) -> Result:
    """The test, for a fit of this model."""
    (codes, names), problem = model.test.sources, model.problem
    source = codes[model.test.row]
    # The others are measured against the first source whose stresses are known.
    order = np.argsort(model.test.paths.profile[problem.seen.path] >= 0, kind="stable")
    reference, *others = dict.fromkeys(source[order].tolist())
    shifted = _separable(model, source, others)
    if not shifted:
        raise CannotJudge(
            "The fit takes the effect of stress from the very difference between the sources, so it cannot also check "
            "that they agree.",
            "That takes one more level of stress within a source.",
        )
    terms = {f"source_shift_{code}": code for code in shifted}
    wider = _with_terms(model, {term: (codes == code) * 1.0 for term, code in terms.items()}).problem
    try:
        estimate = maximum_likelihood(wider)
        highest = Maximum(float(wider.compact.loglik(estimate.theta)), len(wider.free))
        ratios = _ratios(wider.life, estimate, {term: names[code] for term, code in terms.items()}, names[reference])
    except NoMaximum:  # as when a source has no failure, and the likelihood only levels off
        highest, ratios = maximum(wider), []
    models = {"one life": Maximum(likelihood_fit(fit).loglik, len(problem.free)), "a life for each source": highest}
    # With lots it is they, and not the failures, that a difference between sources is judged against.
    size, locations = (problem.life.lots, 1) if problem.life.lots else (problem.evidence, len(problem.free) - 1)
    mean = overfit(size, locations + len(shifted)) - overfit(size, locations)
    result = ratio_result("One life against a life for each source", fit, models, ratios, mean)
    return replace(result, advice=" ".join([*ratios, _WHAT_TO_DO]))


def _separable(model: Model, source: Array, others: list[int]) -> list[int]:
    """Those of the `others` whose difference from the rest is not already that of a term."""
    problem, seen = replace(model.problem, schedule=model.problem.schedule.at_mean_terms), model.problem.seen
    segment = problem.schedule.segment_at(seen.path, seen.typical)
    rows = distinct_rows([segment, source], len(seen))[1]
    is_free = np.isin(problem.life.indices(0, "intercept", "coef"), problem.free)
    x = design(problem, 0)[segment[rows]][:, is_free]
    adds = independent_columns(np.column_stack([x, source[rows, None] == others]))[x.shape[1] :]
    return np.compress(adds, others).tolist()


def _with_terms(model: Model, columns: dict[str, Array]) -> Model:
    """The model with these columns as terms of each failure mode. Of its priors, only assumed values matter."""
    terms, stated = "".join(f" + {name}" for name in columns), model.statements.stated
    return model.replace(
        data=model.data.assign(**columns),
        formula=model.formula + terms,
        mode_formulas={label: formula + terms for label, formula in model.definition.mode_formulas.items()},
        priors={stated[index].name: stated[index].statement for index in model.statements.fixed},
    )


def _ratios(life: Life, estimate: Estimate, sources: dict[str, str], reference: str) -> list[str]:
    """How long the units of each source live beside the reference's, where that is one number.

    Its limits, which are Wald's, show how large a difference the test could have missed.
    """
    if life.axis is not LOG or not life.scales_time or estimate.root is None or not set(sources) <= set(life.names):
        return []
    sentences: list[str] = []
    for term, name in sources.items():
        shift, se = estimate.theta[life.index(term)], np.linalg.norm(estimate.root[life.index(term)])
        low, ratio, high = (rounded(np.exp(shift + se * special.ndtri(p)), digits=2) for p in (0.025, 0.5, 0.975))
        sentence = (
            f"The units of {name!r} live {ratio} times as long as {reference!r} predicts for their conditions "
            f"(95% limits {low} to {high})."
        )
        sentences.append(Notice("source-ratio", sentence))
    return sentences
