"""A named layout of `ba.reshape`, from a study's key or from a flag. Each function's signature says what it takes."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_type_hints

import pandas as pd

from bayesalt.base.errors import DataError, require_choice
from bayesalt.base.messages import listed, nearest
from bayesalt.reshape import LAYOUTS


class Sheet(NamedTuple):
    """A table of units, with its profiles if the layout holds them too."""

    data: pd.DataFrame
    profiles: pd.DataFrame | None = None

    def profiles_or(self, given: pd.DataFrame | None) -> pd.DataFrame | None:
        if self.profiles is not None and given is not None:
            raise DataError("The data's layout supplies the profiles.", "Leave out the other table of profiles.")
        return self.profiles if given is None else given


def reshaped(table: pd.DataFrame, layout: str, keywords: Mapping[str, Any], values: Sequence[Any] = ()) -> Sheet:
    """`values` are the first arguments after the table, for a call that does not name them."""
    require_choice("layout", layout, LAYOUTS)
    made = LAYOUTS[layout](table, **_arguments(layout, keywords, values))
    return Sheet(*made) if isinstance(made, tuple) else Sheet(made)


def _arguments(layout: str, keywords: Mapping[str, Any], values: Sequence[Any]) -> dict[str, Any]:
    from pydantic import TypeAdapter, ValidationError

    _, *parameters = inspect.signature(LAYOUTS[layout]).parameters.values()
    names, types = [parameter.name for parameter in parameters], get_type_hints(LAYOUTS[layout])
    given = dict(zip(names, values, strict=False))
    if len(values) > len(names) or given.keys() & keywords.keys():
        raise DataError(f"{layout} takes {listed(names)}, once each.", "Give each by its name.")
    given |= keywords
    for name, value in given.items():
        if name not in names:
            raise DataError(f"{layout} has no argument {name!r}.", nearest(name, names))
        try:
            given[name] = TypeAdapter(types[name]).validate_python(value)
        except ValidationError as error:
            raise DataError(f"{layout} cannot take {name} = {value!r}: {error.errors()[0]['msg'].lower()}.") from None
    if missing := [own.name for own in parameters if own.default is own.empty and own.name not in given]:
        raise DataError(f"{layout} needs {listed(map(repr, missing))}.", "Add what is missing.")
    return given
