"""Makes the reference show the docstrings as `help()` does. Griffe, which reads them for it, sees only the source."""

from itertools import groupby

import griffe


class AsInHelp(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        """Take a docstring that is composed at import from the imported function."""
        if any(str(decorator.value) == "with_shared_help" for decorator in func.decorators):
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
