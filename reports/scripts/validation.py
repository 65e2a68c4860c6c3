"""For each kind of model: is the mode of its PyMC model the MLE, and do ArviZ and NRR pass its posterior?"""

import numpy as np
import pages
import pandas as pd
from scipy import optimize

import bayesalt as ba
from bayesalt.bayes.libraries import INTERPRETED, pm, safe_settings
from bayesalt.bayes.pymc_model import build_for_user
from bayesalt.life import backend, lots
from bayesalt.life.estimate import Estimate
from bayesalt.study.inputs import Inputs, StudyFile

SEED = 1
SAME = 0.01  # standard errors, within which two estimates are the same for any use
AWAY = 1.0  # standard errors, in each direction
IMPOSSIBLE = 1e10  # stands for an infinite cost, as past a threshold
ARRHENIUS = "time ~ arrhenius(temperature)"


def of_study(path):
    return Inputs(StudyFile(path)).models()[0].model


def stepped(data, name, formula, **keywords):
    steps = data / "steps"
    return ba.Model(formula, steps / f"{name}_units.csv", profiles=steps / f"{name}_profiles.csv", **keywords)


def truncated(data):
    """The failures of the lots, had they been listed only if they fell between two ages."""
    table = ba.read(data / "lots.csv").query("status == 'failed'").drop(columns="lot")
    entry, last = table["time"].quantile([0.05, 0.9])
    return ba.Model(ARRHENIUS, table.query(f"{entry} < time <= {last}").assign(entry=entry, truncation=last))


def wiener():
    rng, (unit, step) = np.random.default_rng(SEED), np.indices((18, 6))
    temperature = np.array([80, 100, 120])[unit % 3]
    drift = np.exp(15 - 0.5 * 11604.5 / (temperature + 273.15))
    wear = rng.normal(drift, 0.3 * np.sqrt(drift)).cumsum(axis=1)
    table = pd.DataFrame({"wear": wear.ravel(), "weeks": step.ravel() + 1, "temperature": temperature.ravel()})
    keywords = {"time": "weeks", "threshold": 10, "unit": "unit", "start": 0, "random": [], "process": "wiener"}
    return ba.Degradation("wear ~ arrhenius(temperature)", table.assign(unit=unit.ravel()), **keywords)


def kinds(models):
    """Each kind's model, and the condition at which its B10 life is given."""
    data, examples, warm = models / "data", models.parent / "bayesalt" / "examples", {"temperature": 55}
    return {
        "lognormal, power law": (of_study(models / "dielectric.toml"), {"voltage": 50}),
        "Weibull, two stresses": (of_study(models / "capacitors.toml"), {"temperature": 45, "voltage": 5}),
        "gamma, inspections": (
            ba.Model("time ~ arrhenius(celsius)", data / "gamma_arrhenius.csv", "gamma"),
            {"celsius": 55},
        ),
        "Lomax, proportional hazards": (
            ba.Model("time ~ accelerated", data / "lomax_hazard.csv", "lomax", acceleration="hazard"),
            {"accelerated": 0},
        ),
        "threshold": (
            ba.Model("time ~ log(volts)", data / "weibull_threshold.csv", "weibull_threshold"),
            {"volts": 10},
        ),
        "late entry and truncation": (truncated(data), warm),
        "Box-Cox law": (ba.Model("time ~ boxcox(voltage)", data / "dielectric.csv", "lognormal"), {"voltage": 90}),
        "fatigue limit": (of_study(examples / "fatigue" / "fatigue.toml"), {"Stress": 400}),
        "steps, cumulative exposure": (stepped(data, "ce_weibull_power", "time ~ log(voltage)"), {"voltage": 15}),
        "steps, tampered hazard": (
            stepped(data, "khamis_higgins", "time ~ log(voltage)", exposure="tampered"),
            {"voltage": 15},
        ),
        "steps, a shape for each": (of_study(models / "step-stress-3.toml"), {"voltage": 20}),
        "ramp": (of_study(models / "thermal-ramp.toml"), {"celsius": 55}),
        "lots": (of_study(models / "lots.toml"), warm),
        "earlier products": (
            ba.Model("time ~ arrhenius(T)", data / "products.csv", groups="product", varying="arrhenius(T)"),
            {"T": 55},
        ),
        "failure modes": (of_study(models / "modes.toml"), warm),
        "defective fraction": (of_study(models / "defective.toml"), warm),
        "mixture": (ba.Model(ARRHENIUS, data / "mixture.csv", mixture="separate"), warm),
        "laboratory and field": (of_study(examples / "lab-and-field" / "lab-and-field.toml"), {"profile": "field"}),
        "degradation, random rates": (of_study(examples / "led" / "led.toml"), {"T": 55}),
        "degradation, destructive": (of_study(examples / "adhesive" / "adhesive.toml"), {"T": 25}),
        "degradation, Wiener process": (wiener(), warm),
    }


