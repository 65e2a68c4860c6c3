"""Tables 3.1 to 3.10 of the thesis on the Lomax law, beside our simulations and the Cramér-Rao bound."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from pages import number, panels, picture, table

from bayesalt.plot import style

STUDY = Path(__file__).resolve().parents[3] / "models" / "lomax.toml"
MLE, THESIS, POSTERIOR = style.COLORS[:3]
# For each of our parameters, the thesis's symbol and how to get its value from ours.
SYMBOLS = {
    "shape": ("α", np.asarray),
    "Intercept": ("θ", np.exp),
    "z": ("β", np.negative),
    "accelerated": ("λ", lambda coefficient: np.exp(-coefficient)),
}
NAMES = {"α": "shape α", "θ": "scale θ", "β": "slope β", "λ": "factor λ"}
PROGRESSIVE = "3.5", "3.6", "3.9", "3.10"


def withdrawals(units, failures):
    """Three schemes for withdrawing the survivors: at the last failure, at the first, and spread evenly."""
    last = np.append(np.zeros(failures - 1), units - failures)
    return last, last[::-1], np.diff(np.arange(failures + 1) * (units - failures) // failures)


def information(shape, removed):
    """Fisher's information on log α and log θ from one group, which loses `removed` survivors at each failure."""
    at_risk = np.cumsum(np.add(removed, 1)[::-1])[::-1]
    # At each failure in turn, the mean of (1 + t/θ)^-k is a product over the risk sets so far.
    first, second = (np.cumprod(at_risk / (at_risk + k / shape)).sum() for k in (1, 2))
    return np.array([[len(removed), -first], [-first, second]])


def bounds(design, schemes):
    """The Cramér-Rao bound on each parameter's standard deviation. `schemes` has each group's withdrawals."""
    truth = design["parameters"]
    shape, scale = truth["shape"], np.exp(truth["Intercept"])
    # Each group has a shape, and the derivatives of its log shape and log scale by the parameters.
    if "z" in truth:
        groups = [(shape, [[1 / shape, 0, 0], [0, 1 / scale, -z]]) for z in design["units"]["z"]]
    elif "accelerated" in truth:
        factor = np.exp(-truth["accelerated"])
        groups = [(shape * factor**x, [[1 / shape, 0, x / factor], [0, 1 / scale, 0]]) for x in (0, 1)]
    else:
        groups = [(shape, [[1 / shape, 0], [0, 1 / scale]])]
    total = sum(
        np.transpose(slopes) @ information(own, removed) @ slopes
        for (own, slopes), removed in zip(groups, schemes, strict=True)
    )
    return np.sqrt(np.diag(np.linalg.inv(total)))


def schemes_of(design):
    """The withdrawals of each group of a design in the study file."""
    groups, censoring = 1 if design["formula"] == "time ~ 1" else 2, design.get("censoring", {})
    if "removed" in censoring:
        return [censoring["removed"]] * groups
    units = np.broadcast_to(design["units"]["count"], groups)
    failures = np.broadcast_to(censoring.get("failures", units), groups)
    return [withdrawals(*group)[0] for group in zip(units, failures, strict=True)]


def in_symbols(study, name):
    """The replicates of one parameter in the thesis's terms. `reached` has the limits that failed fits ran to."""
    symbol, convert = SYMBOLS[name]
    fits = study.replicates.query("quantity == @name")
    # At the exponential limit α and θ are infinite, while β and λ stay finite.
    limit = fits["ran_to"] * (np.inf if symbol == "α" else 1) + (np.inf if symbol == "θ" else 0)
    return fits.assign(
        method=fits["method"].replace("wald", "mle"),  # the same estimates, with quicker limits that we do not use
        covered=fits["truth"].between(fits["lower"], fits["upper"]),
        lower_holds=fits["one_sided_lower"] <= fits["truth"],  # these two are on our parameter, before `convert`
        upper_holds=fits["truth"] <= fits["one_sided_upper"],
        truth=convert(fits["truth"]),
        estimate=convert(fits["estimate"]),
        reached=convert(fits["estimate"].fillna(limit)),
    )


def summed_up(fits):
    squares = (fits["estimate"] - fits["truth"]) ** 2
    return {
        "truth": fits["truth"].iloc[0],
        "median": fits["reached"].median(),
        "rmse": np.sqrt(squares.mean()),
        "relative_error": squares.sem() / (2 * squares.mean()),  # of the RMSE
        "failed": fits["failed"].mean(),
        "covered": fits["covered"].mean(),
        "lower_holds": fits["lower_holds"].mean(),
        "upper_holds": fits["upper_holds"].mean(),
    }


