"""The lifetime families. Adding one is registering one `Family` record."""

from bayesalt.life.families import bounded, gamma, location_scale, others  # noqa: F401 (they register themselves)
from bayesalt.life.families.record import FAMILIES, Age, Extra, Family

__all__ = ["FAMILIES", "Age", "Extra", "Family"]
