"""One contender in a process of its own: python contenders.py NAME DATA.csv [NUMBERS]. It prints one line of JSON."""

import json
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

LAW = "time ~ arrhenius(temperature) + log(voltage)"
USE = {"temperature": 55, "voltage": 5}


def terms(data):
    return pd.DataFrame({"a": 11604.518 / (data["temperature"] + 273.15), "v": np.log(data["voltage"])})


def timed(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        loglik = work()
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "loglik": float(loglik)}


def bayesalt_mle(data, repeats):
    from bayesalt import Model

    return timed(lambda: Model(LAW, data).mle().loglik, repeats)


def surpyval_mle(data, repeats):
    import surpyval

    return timed(
        lambda: (
            -surpyval.WeibullAFT.fit(
                x=data["time"].to_numpy(), Z=terms(data).to_numpy(), c=1 - data["failed"].to_numpy()
            ).neg_ll()
        ),
        repeats,
    )


def bayesalt_limits(data, repeats):
    from bayesalt import Model

    def work():
        fit = Model(LAW, data).mle()
        fit.summary()
        fit.quantile(0.1, USE)
        return fit.loglik

    return timed(work, repeats)


def surpyval_limits(data, repeats):
    import surpyval

    def work():
        fit = surpyval.WeibullAFT.fit(
            x=data["time"].to_numpy(), Z=terms(data).to_numpy(), c=1 - data["failed"].to_numpy()
        )
        fit.quantile_cb(0.1, terms(pd.DataFrame([USE])).to_numpy()[0], method="lr")
        return -fit.neg_ll()

    return timed(work, repeats)


def lifelines_mle(data, repeats):
    from lifelines import WeibullAFTFitter

    return timed(
        lambda: WeibullAFTFitter().fit(terms(data).join(data[["time", "failed"]]), "time", "failed").log_likelihood_,
        repeats,
    )


def bayesalt_refits(data, replicates):
    from bayesalt import Model

    fit = Model(LAW, data).mle()
    return {
        "mean": timed(lambda: fit.bootstrap(replicates, seed=1).loglik, 3)["seconds"] / replicates,
        "loglik": fit.loglik,
    }


def bayesalt_memory(data, copies):
    from bayesalt import Model

    Model(LAW, data.iloc[:100]).mle()
    data = pd.DataFrame({name: np.tile(column, copies) for name, column in data.items()}, copy=False)
    data["time"] *= 1 + 1e-9 * np.arange(len(data)) / len(data)
    seconds, size = timed(lambda: Model(LAW, data).mle().loglik, 6)["seconds"], int(data.memory_usage().sum())
    tracemalloc.start()
    Model(LAW, data).mle()
    return {"seconds": seconds, "peak": size + tracemalloc.get_traced_memory()[1], "table": size}


def bayesalt_posterior(data, repeats, draws=1000, chains=4):
    from bayesalt import Model

    times = []
    for seed in range(repeats):
        start, used = time.perf_counter(), time.process_time()
        summary = Model(LAW, data).sample(draws, chains, seed).summary()
        times.append((time.perf_counter() - start, time.process_time() - used))
    energy = summary.loc["arrhenius(temperature)"]
    return {
        "seconds": min(times)[0],
        "cores": min(times)[1] / min(times)[0],
        "ess": summary["ess_bulk"].min(),
        "energy": energy["estimate"],
        "se": energy["se"],
    }


def textbook_pymc(data):
    import arviz as az
    import pymc as pm

    x = terms(data)
    with pm.Model():
        mu = (
            pm.Normal("intercept", 0, 20)
            + pm.Normal("energy", 0, 5) * x["a"].to_numpy()
            + pm.Normal("power", 0, 10) * x["v"].to_numpy()
        )
        life = pm.Weibull.dist(alpha=1 / pm.HalfNormal("sigma", 2), beta=pm.math.exp(mu))
        pm.Censored(
            "time",
            life,
            lower=None,
            upper=np.where(data["failed"], np.inf, data["time"]),
            observed=data["time"].to_numpy(),
        )
        trace = pm.sample(1000, chains=4, random_seed=1, progressbar=False)
    ess = az.ess(trace)
    return {
        "ess": min(float(ess[name]) for name in ess.data_vars),
        "energy": float(trace["posterior"]["energy"].median()),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](pd.read_csv(sys.argv[2]), *map(int, sys.argv[3:]))))
