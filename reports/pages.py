"""What the scripts of the reports share: numbers, tables, figures and the checks of posteriors, as Markdown."""

import io

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import bayesalt as ba
from bayesalt.base.output import whole_file
from bayesalt.base.tables import rounded
from bayesalt.bayes.sampling.diagnostics import LEAST_ESS, MOST_R_HAT
from bayesalt.reporting.document import markdown_table as table

__all__ = [
    "CheckedPosteriors",
    "draws",
    "held_at",
    "interval",
    "known_law",
    "limits",
    "number",
    "outcome",
    "panels",
    "picture",
    "table",
]

WIDTH, DOTS_PER_INCH = 8.4, 100  # about as wide as a rendered page
COLOURS = 128  # a palette of these makes the file a third of the size
REJECTED_BELOW = 0.05  # a p-value


def number(value, digits=3):
    return rounded(float(value), digits=digits)


def interval(estimate, lower, upper, digits=3):
    """As in "3.76 (3.69 to 3.89)"."""
    return f"{number(estimate, digits)} ({number(lower, digits)} to {number(upper, digits)})"


def limits(row, digits=3):
    """The `interval` of one row of a fit's table."""
    return interval(row["estimate"], row["lower"], row["upper"], digits)


def outcome(test):
    """As in "7.10 on 6 df, p = 0.31"."""
    return f"{test.statistic:.2f} on {test.df} df, p = {test.pvalue:.2g}"


def held_at(model, values):
    """The fit of `model` with its parameters at `values`, and nothing left to estimate."""
    return model.replace(priors={name: ba.fixed(value) for name, value in values.items()}).mle()


def known_law(family, values):
    """A fit that answers questions about one known distribution. Its data play no part."""
    return held_at(ba.Model("time ~ 1", {"time": [1.0, 2.0, 3.0]}, family), values).with_interval("wald")


def draws(fit):
    """A posterior's draws, or a bootstrap's estimates, with a column for each row of the fit's summary."""
    names = fit.summary().index
    return pd.DataFrame(fit.model.parameters.natural(fit.draws).reshape(-1, len(names)), columns=names)


def panels(rows=1, columns=1, height=3.8, **shared):
    """A new figure as wide as the page and `height` inches tall, and a flat array of its axes."""
    figure = Figure((WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def picture(figure, path, description):
    """Save a figure at `path`, in the report's folder of figures, and return the Markdown that shows it."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=DOTS_PER_INCH)
    with whole_file(path) as scratch:
        small = Image.open(full).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        small.save(scratch, format="png", optimize=True)
    return f"![{description}]({path.parent.name}/{path.name})"


class CheckedPosteriors:
    """The sampler's diagnostics and the NRR test of a report's posteriors, which are given by their labels."""

    def __init__(self, posteriors, seed=1):
        self.tests = {label: ba.nrr(fit, seed=seed) for label, fit in posteriors.items()}
        self.diagnostics = pd.DataFrame([_diagnostics(fit) for fit in posteriors.values()], list(posteriors))

    @property
    def rejected(self):
        return [label for label, test in self.tests.items() if test.pvalue < REJECTED_BELOW]

    @property
    def unconverged(self):
        sound = self.diagnostics.eval(f"r_hat <= {MOST_R_HAT} and ess >= {LEAST_ESS} and divergences == 0")
        return list(sound.index[~sound])

    def paragraphs(self, heading):
        """What the checks mean, their table with `heading` over the labels, and which posteriors fail them."""
        yield (
            f"Three diagnostics judge the sampler. r_hat compares its chains, and should be at most {MOST_R_HAT}. The "
            f"effective sample size (ESS), in the bulk and in the tails, should be at least {LEAST_ESS}. We give the "
            "worst of each over the parameters. A divergence is a step that went astray, and there should be none."
        )
        yield (
            "The [Nikulin-Rao-Robson (NRR) test](../docs/explanation/checking.md#nrr) judges the model. It compares "
            "the failures observed and expected in cells. Its p-value is posterior-predictive, from tests simulated "
            "under the "
            f"posterior, and one below {REJECTED_BELOW} rejects the model. Its power is the chance that it would "
            "catch a misfit like that of a Weibull to lognormal lives. Where that is low, a pass says little."
        )
        rows = []
        for row, test in zip(self.diagnostics.itertuples(), self.tests.values(), strict=True):
            sampling = f"{row.r_hat:.3f}", f"{row.ess:,.0f}", f"{row.divergences} of {row.draws:,}"
            rows.append([row.Index, *sampling, outcome(test), f"{test.power:.0%}"])
        yield table([heading, "r_hat", "ESS", "divergences", "NRR", "power"], rows)
        sampler = f"fails for: {'; '.join(self.unconverged)}" if self.unconverged else "passes in every row"
        rejected = f"the model for: {'; '.join(self.rejected)}" if self.rejected else "the model in no row"
        yield f"The sampler {sampler}. NRR rejects {rejected}."


def _diagnostics(posterior):
    summary, diverging = posterior.summary(), posterior.idata.sample_stats["diverging"]
    return {
        "r_hat": summary["r_hat"].max(),
        "ess": summary[["ess_bulk", "ess_tail"]].min(axis=None),
        "divergences": int(diverging.sum()),
        "draws": diverging.size,
    }