class Tables:
    """`printed` has the thesis's rows, and `ours` a row for each design, parameter and method that we ran."""

    def __init__(self, printed, simulations):
        self.simulations, self.replicates = simulations, next(iter(simulations.values())).attrs["replicates"]
        self.printed = {(name, n, r): np.reshape(rest, (2, -1)) for name in printed for n, r, *rest in printed[name]}
        self.design_of_table, rows = {}, []
        for design in tomllib.loads(STUDY.read_text(encoding="utf-8"))["simulation"]:
            name, r, n, note = re.fullmatch(r"table (\S+), (\d+) of (\d+)(.*)", design["name"]).groups()
            self.design_of_table[name] = design
            parameters = [own for own in SYMBOLS if own in design["parameters"]]
            columns = parameters, *self.printed[name, int(n), int(r)], bounds(design, schemes_of(design))
            for parameter, mean, rmse, bound in zip(*columns, strict=True):
                row = {"table": name, "n": int(n), "r": int(r), "note": note, "symbol": SYMBOLS[parameter][0]}
                row |= {"printed_mean": mean, "printed_rmse": rmse, "bound": bound}
                for method, fits in in_symbols(simulations[design["name"]], parameter).groupby("method"):
                    rows.append(row | {"method": method} | summed_up(fits))
        self.ours = pd.DataFrame(rows)

    def one(self, name, n, symbol, method="mle"):
        """The row of a table's design with n units and the most failures, withdrawn evenly if progressively."""
        rows = self.ours.query("table == @name and n == @n and symbol == @symbol and method == @method and note == ''")
        return rows.iloc[-1]

    def against_bounds(self):
        """Each printed row's RMSE of α, and its bound under the most favourable scheme that the row allows."""
        rows = []
        for (name, n, r), (_, rmse) in self.printed.items():
            design = self.design_of_table[name]
            # Sharing the units between two values of z leaves the bound on α as it is for one group.
            design = design | {"parameters": {k: v for k, v in design["parameters"].items() if k != "z"}}
            groups = 2 if "accelerated" in design["parameters"] else 1
            schemes = withdrawals(n, r)[: None if name in PROGRESSIVE else 1]
            rows.append([name, rmse[0], min(bounds(design, [scheme] * groups)[0] for scheme in schemes)])
        return pd.DataFrame(rows, columns=["table", "rmse", "bound"]).eval("ratio = rmse / bound")

    def finding(self):
        ratio, failed = self.against_bounds()["ratio"], self.ours.query("method == 'mle' and table in @PROGRESSIVE")
        return (
            f"In {(ratio < 0.5).sum()} of their {len(ratio)} rows the error of α is under half of the least that an "
            f"unbiased estimator can have. In the progressive designs we find no MLE at all in "
            f"{failed['failed'].min():.0%} to {failed['failed'].max():.0%} of the samples. Only table 3.7's α agrees "
            "with ours."
        )

    def shown(self, symbol, *names):
        """One parameter's table, for the designs of the thesis's tables `names`."""
        rows = []
        for _, methods in self.ours.query("symbol == @symbol and table in @names").groupby(
            ["table", "n", "r", "note"], sort=False
        ):
            mle, *posterior = (row for _, row in methods.iterrows())
            rows.append(
                [
                    design_label(mle),
                    number(mle["truth"]),
                    pair(mle["printed_mean"], mle["printed_rmse"]),
                    number(mle["bound"], 2),
                    pair(mle["median"], mle["rmse"]),
                    *([f"{mle['failed']:.0%}"] if symbol == "α" else []),
                    *(
                        [pair(posterior[0]["median"], posterior[0]["rmse"]), f"{posterior[0]['covered']:.0%}"]
                        if posterior
                        else ["", ""]
                    ),
                ]
            )
        no_mle = ["no MLE"] if symbol == "α" else []
        return table([NAMES[symbol], "true", "printed", "bound", "our MLE", *no_mle, "our posterior", "covered"], rows)


def design_label(row):
    when = re.sub(r", withdrawn at the (\w+) failure", r", \1", row["note"])
    return f"{row['table']}: {row['r']} of {row['n']}{when}"


def pair(centre, rmse):
    return f"{centre:.2f} ({number(rmse, 2)})".replace("inf", "∞")


