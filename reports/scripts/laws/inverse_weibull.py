"""Goual's generalized inverse Weibull as a distribution: its densities, failure rates and moments (chapters 1, 2)."""

import numpy as np
from pages import known_law, number, panels, picture, table
from scipy import integrate, special
from scripts.simulated.goodness_of_fit import scenario

import bayesalt as ba
from bayesalt.plot import style

SYMBOLS = {"alpha": "α", "nu": "ν", "gamma": "γ", "b0": "β₀"}
# The parameters of each figure, by its number. The list is the one that varies; γ is 1 in the ordinary law.
DENSITIES = {
    1: {"alpha": [0.5, 1.5, 3.5], "nu": 2},
    2: {"alpha": 2, "nu": [0.5, 1.5, 4.5]},
    6: {"alpha": [0.5, 2, 4], "nu": 2, "gamma": 2},
    7: {"alpha": 2, "nu": [0.5, 2, 4], "gamma": 2},
    8: {"alpha": 2, "nu": 2, "gamma": [0.01, 0.5, 5]},
}
FAILURE_RATES = {
    3: {"alpha": 2, "nu": [0.1, 0.2, 0.6]},
    4: {"alpha": [0.3, 3, 6], "nu": 0.1},
    5: {"alpha": [5, 8, 11], "nu": 2},
    9: {"alpha": [0.008, 0.02, 0.2], "nu": 2, "gamma": 2},
    10: {"alpha": 2, "nu": [0.62, 1.5, 5], "gamma": 2},
    11: {"alpha": 2, "nu": 2, "gamma": [0.004, 0.1, 1.5]},
    12: {"alpha": 2, "nu": [0.5, 1, 3], "gamma": 5, "b0": 6},
}
LOG_TIMES = np.linspace(-30, 40, 7001)  # hold every peak below, and the fourth moment's tail at ν = 5


def standard_law(shape):
    """The law whose scale is 1."""
    return known_law("inverse_weibull", {"Intercept": 0.0, "shape": shape})


def curve(measure):
    """A fit's `reliability` or `hazard` at LOG_TIMES."""
    return measure(np.exp(LOG_TIMES))["estimate"].to_numpy()


def peak(shape):
    """The age at which the failure rate is highest, in units of the scale, and the share that has failed by then."""
    law = standard_law(shape)
    highest = curve(law.hazard).argmax()
    return np.exp(LOG_TIMES[highest]), 1 - curve(law.reliability)[highest]


def moments_by_formula(shape):
    """E(T^k) for k = 1 to 4 at a scale of 1, as section 1.4 has them. They hold only for k < ν."""
    return special.gamma(1 - np.arange(1, 5) / shape)


def moments_by_integration(shape):
    """The same, as the integral of k·t^k·R(t) over log t."""
    reliability = curve(standard_law(shape).reliability)
    return np.array([integrate.trapezoid(k * np.exp(k * LOG_TIMES) * reliability, LOG_TIMES) for k in range(1, 5)])


def summary_of(moments, misprinted=False):
    """The mean, standard deviation, skewness and excess kurtosis. The misprint has m1² for m2² in the last."""
    m1, m2, m3, m4 = moments
    second, third = m2 - m1**2, m3 - 3 * m2 * m1 + 2 * m1**3
    fourth = m4 - 4 * m3 * m1 - 3 * (m1 if misprinted else m2) ** 2 + 12 * m2 * m1**2 - 6 * m1**4
    return m1, np.sqrt(second), third / second**1.5, fourth / second**2


