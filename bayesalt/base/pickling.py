"""Pickling for records of functions, which `pickle` cannot copy."""

import sys
from typing import Any, SupportsIndex


class PickledByName:
    """An instance that is a constant of its class's module is pickled as that name, and so keeps its identity."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        constants = vars(sys.modules[type(self).__module__])
        names = (name for name, constant in constants.items() if constant is self)
        return next(names, None) or super().__reduce_ex__(protocol)
