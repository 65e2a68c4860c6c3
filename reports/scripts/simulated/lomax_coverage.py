"""How often the posterior's limits on the Lomax shape held the truth, on each side, in the thesis's small designs."""

import numpy as np
from pages import number, table
from scripts.simulated.lomax import design_label

LEVEL = 0.95
SIDES = {"covered": "two-sided", "lower_holds": "lower limit", "upper_holds": "upper limit"}


def of_the_shape(tables):
    return tables.ours.query("symbol == 'α' and method == 'posterior'")


def span(shares):
    return f"{shares.min():.1%} to {shares.max():.1%}"


def finding(tables):
    rows = of_the_shape(tables)
    return (
        "**Our posterior's lower limit on α can be too high in a small test.** Over "
        f"{len(rows)} designs its two-sided 95% limits held the truth in {span(rows['covered'])} of the samples, but "
        f"its one-sided 95% lower limit in as few as {rows['lower_holds'].min():.1%}."
    )


def paragraphs(tables):
    rows, error = of_the_shape(tables), np.sqrt(LEVEL * (1 - LEVEL) / tables.replicates)
    least = LEVEL - 2 * error
    short = rows[list(SIDES)] < least
    yield "### Do the posterior's limits on α hold?"
    yield (
        f"Each kind of 95% limit should hold the true α in 95% of the samples. Over the {len(rows)} designs above, we "
        f"count one as short if it held in under {least:.1%}, which is two Monte Carlo standard errors less."
    )
    yield table(
        ["", "mean", "least to most", "designs that are short"],
        ([name, f"{rows[side].mean():.1%}", span(rows[side]), short[side].sum()] for side, name in SIDES.items()),
    )
    yield "These are the designs that are short on any count."
    yield table(
        ["design", "true α", "median estimate", *SIDES.values()],
        (
            [design_label(row), number(row["truth"]), f"{row['median']:.2f}", *(f"{row[side]:.1%}" for side in SIDES)]
            for _, row in rows[short.any(axis=1)].iterrows()
        ),
    )
    yield (
        "The misses lie on one side. A small sample can rule out a small α, but hardly a large one, since every large "
        "α gives nearly the same exponential. So the posterior keeps the upper tail of [its default "
        "prior](../docs/explanation/priors.md#the-defaults), which is centred low. A lower limit on α that is too high "
        "understates how long the tail of life may be. Where the data say least of α, the limits are instead wide "
        "enough to hold nearly always. If you know the shape roughly, state it as a prior."
    )
