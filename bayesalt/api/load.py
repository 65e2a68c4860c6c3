"""`ba.load`: a saved fit of any kind of model, made whole again."""

import os
from dataclasses import fields

from bayesalt.api.average import Average
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.api.system import Part, System
from bayesalt.bayes.priors import defaults
from bayesalt.data.definition import LifeDefinition
from bayesalt.degradation.definition import DriftDefinition
from bayesalt.saved import fits as saved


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
    content = saved.read(path)
    if isinstance(content, saved.SavedSystem):
        return _system(content.layout, [_fitted(each, path) for each in content.fits])
    return _fitted(content, path)


def _system(layout: saved.Layout, fits: list[Fit | Average]) -> System:
    parts = {
        name: Part(fits[fit] if isinstance(fit, int) else _system(fit, fits), at, count, needed, cycles)
        for name, (fit, at, count, needed, cycles) in layout.parts.items()
    }
    return System(parts, layout.needed, layout.time_unit)


def _fitted(content: saved.Saved | saved.SavedAverage, path: str | os.PathLike[str]) -> Fit | Average:
    if isinstance(content, saved.Saved):
        return _rebuilt(content, path)
    return Average({name: _rebuilt(fit, path) for name, fit in content.fits.items()}, content.aic, content.warnings)


def _rebuilt(fit: saved.Saved, path: str | os.PathLike[str]) -> Fit:
    keywords, used, estimate, names = fit
    kind, definition = (Degradation, DriftDefinition) if "threshold" in keywords else (Model, LifeDefinition)
    model = kind._restored(definition(**{entry.name: keywords[entry.name] for entry in fields(definition)}), keywords)
    life = model.problem.life
    if len(estimate.theta) != life.size or names not in (None, life.names):
        raise saved.unreadable(path, "its estimates are not those of its model")
    model.joint_prior = defaults.JointPrior(model.statements, used)
    return Fit(model, estimate.warned(*(text for text in model.warnings if text not in estimate.warnings)))