def how_to_read(tables, figures):
    errors = tables.ours.groupby("method")["relative_error"]
    yield "## The simulations (tables 3.1 to 3.10)"
    yield (
        "The thesis judges its estimates by their root mean squared error (RMSE). No unbiased estimator can have an "
        "RMSE below the Cramér-Rao bound, which we compute exactly for each design. For α from n complete lives it is "
        "α(α + 1)/√n."
    )
    figure, (ax,) = panels(height=3.2)
    rows = tables.against_bounds()
    style.axes(ax).scatter(rows["table"], rows["ratio"], color=THESIS, alpha=0.7)
    ax.axhline(1, color=style.INK, linewidth=1)
    ax.annotate("the bound", (0, 1), xytext=(0, 3), textcoords="offset points")
    style.log_scale(ax, "y")
    ax.set(xlabel="table of the thesis", ylabel="printed RMSE of α / bound")
    yield picture(figure, figures / "lomax-bound.png", "Nearly all of the printed errors lie below the bound")
    yield (
        "*Each point is a printed row. A progressive design has the lowest of the bounds for withdrawing at the first "
        "failure, at the last, and evenly.*"
    )
    yield (
        f"We simulated {tables.replicates} samples of each design below. A row is named by its table, and by r "
        "failures of n units. To read the columns:"
    )
    yield (
        "- **printed** is the thesis's mean estimate, with its RMSE in parentheses. Its bias is that mean less the "
        "true value.\n"
        "- **our MLE** and **our posterior** are the median estimate, with the RMSE in parentheses. We give the median "
        "because the MLE of α and θ can be infinite, and then has no mean.\n"
        "- **no MLE** is the share of such samples. They count in the median, but not in the RMSE. A few huge "
        "estimates can rule that RMSE even where the share is 0%, and it then does not repeat from run to run. The "
        "share does, and so does the median unless the share is near one half.\n"
        "- **covered** is how often the posterior's 95% limits held the true value. We ran the posterior only on the "
        "small designs, where the prior matters."
    )
    yield (
        f"The Monte Carlo standard error of a share is at most {50 / np.sqrt(tables.replicates):.1f} points, and "
        f"{100 * np.sqrt(0.95 * 0.05 / tables.replicates):.1f} near 95%. That of an RMSE is typically "
        f"{errors.median()['posterior']:.0%} of its value for the posterior and {errors.median()['mle']:.0%} for the "
        f"MLE, and at worst {errors.max().max():.0%}."
    )


def by_sample_size(tables, path):
    figure, axes = panels(columns=2, height=3.4)
    for ax, parameter in zip(map(style.axes, axes), ["shape", "Intercept"], strict=True):
        symbol = SYMBOLS[parameter][0]
        rows = tables.ours.query("table == '3.3' and symbol == @symbol and method == 'mle'")
        studies = (tables.simulations[f"table 3.3, {row.r} of {row.n}"] for row in rows.itertuples())
        reached = [in_symbols(study, parameter).query("method == 'mle'")["reached"] for study in studies]
        low, middle, high = np.transpose([np.nanquantile(own, [0.16, 0.5, 0.84], method="nearest") for own in reached])
        place, top = np.arange(len(rows)), 8
        spread = [np.minimum(middle, top) - np.minimum(low, top), np.minimum(high, top) - np.minimum(middle, top)]
        ax.errorbar(place + 0.1, middle, spread, fmt="o", color=MLE, label="our MLE: median and middle 68%")
        printed = rows["printed_mean"], rows["printed_rmse"]
        ax.errorbar(place - 0.1, *printed, fmt="s", color=THESIS, label="printed: mean ± RMSE")
        ax.axhline(rows["truth"].iloc[0], color=style.INK, linewidth=0.8, label="true")
        ax.set_xticks(place, rows["n"])
        ax.set(xlabel="units, of which 70% fail", ylabel=NAMES[symbol], ylim=(0, top))
    ax.legend(frameon=False, fontsize="small")
    return picture(figure, path, "Our estimates spread more widely than the printed ones at every sample size")


def one_sample(tables, figures):
    names, large = ("3.1", "3.2", "3.3", "3.4"), tables.one("3.1", 2000, "α")
    yield "### Complete and type II samples (tables 3.1 to 3.4)"
    yield by_sample_size(tables, figures / "lomax-sample-size.png")
    yield "*After figure 3.2: the estimates of table 3.3. A bar that meets the top of the frame runs on beyond it.*"
    yield from (tables.shown(symbol, *names) for symbol in "αθ")
    yield (
        f"With {large['n']} complete lives our MLE comes close to the bound, as theory says it must: its RMSE is "
        f"{number(large['rmse'], 2)} against {number(large['bound'], 2)}. Table 3.1 prints {large['printed_rmse']}, "
        f"which would take about {number(large['n'] * (large['bound'] / large['printed_rmse']) ** 2, 2)} lives. A "
        "search that starts at the true values and stops early would give such figures, but the thesis does not show "
        "its code."
    )


