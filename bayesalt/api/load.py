"""`ba.load`: a saved fit of any kind of model, made whole again."""

import os
from dataclasses import fields

from bayesalt.api.average import Average
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.api.system import Part, System
from bayesalt.base.errors import DataError
from bayesalt.bayes.priors import defaults
from bayesalt.data.definition import LifeDefinition
from bayesalt.degradation.definition import DriftDefinition
from bayesalt.saved import container
from bayesalt.saved import fits as saved
from bayesalt.saved.formats import NEWEST, Record


def load(path: str | os.PathLike[str]) -> Fit | Average | System:
    """Read what `save` wrote, in this release or any earlier one. Nothing in the file is run.

    Parameters
    ----------
    path
        The netCDF file.

    Returns
    -------
    Fit, Average or System
        With its model, data, draws and warnings, and the default priors that were in force. If today's checks find
        more to doubt in its data, it has those warnings too.
    """
    version, record = container.read(path, NEWEST)
    try:
        if "system" in record:
            return _system(record["system"], [_fitted(each, version) for each in record["fits"]])
        return _fitted(record, version)
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"{path} is not a fit that this bayesalt can read ({error})."
        raise DataError(cause, "Restore a copy, or fit again.") from error


def _system(layout: Record, fits: list[Fit | Average]) -> System:
    parts = {}
    for name, part in layout["parts"].items():
        fit = fits[part["fit"]] if isinstance(part["fit"], int) else _system(part["fit"], fits)
        parts[name] = Part(fit, saved.conditions_from_record(part), part["count"], part["needed"], part["cycles"])
    return System(parts, layout["needed"], layout["time_unit"])


def _fitted(record: Record, version: int) -> Fit | Average:
    if "candidates" not in record:
        return _fit(record, version)
    fits = {name: _fit(candidate, version) for name, candidate in record["candidates"].items()}
    return Average(fits, record["aic"], saved.warnings_from_record(record["warnings"]))


def _fit(record: Record, version: int) -> Fit:
    keywords, used, estimate, names = saved.from_record(record, version)
    kind, definition = (Degradation, DriftDefinition) if "threshold" in keywords else (Model, LifeDefinition)
    model = kind._restored(definition(**{entry.name: keywords[entry.name] for entry in fields(definition)}), keywords)
    life = model.problem.life
    if len(estimate.theta) != life.size or names not in (None, life.names):
        raise TypeError("its estimates are not those of its model")
    model.joint_prior = defaults.JointPrior(model.statements, used)
    return Fit(model, estimate.warned(*(text for text in model.warnings if text not in estimate.warnings)))
