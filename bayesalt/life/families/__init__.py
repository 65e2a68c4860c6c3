"""The lifetime families. Adding one is registering one `Family` record."""

from bayesalt.life.families import (  # noqa: F401 (they register themselves)
    bounded,
    first_passage,
    gamma,
    location_scale,
    others,
)
from bayesalt.life.families.record import BUILT_IN, FAMILIES, Age, Extra, Family

BUILT_IN.update(FAMILIES)

__all__ = ["FAMILIES", "Age", "Extra", "Family"]
