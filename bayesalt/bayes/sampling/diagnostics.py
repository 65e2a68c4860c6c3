"""ArviZ's convergence diagnostics, and what they mean in plain words."""

from collections.abc import Sequence

import numpy as np

from bayesalt.base.messages import Notice, listed
from bayesalt.bayes import compat
from bayesalt.life.backend import Array, quiet

COLUMNS = ("r_hat", "ess_bulk", "ess_tail")
STATISTICS = {  # nutpie's name for each statistic of NUTS that is kept, and ArviZ's
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
MOST_R_HAT, LEAST_ESS = 1.01, 400  # as Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) advise
_ENOUGH_DRAWS = 5 * LEAST_ESS  # a shorter run may miss those marks however well it mixes
_LEAST_EFFICIENCY = 0.05  # effective draws for each draw, which is all that is asked of a shorter run


def convergence(draws: Array) -> Array:
    """r_hat, bulk and tail ESS of each quantity in (chains, draws, quantities); NaN for one that never moves."""
    table = np.full((draws.shape[-1], len(COLUMNS)), np.nan)
    with quiet():
        for k, chains in enumerate(np.moveaxis(draws, -1, 0)):
            if chains.min() < chains.max():
                # One chain has no r_hat of its own, so its halves are compared.
                halves = chains if len(chains) > 1 else chains[0, : chains.size // 2 * 2].reshape(2, -1)
                table[k] = compat.r_hat(halves), compat.ess(chains, "bulk"), compat.ess(chains, "tail")
    return table


def mixed_badly(table: Array, draws: int) -> bool:
    """Would better mixing mend the diagnostics? Too few draws to pass them are the user's choice."""
    ess = table[:, 1:].min(initial=np.inf)
    if draws < _ENOUGH_DRAWS:
        return not ess > _LEAST_EFFICIENCY * draws
    return not (table[:, 0].max(initial=0.0) <= MOST_R_HAT and ess >= LEAST_ESS)


def chain_warnings(
    names: Sequence[str], table: Array, diverging: Array | None, small_steps: bool = True
) -> list[Notice]:
    """Warnings from a table of `convergence`.

    `diverging` is None if the sampler has no divergences. `small_steps` says that small steps were already tried.
    """
    warnings = []
    r_hat, ess = table[:, 0], table[:, 1:].min(axis=1)
    if (unmixed := ~(r_hat <= MOST_R_HAT)).any():
        cause = (
            f"The chains disagree about {listed(np.array(names)[unmixed])} (r_hat up to {r_hat.max():.3f}; "
            f"it should be under {MOST_R_HAT}), so the posterior cannot be trusted yet."
        )
        warnings.append(Notice("chains-disagree", cause, "Take more draws, or give tighter priors."))
    if (thin := ~(ess >= LEAST_ESS)).any():
        cause = (
            f"The effective sample size (ESS) of {listed(np.array(names)[thin])} is as low as {ess.min():.0f} "
            f"(it should be over {LEAST_ESS}), so the limits are imprecise."
        )
        warnings.append(Notice("few-draws", cause, "Take more draws."))
    if diverging is not None and diverging.any():
        cause = (
            f"{diverging.sum()} of {diverging.size} draws diverged{', even with small steps' if small_steps else ''}: "
            "the sampler could not enter part of the posterior, so its tails may be wrong."
        )
        first = "Give" if small_steps else "Raise target_accept, give"
        warnings.append(Notice("divergences", cause, f"{first} tighter priors, or use a simpler model."))
    return warnings


def exact_draw_warnings(count: int) -> list[Notice]:
    """Draws that come from no Markov chain cannot mix badly, whatever r_hat says by chance. They can be too few."""
    if count >= LEAST_ESS:
        return []
    cause = f"There are only {count} draws (there should be at least {LEAST_ESS}), so the limits are imprecise."
    return [Notice("few-draws", cause, "Take more draws.")]
