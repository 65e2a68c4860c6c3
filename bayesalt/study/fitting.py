"""Fitting what a study declares: each model by each method, or each part of a system."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import LABELS, Fit
from bayesalt.api.load import load
from bayesalt.api.model import Model
from bayesalt.api.system import Part, System, part, system
from bayesalt.base.errors import DataError, FitError, require_choice, require_whole
from bayesalt.base.messages import Notice
from bayesalt.questions.predictor import Predictor
from bayesalt.reporting.estimates import Skipped
from bayesalt.reporting.subject import averages_of
from bayesalt.study import schema
from bayesalt.study.inputs import DeclaredModel, Inputs, StudyFile

_BEST_FIRST = ("posterior", "mle", "map", "lse")


def fit_each(
    model: Model | Degradation,
    methods: Sequence[str],
    seed: int,
    sampling: Mapping[str, Any],
    bootstrap: int,
    executor: Executor | None = None,
    may_fail: bool = False,
) -> tuple[list[Fit], list[Skipped]]:
    """The fits that exist, and why the others do not. If none does, the reasons are raised unless it `may_fail`."""
    for method in methods:
        require_choice("method", method, LABELS)
    fits, errors = [], {}
    for method in dict.fromkeys(methods):
        try:
            fit = model.sample(seed=seed, **sampling) if method == "posterior" else getattr(model, method)()
            if bootstrap and method in ("mle", "lse"):
                fit = fit.bootstrap(bootstrap, seed, executor=executor)
            fits.append(fit)
        except FitError as error:
            errors[method] = error
    missing = [Skipped(f"{LABELS[method]} of {model.heading}", str(error)) for method, error in errors.items()]
    if fits:
        return fits, missing
    failure = next(iter(errors.values()))
    if len({skipped.reason for skipped in missing}) > 1:  # one method's remedy is often to use another
        failure = FitError(" ".join(skipped.notice for skipped in missing))
    if may_fail:
        return [], [Skipped(f"fit of {model.heading}", str(failure))]
    raise failure


class Parts:
    """The files that a product's study names, and those that they name. Each is read once, and fitted once.

    Of a part's study, only the data and the models count. `cap` is on a bootstrap's replicates.
    """

    def __init__(self, product: Inputs, seed: int, cap: int | None, executor: Executor | None) -> None:
        self._product, self._seed, self._cap, self._executor = product, seed, cap, executor
        self._studies: dict[Path, Inputs] = {}
        self._models: dict[Path, list[DeclaredModel]] = {}
        self._fits: dict[Path, Predictor] = {}
        self._read(product, [])
        offers = [{fit.method} for fit in self._fits.values()]
        offers += [set(models[0].keys.methods) for models in self._models.values()]
        # If they share none, each has its own best, and `ba.system` says which those are.
        self._methods = sorted(_BEST_FIRST, key=lambda method: not all(method in offer for offer in offers))

    @staticmethod
    def _each(inputs: Inputs) -> list[tuple[str, schema.Part]]:
        parts = [] if inputs.study.system is None else inputs.study.system.part
        return [(f"system.part[{number}]", keys) for number, keys in enumerate(parts, 1)]

    @staticmethod
    def _path(inputs: Inputs, keys: schema.Part) -> Path:
        if (keys.study is None) == (keys.fit is None):
            raise DataError("A part takes either study, the file of a study, or fit, that of a saved fit.")
        if keys.study is not None and keys.study.casefold().endswith(".nc"):
            raise DataError(f"{keys.study} is a saved fit, and not a study.", "Give it as fit.")
        if keys.needed is not None and "count" not in keys.model_fields_set:
            remedy = "Give the part's count too. For the system's own, put needed under [system], above the parts."
            raise DataError("needed counts the copies of this part, which has no count.", remedy)
        return inputs.locate(keys.study or keys.fit or "").resolve()

    def _read(self, inputs: Inputs, within: Sequence[Path]) -> None:
        for key, keys in self._each(inputs):
            with inputs.blaming(key):
                if (path := self._path(inputs, keys)) in within:
                    raise DataError(f"{path.name} is a part of itself.", "Name the study of one test.")
                if path in self._studies or path in self._fits:
                    continue
                if keys.fit is not None:
                    self._fits[path] = load(path)
                    continue
                own = self._studies[path] = Inputs(StudyFile(path), inputs.files)
                if own.study.system is not None:
                    self._read(own, [*within, path])
                elif own.study.model or own.study.degradation:
                    self._models[path] = own.models()
                else:
                    raise DataError(f"{path.name} has no model.", "Add [model] to it.")

    def system(self, inputs: Inputs | None = None) -> System:
        """That of the product, or of a study within it."""
        inputs = inputs or self._product
        assert inputs.study.system is not None
        parts: dict[str, Part] = {}
        for key, keys in self._each(inputs):
            with inputs.blaming(key):
                if keys.name in parts:
                    raise DataError(f"Two parts are named {keys.name!r}.", "Rename one.")
                if (path := self._path(inputs, keys)) not in self._fits:
                    self._fits[path] = self._fitted(path) if path in self._models else self.system(self._studies[path])
                at = inputs.at_or_profile(keys.at, keys.profile, keys.repeat_until)
                parts[keys.name] = part(
                    self._fits[path], at, require_whole("count", keys.count, 1), keys.needed, keys.cycles
                )
        with inputs.blaming("system"):
            return system(parts, inputs.study.system.needed, inputs.study.time_unit)

    def _fitted(self, path: Path) -> Predictor:
        """The study's one model, or the average of its models."""
        inputs, declarations, fits = self._studies[path], self._models[path], list[Fit]()
        method = next(method for method in self._methods if method in declarations[0].keys.methods)
        seed = self._seed if inputs.study.seed is None else inputs.study.seed
        for key, keys, model in declarations:
            bootstrap = keys.bootstrap if self._cap is None else min(keys.bootstrap, self._cap)
            with inputs.blaming(key):
                sampling = keys.arguments_for(model.sample)
                fits += fit_each(model, [method], seed, sampling, bootstrap, self._executor, may_fail=bool(fits))[0]
        models, skipped = [declared.model for declared in declarations], list[Skipped]()
        if averages := averages_of(fits, models, skipped):
            return averages[0]
        if len(models) == 1:
            return fits[0]
        reason = skipped[0].reason if skipped else "The others are of other rows, or have no such fit."
        cause = f"Of the models in {path.name}, only the first is used."
        return Fit(fits[0].model, fits[0].estimate.warned(Notice("candidate-left-out", f"{cause} {reason}")))

    @property
    def notes(self) -> dict[Predictor, str]:
        """What each fit's study says of its test."""
        return {self._fits[path]: inputs.study.notes for path, inputs in self._studies.items()}