def progressive(tables):
    schemes = tables.ours.query("table == '3.5' and n == 50 and symbol == 'α' and method == 'mle'")
    even, first, last = schemes["failed"]
    yield "### Progressive censoring (tables 3.5 and 3.6)"
    yield (
        "Here some survivors are withdrawn at each failure. The thesis gives n and r, but not how many leave each "
        "time. We spread the withdrawals evenly. For one design we also try the two extremes, in which all leave at "
        "the *first* failure or at the *last*."
    )
    yield from (tables.shown(symbol, "3.5", "3.6") for symbol in "αθ")
    yield (
        f"The scheme matters. The MLE fails to exist in {first:.0%} of the samples with early withdrawals, {even:.0%} "
        f"with even ones and {last:.0%} with late ones, since only units that run on show the long tail that "
        "determines α. These two tables admit a large bias, so the bound alone does not refute them. But no scheme "
        "gives estimates that cluster below the truth as theirs do. Table 3.6 is headed α = θ = 2, yet measures its "
        "biases from 1, and its RMSEs are smaller than the distance of its means from 2."
    )


def scale_accelerated(tables):
    shape, scales = tables.one("3.7", 500, "α"), [tables.one("3.7", n, "θ") for n in (50, 500)]
    small = tables.one("3.8", 50, "α")
    yield "### Stress that shortens the scale (tables 3.7 and 3.8)"
    yield (
        "The thesis tests every unit at one stress, z = 3 in table 3.7 and z = 25 in table 3.8. That determines only "
        "θ₀ exp(−βz), and no method can split it into θ₀ and β. We therefore put half of the units at z = 0. This "
        "leaves the bound on α as it was, and θ below is θ₀."
    )
    yield from (tables.shown(symbol, "3.7", "3.8") for symbol in "αθβ")
    yield (
        f"Table 3.7's α agrees with ours: at {shape['n']} units the RMSEs are {number(shape['printed_rmse'], 2)} and "
        f"{number(shape['rmse'], 2)}. Its θ₀ is no estimate: the RMSE goes only from {scales[0]['printed_rmse']} to "
        f"{scales[1]['printed_rmse']} with ten times the units. Table 3.8 contradicts itself, for an RMSE cannot be "
        f"less than the bias, and its first row has {small['printed_rmse']} against "
        f"{small['printed_mean'] - small['truth']:.2f}."
    )


def factors(tables, path):
    figure, axes = panels(columns=2, height=3.2, sharey=True)
    for ax, name in zip(map(style.axes, axes), ["3.9", "3.10"], strict=True):
        row = tables.one(name, 50, "λ")
        fits = in_symbols(tables.simulations[f"table {name}, {row['r']} of {row['n']}"], "accelerated")
        bins = np.linspace(0, 3 * row["truth"], 25)
        for method, label, color in ("mle", "our MLE", MLE), ("posterior", "our posterior", POSTERIOR):
            found = fits.loc[fits["method"] == method, "reached"].dropna().clip(upper=bins[-1])
            ax.hist(found, bins, histtype="step", linewidth=1.5, color=color, label=label)
        mean, rmse = row["printed_mean"], row["printed_rmse"]
        ax.axvspan(mean - rmse, mean + rmse, color=THESIS, alpha=0.2, linewidth=0, label="printed: mean ± RMSE")
        ax.axvline(row["truth"], color=style.INK, linewidth=0.8, label="true")
        ax.set(title=f"table {name}, {row['r']} of {row['n']}", xlabel="estimate of λ")
    axes[0].set_ylabel("samples")
    ax.legend(frameon=False, fontsize="small")
    return picture(figure, path, "Our estimates of the acceleration factor centre on the truth, and spread widely")


def hazard_accelerated(tables, figures):
    rows = tables.ours.query("symbol == 'λ' and method == 'posterior'")
    ratio = rows["rmse"] / rows["printed_rmse"]
    yield "### Stress that multiplies the failure rate (tables 3.9 and 3.10)"
    yield (
        "The likelihood of section 3.7 has one sample, which determines only the product αλ. We run the two regimes "
        "that its text describes, normal and accelerated. Each has n units and r failures, with even withdrawals, so "
        "our fits have twice the thesis's data."
    )
    yield factors(tables, figures / "lomax-factor.png")
    yield "*The estimates of λ. The MLE includes the samples at the exponential limit, where λ is still finite.*"
    yield from (tables.shown(symbol, "3.9", "3.10") for symbol in "λαθ")
    yield (
        "These tests can measure the acceleration, roughly. The posterior's limits held the true λ in "
        f"{rows['covered'].min():.0%} to {rows['covered'].max():.0%} of the samples, and its RMSE is "
        f"{ratio.min():.1f} to {ratio.max():.1f} times the printed one. They can hardly measure α and θ, for which "
        "the posterior leans on its prior."
    )


def paragraphs(tables, figures):
    yield from how_to_read(tables, figures)
    yield from one_sample(tables, figures)
    yield from progressive(tables)
    yield from scale_accelerated(tables)
    yield from hazard_accelerated(tables, figures)