class PymcDensity:
    """The PyMC model's own log density under flat priors, with any random effects integrated out."""

    def __init__(self, model):
        self.problem = problem = model.problem
        built = build_for_user(problem, model.replace(priors="flat").joint_prior, model.test.effect_labels)
        pymc, self.start = built.model, built.model.initial_point()
        self.effects = "lot_z" if problem.life.lots else problem.latent and problem.latent.name
        by_row = pymc.logp(pymc.observed_RVs, sum=False)[0]
        outputs = [pymc.logp(jacobian=False), by_row, *pymc.replace_rvs_by_values([built.theta])]
        self.function = pm.compile(pymc.value_vars, outputs, mode=INTERPRETED, on_unused_input="ignore")
        self.names = [name for name in self.start if name != self.effects]
        self.first = np.hstack([self.start[name] for name in self.names])

    def _evaluate(self, x, **effects):
        parts = np.split(x, np.cumsum([self.start[name].size for name in self.names])[:-1])
        point = {name: part.reshape(self.start[name].shape) for name, part in zip(self.names, parts, strict=True)}
        return self.function(**self.start | point | effects)

    def __call__(self, x):
        if not self.effects:
            return float(self._evaluate(x)[0])
        problem, shape = self.problem, self.start[self.effects].shape

        def by_effect(z):
            rows = np.array([self._evaluate(x, **{self.effects: each})[1] for each in z.reshape(-1, *shape)])
            totals = problem.sum_by_lot(rows) if problem.life.lots else backend.sum_by(rows, *problem.rows.units)
            return totals.reshape(*z.shape[:-1], shape[0])

        return float(
            lots.marginal_loglik(by_effect, shape[:1], bell_shaped=True, each=np.prod(shape[1:], dtype=int)).sum()
        )

    def theta(self, x):
        return self._evaluate(x)[2]


def flat_map(model, mle):
    """The mode and its height, by SciPy. Its coordinates are scaled by the MLE's covariance, which only saves time."""
    with safe_settings(), backend.quiet():
        density, free = PymcDensity(model), model.problem.free
        first = density.first
        slopes = np.array([density.theta(first + step) - density.theta(first) for step in np.eye(len(free))]).T
        scale = np.linalg.solve(slopes[free], mle.estimate.root[free][:, : len(free)])

        def cost(u):
            return np.nan_to_num(-density(first + scale @ u), nan=IMPOSSIBLE, posinf=IMPOSSIBLE)

        # PyMC's start is at times the MLE itself, so the search begins away from it.
        start = min((side * np.full(len(free), AWAY) for side in (-1, 1)), key=cost)
        found = optimize.minimize(cost, start, method="BFGS", options={"eps": 1e-6, "gtol": 1e-4})
        return ba.Fit(model, Estimate("lse", density.theta(first + scale @ found.x))), -found.fun


def b10(fit, at):
    return pages.number(fit.quantile(0.1, at, estimate_only=True)["estimate"].item(), 4)


def paragraphs(run, figures):
    rows, posteriors, gaps = [], {}, {}
    for name, (model, at) in kinds(run.models).items():
        mle, posteriors[name] = model.mle(), model.sample(seed=SEED, progress=False)
        (flat, height), wald = flat_map(model, mle), mle.summary(interval="wald")
        gaps[name] = (abs(flat.summary()["estimate"] - wald["estimate"]) / wald["se"]).max()
        lives = [b10(fit, at) for fit in (mle, flat, model.map(), posteriors[name])]
        rows.append([name, f"{mle.loglik:.3f}", f"{height:.3f}", f"{gaps[name]:.4f}", *lives])
    checked = pages.CheckedPosteriors(posteriors, SEED)
    apart = "; ".join(name for name, gap in gaps.items() if not gap < SAME)
    yield "# Does the MAP reproduce the MLE, and is the posterior sound?"
    yield (
        "Each model of bayesalt is also a [PyMC model](../docs/guides/pymc.md). Under flat priors its highest point, "
        "the maximum a posteriori (MAP) estimate, must be the maximum-likelihood estimate (MLE). Under the default "
        f"priors its posterior must pass ArviZ's diagnostics, and a test of fit. This page tries {len(rows)} kinds of "
        "model, on the [data that come with the package](../models/data/README.md) and one simulated Wiener process."
    )
    yield "## The MAP beside the MLE"
    yield (
        (f"The flat MAP differs from the MLE for: {apart}. " if apart else "The flat MAP is the MLE for every kind. ")
        + f"No parameter is more than {max(gaps.values()):.4f} of its standard error away."
    )
    yield (
        "The two are found apart. `model.mle()` climbs the likelihood in NumPy, by Newton's method. The *flat MAP* is "
        "SciPy's BFGS on the density of `model.pymc()`, from a start that is well away. The effects of lots and units "
        "are integrated out of both, since a joint mode would shrink their spread to nothing. The *default MAP* is "
        "`model.map()`, which shows how far the [default priors](../docs/explanation/priors.md) move an answer. B10 is "
        "the time by which 10% fail at a use condition, and for the posterior it is the median."
    )
    header = ["kind", "log-likelihood, MLE", "log density, flat MAP", "largest gap (se)"]
    yield pages.table([*header, "B10, MLE", "flat MAP", "default MAP", "posterior"], rows)
    yield "## The posteriors"
    yield from checked.paragraphs("kind")
    yield (
        "One true model in twenty is rejected by chance. [How often NRR rejects true and wrong models]"
        "(../benchmarks/results/nrr.md) is measured apart."
    )
