"""The one rule by which a test shows a requirement, in a report and in every simulation of one."""

from bayesalt.life.backend import Array


def is_shown(reliability: float, confidence: float, *, chance: float | None = None, lower: Array | None = None) -> bool:
    """A posterior goes by its `chance` that the requirement is met at all the conditions together.

    Any other fit goes by its one-sided `lower` limit on reliability at each.
    """
    if chance is not None:
        return bool(chance >= confidence)
    return lower is not None and bool(lower.min() >= reliability)
