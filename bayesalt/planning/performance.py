"""What the runs of a Monte Carlo study say of each method: bias, errors, coverage and width."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayesalt.base.messages import Notice
from bayesalt.base.tables import Table, table
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.limits.uncertainty import percentiles
from bayesalt.planning.trial import ESTIMATE, LOWER, ONE_SIDED_LOWER, TRUTH, UPPER, WARNED


class Performance(Table):
    """The table of a Monte Carlo study, which keeps the runs that it sums up."""

    _metadata = ["_runs", "_labels"]  # noqa: RUF012 (pandas pickles the attributes that this list names)
    _runs: Array  # (runs, methods, quantities, recorded)
    _labels: tuple[Sequence[str], Sequence[str]]  # of the methods and of the quantities

    @property
    def replicates(self) -> Table:
        """A row for each replicate, method and quantity, with the study's warnings and settings in `attrs`.

        Beside the `truth` are the `estimate`, its limits `lower` and `upper`, and `one_sided_lower`. A fit that
        `failed` has none of them. If its likelihood rose towards a limit, `ran_to` is a value far along the way, such
        as a Lomax shape of a million. A `doubtful` fit has a warning of its own.
        """
        rows = pd.MultiIndex.from_product([range(len(self._runs)), *self._labels])
        recorded = self._runs.reshape(len(rows), -1).T
        failed = np.isnan(recorded[WARNED])
        columns = {
            **{name: rows.get_level_values(k) for k, name in enumerate(["replicate", "method", "quantity"])},
            "truth": recorded[TRUTH],
            "estimate": np.where(failed, np.nan, recorded[ESTIMATE]),
            "lower": recorded[LOWER],
            "upper": recorded[UPPER],
            "one_sided_lower": recorded[ONE_SIDED_LOWER],
            "failed": failed,
            "doubtful": recorded[WARNED] == 1,
            "ran_to": np.where(failed, recorded[ESTIMATE], np.nan),
        }
        return table(columns, **self.attrs)


def performance(runs: Array, methods: Sequence[str], names: Sequence[str], truths: Array) -> Performance:
    """A row for each method and quantity, from records (runs, methods, quantities, recorded)."""
    with backend.quiet():
        rows = {
            (method, name): {"truth": truths[j]} | _of_quantity(runs[:, k, j])
            for k, method in enumerate(methods)
            for j, name in enumerate(names)
        }
    study = Performance(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["method", "quantity"]))
    study._runs, study._labels = runs, (methods, names)
    return study


def left_out(runs: Array, methods: Sequence[str], names: Sequence[str]) -> Iterator[Notice]:
    """Warnings of the runs that the means do not count."""
    for k, method in enumerate(methods):
        fitted = ~np.isnan(runs[:, k, 0, WARNED])
        if not fitted.all():
            cause = f"{(~fitted).sum()} of {len(fitted)} {method} fits had no estimate."
            yield Notice("failed-fits", f"{cause} Bias, errors, coverage and width are over the others.")
        without_limits = np.isnan(runs[fitted, k][..., [LOWER, UPPER]]).any(axis=-1).sum(axis=0)
        for name, lost in zip(names, without_limits, strict=True):
            if 0 < lost < fitted.sum():
                cause = f"{lost} {method} fits gave no limits for {name}, and are not in its coverage or width."
                yield Notice("lost-limits", cause)


def _mean_and_error(values: Array) -> tuple[float, float]:
    """A mean and its Monte Carlo standard error."""
    mean = values.mean() if len(values) else np.nan
    return mean, values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan


def _median(values: Array) -> float:
    return percentiles(values, [0.5])[0] if len(values) else np.nan


def _of_quantity(recorded: Array) -> dict[str, float]:
    fitted = ~np.isnan(recorded[:, WARNED])
    estimate, lower, upper, one_sided, truth, warned = recorded[fitted].T
    error, limited = estimate - truth, ~np.isnan(lower + upper)
    averaged = {
        "bias": error,
        "mae": np.abs(error),
        "rmse": error**2,
        "coverage": ((lower <= truth) & (truth <= upper))[limited],
        "lower_coverage": (one_sided <= truth)[~np.isnan(one_sided)],
        "width": (upper - lower)[limited],
    }
    found: dict[str, float] = {}
    for name, values in averaged.items():
        found[name], found[f"{name}_se"] = _mean_and_error(values)
    found["rmse"] = np.sqrt(found["rmse"])
    found["rmse_se"] /= 2 * found["rmse"]
    # Medians keep the fits that ran to a limit, such as an infinite Lomax shape: those are the tail.
    kept = recorded[~np.isnan(recorded[:, ESTIMATE])]
    return found | {
        "log_variance": np.log(estimate).var(ddof=1) if len(estimate) > 1 and (estimate > 0).all() else np.nan,
        "median": _median(kept[:, ESTIMATE]),
        "median_ae": _median(np.abs(kept[:, ESTIMATE] - kept[:, TRUTH])),
        "median_ratio": _median((upper / lower)[limited]) if (lower[limited] >= 0).all() else np.nan,
        "failed_fits": int((~fitted).sum()),
        "doubtful_fits": int(warned.sum()),
    }
