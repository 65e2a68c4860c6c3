"""The questions that a study or a report may ask besides those on life in use. Each kind is a module."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.data import overlay
from bayesalt.data.conditions import At
from bayesalt.data.profiles import has_start_and_end
from bayesalt.reporting.asked.base import Answer, Asked, Setting
from bayesalt.reporting.asked.comparison import Comparison
from bayesalt.reporting.asked.forecast import ChanceOfPassing, Forecast
from bayesalt.reporting.asked.stress import StressFor

__all__ = ["KINDS", "Answer", "Asked", "QuestionError", "Setting", "checked", "use_beside"]
KINDS: dict[str, Callable[..., Asked]] = {
    StressFor.kind: StressFor,
    Comparison.kind: Comparison,
    Forecast.kind: Forecast,
}


class QuestionError(DataError):
    """A fault in a question's keys. Its cause begins with the kind of question."""


def checked(setting: Setting, given: Mapping[str, Any]) -> list[Asked]:
    """`given` has, for some of `KINDS`, a dict of its keys or a list of such dicts."""
    found: list[Asked] = []
    for kind, each in given.items():
        if each is None:
            continue
        for keys in each if isinstance(each, list | tuple) else [each]:
            own = _one(kind, setting, keys)
            found.append(own)
            if isinstance(own, Forecast) and own.fleet is None and setting.requirement:
                found.append(ChanceOfPassing(setting, own))
    return found


def _one(kind: str, setting: Setting, keys: Any) -> Asked:
    arguments = signature(KINDS[kind])
    try:
        arguments.bind(setting, **keys)
    except TypeError as error:
        known = listed(list(arguments.parameters)[1:])
        raise QuestionError(f"{kind}: The keys are {known}; not {keys!r} ({error}).") from None
    try:
        return KINDS[kind](setting, **keys)
    except DataError as error:
        raise QuestionError(f"{kind}: {error.cause}", error.remedy) from None


def use_beside(setting: Setting, asked: list[Asked]) -> At:
    """The use conditions of the other predictions, which may leave out a stress that a question sets for itself.

    They then take both sides of a comparison. If the stress is sought, or is a fleet's, there are none.
    """
    at = setting.at
    if at is None:
        return None
    lacking = [own.name for own in setting.test.variables if not overlay.gives(at, [own.name, own.header])]
    values = {name: own for question in asked for name in lacking if (own := question.values_of(name)) is not None}
    if not values:
        return at
    return {**at, **values} if all(values.values()) and isinstance(at, Mapping) and not has_start_and_end(at) else None
