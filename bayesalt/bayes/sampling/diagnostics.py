"""ArviZ's convergence diagnostics, and what they mean in plain words."""

from collections.abc import Sequence

import numpy as np

from bayesalt.bayes import compat
from bayesalt.life.backend import Array, quiet
from bayesalt.messages import listed

COLUMNS = ("r_hat", "ess_bulk", "ess_tail")
MOST_R_HAT, LEAST_ESS = 1.01, 400


def convergence(draws: Array) -> Array:
    """r_hat, bulk and tail ESS of each quantity in (chains, draws, quantities); NaN for one that never moves."""
    table = np.full((draws.shape[-1], len(COLUMNS)), np.nan)
    with quiet():
        for k, own in enumerate(np.moveaxis(draws, -1, 0)):
            if own.min() < own.max():
                # One chain has no r_hat of its own, so its halves are compared.
                halves = own if len(own) > 1 else own[0, : own.size // 2 * 2].reshape(2, -1)
                table[k] = compat.r_hat(halves), compat.ess(own, "bulk"), compat.ess(own, "tail")
    return table


def mixed_badly(table: Array, draws: int) -> bool:
    """Would better mixing mend the diagnostics? Too few draws to pass them are the user's choice."""
    ess = table[:, 1:].min(initial=np.inf)
    healthy = table[:, 0].max(initial=0.0) <= MOST_R_HAT and ess >= LEAST_ESS
    return not (healthy if draws >= 5 * LEAST_ESS else ess > 0.05 * draws)


def sentences(names: Sequence[str], table: Array, diverging: Array) -> list[str]:
    found = []
    r_hat, ess = table[:, 0], table[:, 1:].min(axis=1)
    if (unmixed := ~(r_hat <= MOST_R_HAT)).any():
        found.append(
            f"The chains disagree about {listed(np.array(names)[unmixed])} (r_hat up to "
            f"{r_hat.max():.3f}; it should be "
            f"under {MOST_R_HAT}), so the posterior cannot be trusted yet. Take more draws, or give tighter priors."
        )
    if (thin := ~(ess >= LEAST_ESS)).any():
        found.append(
            f"The effective sample size (ESS) of {listed(np.array(names)[thin])} is as low as "
            f"{ess.min():.0f} (it should "
            f"be over {LEAST_ESS}), so the limits are imprecise. Take more draws."
        )
    if diverging.any():
        found.append(
            f"{diverging.sum()} of {diverging.size} draws diverged, even with small steps: "
            "the sampler could not enter part "
            "of the posterior, so its tails may be wrong. Give tighter priors, or use a simpler model."
        )
    return found