def gallery(plot, figures, height):
    """A panel for each of the thesis's figures, with a log axis of time that takes in every curve's peak."""
    figure, axes = panels(-(-len(figures) // 3), 3, height)
    for ax, (name, values) in zip(axes, figures.items(), strict=False):
        (varied,) = (key for key, value in values.items() if isinstance(value, list))
        laws = [{"gamma": 1} | values | {varied: value} for value in values[varied]]
        designs = [scenario(law, units=1) for law in laws]
        scales, shapes = np.exp([design.parameters["Intercept"] for design in designs]), [law["nu"] for law in laws]
        # A peak lies near where (scale/t)^ν = 1 + 1/ν, so each curve begins well before its own.
        first = min(scale * (8 + 2 / nu) ** (-1 / nu) for scale, nu in zip(scales, shapes, strict=True))
        times = np.geomspace(first, 30 * scales.max(), 400)
        ax.set_xscale("log")
        for color, design, value in zip(style.COLORS, designs, values[varied], strict=False):
            plot(design, times=times, label=f"{SYMBOLS[varied]} = {value}", color=color, ax=ax)
        highest = max(line.get_ydata().max() for line in ax.lines)
        if min(shapes) < 0.3:  # such peaks differ by orders of magnitude
            ax.set(yscale="log", ylim=(0.01, 3000 * highest))
        else:
            ax.set(yscale="linear", ylim=(0, 1.25 * highest))
        held = ", ".join(f"{SYMBOLS[key]} = {value}" for key, value in values.items() if key != varied)
        ax.set_title(f"figure {name}: {held}", loc="left", fontsize="medium")
        ax.legend(frameon=False, fontsize="small", loc="upper right", handlelength=1)
    for ax in axes[len(figures) :]:
        ax.remove()
    return figure


def shapes(figures):
    yield "### Densities and failure rates (figures 1 to 12)"
    densities = gallery(ba.plot.density, DENSITIES, 4.8)
    yield picture(densities, figures / "goodness-of-fit-densities.png", "Five sets of densities, each with one peak")
    yield "*The densities. Where γ is not given it is 1, the ordinary law.*"
    rates = gallery(ba.plot.hazard, FAILURE_RATES, 7.2)
    yield picture(rates, figures / "goodness-of-fit-hazards.png", "Seven sets of failure rates, each with one peak")
    yield "*The failure rates, the last at z = 0. Those of figures 3 and 4 are on log axes.*"
    yield (
        "Every failure rate rises from 0 to one peak and falls again. Section 1.2 has it only falling for ν below 0.3, "
        "and only rising from there to 2; section 2.2 puts that change at ν = 1, and adds a bathtub. None of those "
        "occurs. For a small ν the peak comes so early that *falling* is a fair description. "
        "But from ν = 1 to 2, where both sections have it rising, most units fail after the peak."
    )
    values = 0.1, 0.3, 1, 2, 3
    ages, failed = zip(*map(peak, values), strict=True)
    yield table(
        ["ν", *map(str, values)],
        [
            ["age at the peak, over the scale", *(f"{age:.2g}" for age in ages)],
            ["failed by then", *(f"{number(100 * share, 2)}%" for share in failed)],
        ],
    )


def moments(examples):
    yield "### Moments, skewness and kurtosis (section 1.4)"
    yield (
        "With s for the scale, the thesis gives the k-th moment of life as s^k Γ(1 − k/ν), and builds the skewness and "
        "the excess kurtosis from the first four. It prints no values. Here are ours at s = 1, by integrating "
        "bayesalt's reliability function, with what the thesis's formulas give in brackets."
    )
    rows = []
    for shape in 5, 8, 20:
        ours, printed = summary_of(moments_by_integration(shape)), summary_of(moments_by_formula(shape), True)
        rows.append([shape, *(f"{number(a, 4)} [{number(b, 4)}]" for a, b in zip(ours, printed, strict=True))])
    yield table(["ν", "mean", "standard deviation", "skewness", "excess kurtosis"], rows)
    fitted = {own.title: own.mle.summary().loc["shape", "estimate"] for own in examples}
    first = examples[0]
    scale = np.exp(first.mle.summary().loc["Intercept", "estimate"])
    yield (
        "- **The kurtosis is misprinted** in our copy. Its fourth cumulant has the square of the first moment where "
        "that of the second belongs. With that mended, the formula agrees with ours.\n"
        "- **The k-th moment is infinite unless ν > k,** which the thesis leaves out. So a skewness needs ν > 3 and a "
        "kurtosis ν > 4, and the ν = 3 that it simulates has neither. Of our fits to its "
        f"{len(fitted)} data sets, {sum(shape <= 1 for shape in fitted.values())} have no finite mean, and "
        f"{sum(shape <= 2 for shape in fitted.values())} no finite variance. For {first.title} the formula would give "
        f"a mean life of {number(scale * moments_by_formula(fitted[first.title])[0])} days; `mean_life()` gives "
        f"{number(first.mle.mean_life()['estimate'].item())}.\n"
        "- **The moment generating function does not exist.** The tail falls only as a power of time, so E(exp(zT)) is "
        "infinite for every z above 0."
    )
