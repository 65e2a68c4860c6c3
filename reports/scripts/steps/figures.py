"""The figures of the step-stress report."""

import numpy as np
from matplotlib import ticker
from pages import draws, panels
from scipy import stats
from scripts.steps.design import LEVEL, METHODS, USE

import bayesalt as ba

BLUE, RED, GREY, PALE = "#0072B2", "#D55E00", "#7F7F7F", "#9cc8e0"


def plain_log_axis(ax):
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    low, high = ax.get_xlim()
    if high < 5 * low:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5]))
    elif high < 100 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))


def legend_below(figure, ax):
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, fontsize="small")


def step_plots(design):
    """A Weibull plot of each step alone, and last one of all the steps together."""
    columns = 2 if design.steps == 3 else 3
    rows = -(-(design.steps + 1) // columns)
    figure, axes = panels(rows, columns, 0.6 + 2.6 * rows)
    shares = np.array([0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
    for (k, own), ax in zip(design.failures.groupby("step"), axes, strict=False):
        ax.set_yticks(np.log(-np.log1p(-shares)), [f"{share:.0%}" for share in shares])
        versions = (design.true_steps.iloc[k], GREY, "true"), (design.first_stage.iloc[k], BLUE, "estimated")
        for step, color, name in versions:
            time = own["time"] + step["shift"]
            ax.plot(time, own["height"], ".", color=color, markersize=4, label=f"failures + {name} shift")
            ax.plot(time, step["shape"] * np.log(time / step["scale"]), color=color, linewidth=1, label=f"{name} line")
        ax.set(xlabel="time + shift", ylim=(own["height"].min() - 0.1, own["height"].max() + 0.1))
        ax.set_title(f"Step {k + 1} alone", loc="left", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
        plain_log_axis(ax)
    axes[0].set_ylabel("share failed")
    together = ba.plot.equivalent_times(design.model.lse(), USE, ax=axes[design.steps])
    together.set_title("Second stage: all steps", loc="left", fontsize="medium")
    together.set_title("", loc="right")
    together.set(xlabel="equivalent time at use", ylabel="")
    together.get_legend().remove()
    for spare in axes[design.steps + 1 :]:
        spare.remove()
    legend_below(figure, axes[0])
    return figure


def histograms(design):
    """Of the last step's scale and shape, by each method. The outer bars take in all that lies beyond them."""
    figure, axes = panels(3, 2, 5.6, sharex="col")
    for (method, label), pair in zip(METHODS.items(), axes.reshape(3, 2), strict=True):
        for ax, name in zip(pair, design.names[-2:], strict=True):
            edges, values = design.truth[name] * np.geomspace(1 / 8, 40, 51), draws(design.fits[method])[name]
            ax.hist(values.clip(edges[0], edges[-1]), edges, color=PALE, label="ours")
            ax.axvspan(design.printed("lower")[name], design.printed("upper")[name], color=RED, label="printed 90%")
            ax.axvline(design.truth[name], color="k", linestyle="--", linewidth=0.8, label="true")
            ax.plot(
                values.quantile([0.05, 0.95]).clip(upper=edges[-1]), [0, 0], "|-", color=BLUE, lw=4, label="our 90%"
            )
            ax.set(yticks=[], xlabel=name if method == "posterior" else "")
            ax.spines[["left", "top", "right"]].set_visible(False)
            plain_log_axis(ax)
        pair[0].set_title(label if method == "posterior" else f"{label}, resampled", loc="left", fontsize="medium")
    legend_below(figure, axes[0])
    return figure


def survival_at_use(design):
    figure, (left, right) = panels(1, 2, 3.9, sharey=True)
    times, last = np.linspace(0, 400, 120), design.names[-2:]
    runs = design.study.replicates.query("method == 'lse'").pivot(
        index="replicate", columns="quantity", values="estimate"
    )
    for scale, shape in runs[last].dropna().to_numpy()[:40]:
        left.plot(
            times, stats.weibull_min.sf(times, shape, scale=scale), color=PALE, lw=0.7, label="ours, one sample each"
        )
    scale, shape = design.printed("mean")[last]
    left.plot(times, stats.weibull_min.sf(times, shape, scale=scale), color=RED, label="printed mean estimates")
    ba.plot.survival(
        design.fits["posterior"], USE, times=times, label="posterior, with 90% limits", level=LEVEL, ax=right
    )
    for ax, title in ((left, "Least squares in 40 samples"), (right, "The posterior of one sample")):
        ba.plot.survival(design.scenario, USE, times=times, label="true", color="k", ax=ax)
        ax.set_title(title, loc="left", fontsize="medium")
    return figure


def profiles_and_survival(designs):
    figure, axes = panels(2, 3, 5, sharex="col", sharey="row", height_ratios=[2, 3])
    for top, bottom, design in zip(axes[:3], axes[3:], designs.values(), strict=True):
        ba.plot.profiles(design.fits["mle"], ax=top).set_title(f"{design.steps} steps", loc="left")
        ba.plot.survival(design.scenario, data=design.model.data, label="true", color=RED, ax=bottom)
        for ax in (top, bottom):
            ax.get_legend().remove()
            ax.label_outer()
    legend_below(figure, axes[-1])
    return figure
