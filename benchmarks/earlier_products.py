"""Coverage of a new product's limits, and a tested one's, where products differ in their activation energies.

The tests are drawn here in plain NumPy, and not by the package. Each design is printed as soon as it is done.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import publish, table

import bayesalt as ba

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 600
TERM, TEMPERATURES, USE, MISSION = "arrhenius(T)", (85, 110, 135), 40, 87_600
ENERGY, SIGMA, LIFE_AT_110, STOP = 0.7, 0.45, 1200.0, 4000.0
B1 = np.log(-np.log(0.99))


class Design(NamedTuple):
    energy_spread: float
    group_sigma: float = 0.5
    current: tuple[float, int, float] | None = None  # a seventh product's one temperature, its units and its hours


DESIGNS = {
    "spread 0.04 eV": Design(0.04),
    "spread 0.12 eV": Design(0.12),
    "spread 0.12 eV, group_sigma 0.1": Design(0.12, group_sigma=0.1),
    "spread 0.12 eV; a seventh has 10 units at 135 °C": Design(0.12, current=(135, 10, 1000.0)),
    "spread 0.2 eV; a seventh has 20 units at 110 °C for 100 h": Design(0.2, current=(110, 20, 100.0)),
}


def arrhenius(celsius):
    return 11604.518 / (np.asarray(celsius) + 273.15)


def simulate(design, rng):
    """A table, and mu in use of its last product and of a new one."""
    cells = [(product, degrees, 6, STOP) for product in "ABCDEF" for degrees in TEMPERATURES]
    cells += [("G", *design.current)] if design.current else []
    units = pd.DataFrame([cell for cell in cells for _ in range(cell[2])], columns=["product", "T", "n", "stop"])
    product, pivot = units["product"].factorize()[0], arrhenius(units["T"]).mean()
    level, slope = rng.normal(0, [design.group_sigma, design.energy_spread], (product.max() + 2, 2)).T

    def mu(product, celsius):
        typical = np.log(LIFE_AT_110) + ENERGY * (arrhenius(celsius) - arrhenius(110))
        return typical + level[product] + slope[product] * (arrhenius(celsius) - pivot)

    life = np.exp(mu(product, units["T"])) * rng.weibull(1 / SIGMA, len(units))
    data = units[["product", "T"]].assign(time=np.minimum(life, units["stop"]), failed=life < units["stop"])
    return data, mu([-2, -1], USE)


def limits_hold(fit, last, mu):
    """Whether the limit on B1 holds for the last product and for a new one; and then the same for FIT."""
    at = {"T": USE, "product": [last, None]}
    life = fit.quantile(0.01, at, side="lower")["lower"].to_numpy()
    rate = ba.failure_rate(fit, MISSION, at, average=True, side="upper")["upper"].to_numpy()
    return *(life <= np.exp(mu + SIGMA * B1)), *(rate >= 1e9 * (MISSION / np.exp(mu)) ** (1 / SIGMA) / MISSION)


def one_test(number, design, run):
    data, mu = simulate(design, np.random.default_rng([number, run]))
    model, last = ba.Model(f"time ~ {TERM}", data, groups="product", varying=TERM), data["product"].iloc[-1]
    mle, posterior = model.mle(), model.sample(500, 2, run, progress=False)
    at_zero = not np.isfinite(mle.estimate.theta[model.problem.life.index(f"group_sigma[{TERM}]")])
    one_energy = limits_hold(model.replace(varying=None).mle(), last, mu)
    diverged = posterior.estimate.stats["diverging"].any()
    return *limits_hold(mle, last, mu), *limits_hold(posterior, last, mu), *one_energy, at_zero, diverged


def measured(number, name):
    shares = 100 * np.mean([one_test(number, DESIGNS[name], run) for run in range(RUNS)], axis=0)
    print(name, shares.round(1), flush=True)
    return shares


def rows(results, product):
    """`product` is 0 for the tested one and 1 for the new one."""
    return [[name, *(f"{share:.1f}" for share in shares[product:12:2])] for name, shares in results.items()]


if __name__ == "__main__":
    results = {name: measured(number, name) for number, name in enumerate(DESIGNS)}
    header = ["design", *(f"{what}, {by}" for by in ("MLE", "posterior", "no varying=") for what in ("B1", "FIT"))]
    publish(
        "Earlier products",
        f"How often (%) the one-sided 95% lower limit on B1 at {USE} °C holds, and the upper limit on the mean failure "
        f"rate over ten years there (FIT). The target is 93%. Each design has {RUNS} simulated tests, for a Monte "
        f"Carlo error of {100 * np.sqrt(0.95 * 0.05 / RUNS):.1f} points, and every test has products of its own. "
        "The last two columns are the MLE with `groups=` alone, which takes all products to have one energy.",
        f"Six products have 6 units at each of 85, 110 and 135 °C, stopped at {STOP:,.0f} h. Lives are Weibull with "
        f"sigma = {SIGMA}, and the typical product has {ENERGY} eV and a characteristic life of "
        f"{LIFE_AT_110:,.0f} h at 110 °C. Its own test tells a product's energy to about 0.08 eV. The *spread* is the "
        "standard deviation of the products' energies, and group_sigma is 0.5 unless it is given. In the last design "
        "the seventh product mostly has no failure.",
        "## A new product",
        table(header, rows(results, 1)),
        "## A tested product",
        "It is the seventh where there is one, and otherwise one of the six.",
        table(header, rows(results, 0)),
        "## The fits",
        table(
            ["design", "MLEs with a spread of 0 (%)", "posteriors with a divergence (%)"],
            [[name, f"{shares[-2]:.1f}", f"{shares[-1]:.1f}"] for name, shares in results.items()],
        ),
    )
