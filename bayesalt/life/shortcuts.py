"""Methods that hold for some models only. One is used only where every part of the problem allows it."""

from enum import Flag, auto


class Shortcut(Flag):
    """A part allows nothing unless it says so. A new part is therefore slow or refused, and never silently wrong."""

    NONE = 0
    INDEPENDENT_ROWS = auto()  # the log-likelihood is a sum over rows, so they may be resampled or thinned
    ONE_LAW = auto()  # at each stress, every unit's life follows one law of one family
    CHAIN_RULE = auto()  # each row depends on the parameters only through (y - mu)/sigma
    ONE_PEAK = auto()  # any verified maximum of the likelihood is the highest
    RANKS = auto()  # a failure's rank in its cell estimates the fraction failed, as least squares needs
    COUNTED_HAZARD = (
        auto()
    )  # expected failures are the integral of the hazard of those at risk, as NRR's closed form needs
    SMOOTH = auto()  # no parameter bounds life, so the likelihood has no cliff
    ZERO_COUNTS = auto()  # a row with a count of 0 is the same as no row
