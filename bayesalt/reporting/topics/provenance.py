"""What was tested, and what it takes to get the same numbers again: checksums, versions, seeds and the command."""

import hashlib
import inspect
import platform
from collections.abc import Iterator, Sequence

import pandas as pd

from bayesalt import __version__
from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.base.messages import counted, listed
from bayesalt.reporting.document import TEST, TO_REPEAT, Page, Section
from bayesalt.reporting.findings import Topic


class Provenance(Topic):
    """The census of the test, and the last section of the report."""

    def write(self, page: Page) -> None:
        subject, model, origin = self.subject, self.model, self.findings.origin
        self._write_census(page[TEST])
        section = page[TO_REPEAT]
        section.items([*self._inputs(), f"Versions: {versions(subject.posterior is not None)}"])
        section.say(origin.before_command)
        if origin.command is None and "layout" in model.data.attrs:
            section.say("Below, data is the table as reshaped, not the file.")
        section.say(origin.command or "\n".join(python_lines(subject.fits)), "code")
        section.heading("For the analyst")
        section.items(self._as_read())

    def write_as_part(self, section: Section, page: Page) -> None:
        self._write_census(section)
        page[TO_REPEAT].items([*self._as_read(), *self._inputs()], "note")

    def _write_census(self, section: Section) -> None:
        section.say(self.findings.origin.notes.strip())
        section.items([f"{self.model.test.census}.", *self.model.test.exclusions])

    def _as_read(self) -> list[str]:
        return [*(f"Model: {fit.model.heading}" for fit in self.subject.every), *self.model.notes]

    def _inputs(self) -> list[str]:
        """The checksums and the seeds."""
        fits = zip(self.subject.labels, self.subject.fits, strict=True)
        seeds = [f"{fit.settings['seed']} for the {label}" for label, fit in fits if "seed" in fit.settings]
        checksums = [*_checksums("Data", self.model.data), *_checksums("Profiles", self.model.profiles)]
        return [*checksums, f"Seed: {listed([*seeds, f'{self.subject.seed} for the checks'])}"]


def versions(has_posterior: bool) -> str:
    """Of bayesalt, Python and the libraries that the numbers rest on."""
    from importlib.metadata import version

    libraries = ["numpy", "scipy", "pandas", *(["pymc", "pytensor", "nutpie", "arviz"] if has_posterior else [])]
    ours = [f"bayesalt {__version__}", f"Python {platform.python_version()}"]
    return ", ".join(ours + [f"{name} {version(name)}" for name in libraries])


def _checksums(name: str, table: pd.DataFrame | None) -> Iterator[str]:
    if table is None:
        return
    if "sha256" in table.attrs:
        yield f"{name} file: {table.attrs['file']}, SHA-256 {table.attrs['sha256']}"
    if "layout" in table.attrs:
        yield f"{name} reshaped by: ba.reshape.{table.attrs['layout']}"
    digest = hashlib.sha256(table.to_csv(index=False, lineterminator="\n").encode()).hexdigest()
    yield f"{name} as fitted: {counted(len(table), 'row')}, SHA-256 of their CSV {digest}"


def python_lines(fits: Sequence[Fit]) -> Iterator[str]:
    """Code that makes these fits again, from the tables `data` and `profiles` as they were fitted."""
    last_model = None
    for fit in fits:
        if (line := _model_call(fit.model)) != last_model:
            yield line
        last_model = line
        yield from _fitting_lines(fit)


def _model_call(model: BaseModel) -> str:
    defaults = {name: parameter.default for name, parameter in inspect.signature(type(model)).parameters.items()}
    arguments = [repr(model.formula), "data"]
    if model.profiles is not None:
        arguments.append("profiles=profiles")
    for name, value in model.keywords().items():
        if name not in ("formula", "data", "profiles") and value not in (defaults.get(name), {}):
            arguments.append(f"{name}={value!r}")
    package = "ba" if type(model).__module__.startswith("bayesalt.") else type(model).__module__
    return f"model = {package}.{type(model).__name__}({', '.join(arguments)})"


def _fitting_lines(fit: Fit) -> list[str]:
    if fit.settings.get("sampler") == "trace":
        what = "extension and sampler" if fit.extension else "sampler"
        trace = f"    trace = ...  # the analyst's own {what}, not recorded here"
        return ["with model.pymc():", trace, "model.from_trace(trace)"]
    given = "".join(f", {name}={{{name}}}" for name in fit.settings.get("given", ()))
    call = f"sample({{draws}}, {{chains}}, seed={{seed}}{given})" if fit.method == "posterior" else f"{fit.method}()"
    if "replicates" in fit.settings:
        call += ".bootstrap({replicates}, seed={seed}, kind={kind!r}, correction={correction!r})"
    if "interval" in fit.settings:
        call += ".with_interval({interval!r})"
    return [f"model.{call.format(**fit.settings)}"]
