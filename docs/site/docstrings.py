"""Makes the reference show the docstrings as `help()` does. Griffe, which reads them for it, sees only the source."""

import re
from itertools import groupby

import griffe


class AsInHelp(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        """A line such as `{at}` is written out at import, so such a docstring is taken from the imported function."""
        if func.docstring and re.search(r"^\{\w+\}$", func.docstring.value, re.MULTILINE):
            func.docstring.value = griffe.dynamic_import(func.path).__doc__

    def on_object(self, *, obj: griffe.Object, **_: object) -> None:
        """Arguments that share a description stay one entry. Annotations name inner types, and are left out."""
        if obj.docstring is None or not (obj.is_function or obj.is_class):
            return
        for parameter in obj.parameters:
            parameter.annotation = None
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters | griffe.DocstringSectionAttributes):
                section.value = [_as_one(list(same)) for _, same in groupby(section.value, lambda x: x.description)]


def _as_one(entries: list[griffe.DocstringParameter]) -> griffe.DocstringParameter:
    first = entries[0]
    if len(entries) > 1:
        first.name, first.value = ", ".join(entry.name for entry in entries), None
    return first
