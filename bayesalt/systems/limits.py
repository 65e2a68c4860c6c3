"""The uncertainty of a system, from that of each of its fits. The tests are independent, and nothing is refitted.

Posteriors and bootstraps have their draws paired at random. Maxima are set side by side, once for each choice of
the models of any averages.
"""

from collections.abc import Sequence
from itertools import product
from math import prod

import numpy as np

from bayesalt.base.sizes import require_within
from bayesalt.life.estimate import Estimate
from bayesalt.limits.delta import is_regular
from bayesalt.limits.mixture import Mixture
from bayesalt.limits.uncertainty import Component, Draws, Uncertainty
from bayesalt.limits.wald import Wald
from bayesalt.systems.model import Build, Slot
from bayesalt.systems.side_by_side import OnSeveralPeaks, SideBySide, runs

_SEED = 1975  # fixed, so that the pairing repeats from run to run and after saving
_NEGLIGIBLE = 1e-5  # the weight of a choice of models that cannot move even a 99.9% limit


def joined(uncertainties: Sequence[Uncertainty], build: Build) -> Uncertainty:
    """From that of each distinct fit or average. Either all have draws, or none has."""
    if uncertainties[0].components[0].estimate.draws is not None:
        return _paired([each.components for each in uncertainties], build)
    choices = [
        list(zip(each.parts, each.weights, each.parts.values(), strict=True))
        if isinstance(each, Mixture)
        else [("", 1.0, each)]
        for each in uncertainties
    ]
    remedy = "Use posteriors, whose averages cost no more in a system than alone."
    require_within("choices of a model for each averaged MLE", prod(map(len, choices)), remedy)
    systems = {}
    for choice in product(*choices):
        names, weights, parts = zip(*choice, strict=True)
        if prod(weights) > _NEGLIGIBLE:
            systems[" with ".join(filter(None, names))] = prod(weights), _side_by_side(parts, build)
    total = sum(weight for weight, _ in systems.values())
    if len(systems) == 1:
        return next(iter(systems.values()))[1]
    return Mixture({name: (weight / total, system) for name, (weight, system) in systems.items()})


def _paired(fits: Sequence[Sequence[Component]], build: Build) -> Draws:
    """Two fits made with one seed have draws that go together, so each has its own shuffled."""
    number = max(len(component.estimate.thetas) for components in fits for component in components)
    stacks, thetas = [], []
    for position, components in enumerate(fits):
        rng = np.random.default_rng([_SEED, position])
        stack = [rng.permutation(estimate.spread_thetas(number)) for _, _, estimate in components]
        theta = [estimate.theta for _, _, estimate in components]
        if len(components) > 1:  # each model has its share of the draws, exactly
            weights = np.array([component.weight for component in components])
            stack.append(
                rng.permutation(np.searchsorted(weights.cumsum(), (np.arange(number) + 0.5) / number))[:, None]
            )
            theta.append(np.array([weights.argmax()]))
        stacks.append(np.hstack(stack))
        thetas.append(np.concatenate(theta))
    slots = [Slot(*pair) for pair in zip(fits, runs(list(map(len, thetas))), strict=True)]
    method = fits[0][0].estimate.method
    return Draws(build(slots), Estimate(method, np.concatenate(thetas), draws=np.hstack(stacks)[None]))


def _side_by_side(parts: Sequence[Wald], build: Build) -> SideBySide:
    uncertain = [part for part in parts if part.estimate.root is None or part.estimate.root.size]
    follows_peaks = any(part.kind != "Wald" for part in uncertain) and all(is_regular(part.estimate) for part in parts)
    return (OnSeveralPeaks if follows_peaks else SideBySide)(parts, build)
