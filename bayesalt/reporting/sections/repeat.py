"""What it takes to get the same numbers again: the data's checksums, the versions, the seeds and the command."""

import hashlib
import inspect
import platform
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import pandas as pd

from bayesalt import __version__
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.messages import Notice, counted, listed
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.subject import Subject


def write(section: Section, findings: Findings) -> None:
    subject, origin = findings.subject, findings.origin
    tables = [*_checksums("Data", subject.model.data), *_checksums("Profiles", subject.model.profiles)]
    section.items([*tables, f"Versions: {_versions(subject)}", f"Seed: {_seeds(subject)}"])
    section.say(origin.before_command)
    if origin.command is None and "layout" in subject.model.data.attrs:
        section.say("Below, data is the table as reshaped, not the file.")
    section.say(origin.command or "\n".join(_python(subject.fits)), "code")
    section.heading("For the analyst")
    models = dict.fromkeys(fit.model.heading for fit in subject.every)
    section.items([*(f"Model: {heading}" for heading in models), *subject.model.notes])
    if advice := [f"{own.cause} {own.remedy}".strip() for own in map(Notice.of, section.advice)]:
        section.say("The warnings and notes above, with what to do about each:")
        section.items(advice, "note")


def _checksums(name: str, table: pd.DataFrame | None) -> Iterator[str]:
    if table is None:
        return
    if "sha256" in table.attrs:
        yield f"{name} file: {table.attrs['file']}, SHA-256 {table.attrs['sha256']}"
    if "layout" in table.attrs:
        yield f"{name} reshaped by: ba.reshape.{table.attrs['layout']}"
    digest = hashlib.sha256(table.to_csv(index=False, lineterminator="\n").encode()).hexdigest()
    yield f"{name} as fitted: {counted(len(table), 'row')}, SHA-256 of their CSV {digest}"


def _versions(subject: Subject) -> str:
    libraries = ["numpy", "scipy", "pandas"]
    if subject.posterior is not None:
        libraries += ["pymc", "pytensor", "nutpie", "arviz"]
    ours = [f"bayesalt {__version__}", f"Python {platform.python_version()}"]
    return ", ".join(ours + [f"{name} {version(name)}" for name in libraries])


def _seeds(subject: Subject) -> str:
    fits = zip(subject.labels, subject.fits, strict=True)
    seeds = [f"{fit.settings['seed']} for the {label}" for label, fit in fits if "seed" in fit.settings]
    return listed([*seeds, f"{subject.seed} for the checks"])


def _python(fits: Sequence[Fit]) -> Iterator[str]:
    """Code that makes these fits again, from the tables `data` and `profiles` as they were fitted."""
    last = None
    for fit in fits:
        if (line := _model_call(fit.model)) != last:
            yield line
        last = line
        if fit.settings.get("sampler") == "trace":
            yield from _by_pymc(fit)
            continue
        given = "".join(f", {name}={{{name}}}" for name in fit.settings.get("given", ()))
        call = (
            f"sample({{draws}}, {{chains}}, seed={{seed}}{given})" if fit.method == "posterior" else f"{fit.method}()"
        )
        if "replicates" in fit.settings:
            call += ".bootstrap({replicates}, seed={seed}, kind={kind!r}, correction={correction!r})"
        yield f"model.{call.format(**fit.settings)}"


def _by_pymc(fit: Fit) -> Iterator[str]:
    yield "with model.pymc():"
    yield f"    trace = ...  # the analyst's own {'extension and ' if fit.extension else ''}sampler, not recorded here"
    yield "model.from_trace(trace)"


def _model_call(model: Model) -> str:
    defaults, arguments = inspect.signature(type(model)).parameters, [repr(model.formula), "data"]
    if model.profiles is not None:
        arguments.append("profiles=profiles")
    for name, value in model.keywords().items():
        if name not in ("formula", "data", "profiles") and value not in (defaults[name].default, {}):
            arguments.append(f"{name}={value!r}")
    return f"model = ba.{type(model).__name__}({', '.join(arguments)})"
