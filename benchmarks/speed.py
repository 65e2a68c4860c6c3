"""bayesalt beside its peers, on the same data in the same run. Rewrites the table in results/speed.md.

Rscript is looked for on the PATH, CmdStan in $CMDSTAN, and SurPyval and lifelines in $PEERS_PYTHON or this Python.
A peer that is not installed is reported as skipped. To measure only some rows again, name their part:
maximum_likelihood, limits, posteriors, commands or growth.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, ROOT, fastest, machine, table
from peers.contenders import LAW, USE, terms

import bayesalt as ba
from bayesalt.base.output import write_text
from bayesalt.bayes import compat

PATIENCE = 40  # seconds for a peer's MLE


def run(*arguments, timeout=None, **environment):
    """The JSON that a process prints last, with its whole time; None if it cannot run."""
    start = time.perf_counter()
    try:
        done = subprocess.run(
            list(map(str, arguments)),
            capture_output=True,
            text=True,
            timeout=timeout,
            env=os.environ | environment,
            check=False,
        )
    except FileNotFoundError:
        return None
    except subprocess.TimeoutExpired:
        return {"seconds": timeout, "unfinished": True}
    if done.returncode and re.search("No module named|no package called", done.stderr):
        return None
    if done.returncode:
        raise RuntimeError(done.stderr)
    last = done.stdout.strip().splitlines()[-1:]
    return (json.loads(last[0]) if last and last[0].startswith('{"') else {}) | {"whole": time.perf_counter() - start}


ours = partial(run, sys.executable, HERE / "peers" / "contenders.py")
python_peer = partial(
    run, os.environ.get("PEERS_PYTHON", sys.executable), HERE / "peers" / "contenders.py", timeout=PATIENCE
)
survreg = partial(run, "Rscript", HERE / "peers" / "survreg.R")


def simulated(rows, folder):
    rng = np.random.default_rng(rows)
    data = pd.DataFrame({"temperature": rng.uniform(80, 140, rows), "voltage": rng.uniform(5, 20, rows)})
    life = np.exp(-10 + terms(data) @ [0.7, -2]) * rng.weibull(2, rows)
    data.assign(time=life.clip(upper=life.quantile(0.7)), failed=1 * (life <= life.quantile(0.7))).to_csv(
        path := folder / f"{rows}.csv", index=False
    )
    return path


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def row(work, name, own, peer, key, target, show=duration, better=-1):
    """`better` is -1 where less is better. The ratio is how many times better bayesalt is."""
    if peer is None:
        return [work, show(own[key]), f"{name}: skipped", "", f"{target:.3g}" if target else "", ""]
    ratio, over = (own[key] / peer[key]) ** better, "over " * ("unfinished" in peer)
    agree = (
        abs(peer.get("loglik", 0) - own.get("loglik", 0)) < 1e-3 + 1e-8 * abs(own.get("loglik", 0))
        or "unfinished" in peer
    )
    agree &= abs(peer.get("energy", 0) - own.get("energy", 0)) <= 0.5 * own.get("se", 0)
    verdict = "" if not target else "met" if ratio >= target else "missed"
    return [
        work,
        show(own[key]),
        f"{name}: {over}{show(peer[key])}" + " (another answer)" * (not agree),
        f"{over}{ratio:.3g}",
        f"{target:.3g}" if target else "",
        verdict,
    ]


def maximum_likelihood(files):
    for rows, repeats in ((100, 20), (10**4, 3), (10**6, 1)):
        own, work = ours("bayesalt_mle", files[rows], max(repeats, 2)), f"MLE, {rows:,} rows"
        target = 6 if rows == 10**6 else 5
        yield row(work, "SurPyval", own, python_peer("surpyval_mle", files[rows], repeats), "seconds", target)
        yield row(work, "lifelines", own, python_peer("lifelines_mle", files[rows], min(repeats, 3)), "seconds", None)
        yield row(work, "survreg", own, survreg(files[rows], max(repeats, 2)), "seconds", 5 * (rows == 10**6))
    yield row(
        "a bootstrap refit, 100 rows",
        "survreg",
        ours("bayesalt_refits", files[100], 1000),
        survreg(files[100], 1000),
        "mean",
        3,
    )


def limits(files):
    ours_with_limits, theirs = ours("bayesalt_limits", files[100], 20), python_peer("surpyval_limits", files[100], 3)
    yield row("MLE, summary and limits on B10, 100 rows", "SurPyval", ours_with_limits, theirs, "seconds", 10)

    def least(work):
        return {"seconds": fastest(work, 3)[0]}

    fit, fractions = ba.Model(LAW, files[100]).mle(), np.geomspace(0.001, 0.99, 100)
    single, band = (least(partial(fit.quantile, p, USE)) for p in (0.1, fractions))
    yield row("a band of 100 points", "one point", band, single, "seconds", 1 / 15)
    table = ba.read(files[10**6])
    fitting, printing = least(lambda: ba.Model(LAW, table).mle()), least(lambda: repr(ba.Model(LAW, table).mle()))
    yield row("fitting and printing, 1,000,000 rows", "fitting alone", printing, fitting, "seconds", 0.8)


def stan_program(folder):
    """The compiled model and the time that took; None without CmdStan."""
    if "CMDSTAN" not in os.environ:
        return None
    shutil.copy(HERE / "peers" / "weibull.stan", folder)
    return folder / "weibull", run("make", "-C", os.environ["CMDSTAN"], folder / "weibull")["whole"]


def stan(program, file, draws, chains, warmup):
    data, folder = pd.read_csv(file), file.parent
    x = terms(data)
    inputs = {
        "N": len(data),
        "x": ((x - x.mean()) / x.std()).to_numpy().tolist(),
        "log_time": np.log(data["time"]).tolist(),
        "failed": data["failed"].tolist(),
    }
    (folder / "stan.json").write_text(json.dumps(inputs))

    def sample():
        settings = (
            f"sample num_samples={draws} num_warmup={warmup} random seed=1 data file={folder / 'stan.json'} output"
        ).split()
        for process in [
            subprocess.Popen(
                [program, f"id={k + 1}", *settings, f"file={folder}/chain{k}.csv"],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            for k in range(chains)
        ]:
            process.wait()

    seconds = fastest(sample, 3 if len(data) < 1000 else 1)[0]
    trace = np.array(
        [
            pd.read_csv(folder / f"chain{k}.csv", comment="#")[["intercept", "coef.1", "coef.2", "log_sigma"]]
            for k in range(chains)
        ]
    )
    return {
        "seconds": seconds,
        "ess": min(compat.ess(trace[..., k], "bulk") for k in range(4)),
        "energy": np.median(trace[..., 1]) / x["a"].std(),
    }


def rate(result, key):
    return result and result | {"rate": result["ess"] / result[key]}


def posteriors(files, folder):
    draws_a_second = {"show": lambda value: f"{value:,.3g}/s" if value < 100 else f"{value:,.0f}/s", "better": 1}
    capacitors, cache = files["capacitors"], {"PYTENSOR_FLAGS": f"base_compiledir={folder / 'cache'}"}
    first, _ = ours("bayesalt_posterior", capacitors, 1, **cache), ours("textbook_pymc", capacitors, **cache)
    turns = [
        (ours("bayesalt_posterior", capacitors, 1, **cache), ours("textbook_pymc", capacitors, **cache))
        for _ in range(5)
    ]
    warm, textbook = (min(own, key=lambda result: result["whole"]) for own in zip(*turns, strict=True))
    yield row(
        "capacitor posterior, whole process: effective draws",
        "textbook PyMC",
        rate(warm, "whole"),
        rate(textbook, "whole"),
        "rate",
        10,
        **draws_a_second,
    )
    yield row("the same: time", "textbook PyMC", warm, textbook, "whole", 2)
    program = stan_program(folder)
    small = program and stan(program[0], capacitors, 1000, 4, 1000)
    yield row(
        "the same, first run ever",
        "CmdStan",
        first,
        small and small | {"whole": program[1] + small["seconds"]},
        "whole",
        1,
    )
    repeated = ours("bayesalt_posterior", capacitors, 6, **cache)
    yield row(
        "repeated posteriors: effective draws",
        "CmdStan",
        rate(repeated, "seconds"),
        rate(small, "seconds"),
        "rate",
        2,
        **draws_a_second,
    )
    ours("bayesalt_posterior", files[10**4], 1, 10, 1, **cache)  # compiles the shape of a large model
    large = ours("bayesalt_posterior", files[10**5], 1, 1000, 2, **cache)
    work = f"posterior of 100,000 rows ({large['cores']:.1f} cores busy): effective draws"
    yield row(
        work,
        "CmdStan",
        rate(large, "seconds"),
        rate(program and stan(program[0], files[10**5], 1000, 2, 300), "seconds"),
        "rate",
        2,
        **draws_a_second,
    )


def commands(files):
    def least(*arguments):
        return {"whole": min(run(sys.executable, *arguments)["whole"] for _ in range(5))}

    pandas = least("-c", "import pandas")
    yield row("`bayesalt --help`", "importing pandas", least("-m", "bayesalt", "--help"), pandas, "whole", 1)
    yield row(
        "`bayesalt fit --method mle`",
        "importing pandas",
        least("-m", "bayesalt", "fit", files["capacitors"], LAW, "--method", "mle"),
        pandas,
        "whole",
        1 / 3,
    )


def growth(files):
    small, large = (ours("bayesalt_memory", files[10**5], copies) for copies in (10, 100))
    megabytes = {"show": lambda size: f"{size / 1e6:,.0f} MB"}
    yield row("MLE, 10,000,000 rows: time", "its own at 1,000,000", large, small, "seconds", 1 / 12)
    yield row("the same: peak memory", "its own at 1,000,000", large, small, "peak", 1 / 12, **megabytes)
    yield row("the same: peak memory", "the table", large, {"peak": large["table"]}, "peak", 1 / 10, **megabytes)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {rows: simulated(rows, folder) for rows in (100, 10**4, 10**5, 10**6)} | {
            "capacitors": folder / "capacitors.csv"
        }
        capacitors = ba.read(ROOT / "models" / "data" / "capacitors.csv")
        capacitors.assign(failed=1 * (capacitors.pop("status") == "failed")).to_csv(files["capacitors"], index=False)
        parts = [maximum_likelihood(files), limits(files), posteriors(files, folder), commands(files), growth(files)]
        rows = [line for part in parts if part.__name__ in (sys.argv[1:] or [part.__name__]) for line in part]
    page = HERE / "results" / "speed.md"
    before, old, after = re.split(r"<!-- (?:table|end) -->", page.read_text(encoding="utf-8"))
    new = table(["work", "bayesalt", "peer", "ratio", "target", ""], rows).splitlines()
    lines = [*(old.strip().splitlines()[2:] if sys.argv[1:] else []), *new]
    by_work_and_peer = {(line.split("|")[1], line.split("|")[3].split(":")[0]): line for line in lines}
    text = "\n".join([f"On {machine()}.", "", *by_work_and_peer.values()])
    write_text(page, f"{before}<!-- table -->\n{text}\n<!-- end -->{after}")
    print(text)
