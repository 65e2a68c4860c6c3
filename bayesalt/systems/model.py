"""The `LifeModel` of a system. Its theta holds the parameters of each of its fits, side by side."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from bayesalt.base.errors import DataError, refusals_of, require_choice
from bayesalt.data.stresses import Stresses
from bayesalt.data.use import Use
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.lives import Lives
from bayesalt.limits.quantity import LifeModel
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import Component
from bayesalt.systems.lives import Chosen, Clocked, Copies, Redundant, Series
from bayesalt.systems.stresses import SystemUse, of_each_part

_MOST_SETS = 1500  # every pair of 50 parts; among more, no one set counts for much
_SEARCH_COST = 2  # a quantile of a system is searched for, which holds about so many arrays for each of a part's


class _OfSeveral(LifeModel):
    """It is made of other models. A life that one of them makes negative is a failure at the start."""

    def __init__(self, models: Sequence[LifeModel]) -> None:
        self.has_random_limit = any(model.has_random_limit for model in models)
        self.may_fail_at_start = any(model.may_fail_at_start or model.axis.low < 0 for model in models)
        self.saw_failures = any(model.saw_failures for model in models)
        self.interpolates = all(model.interpolates for model in models)


class Slot(_OfSeveral):
    """A fit in a system, whose parameters are `entries` of theta.

    An average of posteriors has several `components`. The last of its entries then says which of them a draw is of.
    """

    def __init__(self, components: Sequence[Component], entries: slice) -> None:
        self.components, self.entries = components, entries
        models = [component.model for component in components]
        self.stresses, self.paper = models[0].stresses, models[0].paper
        self.all_fail = all(model.all_fail for model in models)
        super().__init__(models)
        self._ends = np.cumsum([len(component.estimate.theta) for component in components])

    def unit_lives(self, thetas: Array, at: Use, mode: str | None = None) -> Lives:
        *each, choice = np.split(thetas[..., self.entries], self._ends, axis=-1)
        lives = [model.lives(own, at) for (_, model, _), own in zip(self.components, each, strict=True)]
        return lives[0] if len(lives) == 1 else Chosen(lives, choice[..., 0])

    def cost(self, at: Use, points: int) -> int:
        return sum(model.cost(at, points) for _, model, _ in self.components)

    def cautions(self, estimate: Estimate, at: Use, limits: Limits, mode: str | None = None) -> list[str]:
        return [text for _, model, own in self.components for text in model.cautions(own, at, limits)]


class Member(NamedTuple):
    """A part of an `Assembly`, with the arguments of `ba.part`."""

    name: str
    position: int  # among the system's parts
    model: "Slot | Assembly"
    rate: float
    count_of_copies: int
    needed: int

    def lives(self, thetas: Array, at: SystemUse) -> Lives:
        one = Clocked(self.model.lives(thetas, at.by_part[self.position]), self.rate)
        return one if self.count_of_copies == 1 else Copies(one, self.count_of_copies, self.needed)


class Assembly(_OfSeveral):
    """It works while `needed` of its members do. A `mode` is one member, as if it acted alone."""

    why_infinite = "the tail of life is too heavy, or too few parts are sure to fail"

    def __init__(self, stresses: Stresses, members: Sequence[Member], needed: int) -> None:
        self.stresses, self.members, self.needed = stresses, members, needed
        models = [member.model for member in members]
        self.all_fail = sum(model.all_fail for model in models) > len(members) - needed
        super().__init__(models)

    def _acting(self, mode: str | None) -> Sequence[Member]:
        if mode is None:
            return self.members
        by_name = {member.name.casefold(): member for member in self.members}
        require_choice("part", asked := str(mode).strip().casefold(), by_name)
        return [by_name[asked]]

    def unit_lives(self, thetas: Array, at: Use, mode: str | None = None) -> Lives:
        assert isinstance(at, SystemUse)
        parts = [member.lives(thetas, at) for member in self._acting(mode)]
        if len(parts) == 1:
            return parts[0]
        return Series(parts) if self.needed == len(parts) else Redundant(parts, self.needed)

    def _each(self, at: Use, mode: str | None = None) -> Iterator[tuple[Member, Use]]:
        """The members that act, each with every condition that it may meet."""
        assert isinstance(at, SystemUse)
        return ((member, at.units.by_part[member.position]) for member in self._acting(mode))

    def cost(self, at: Use, points: int) -> int:
        """The parts are worked out one after another, so it is that of the costliest."""
        each = (member.model.cost(use, points * len(use) // len(at)) for member, use in self._each(at))
        return _SEARCH_COST * max(each) * min(self.needed, len(self.members) - self.needed + 1)

    def distinct(self, at: Use) -> tuple[Array, Array]:
        _, first, repeats = np.unique(at.path, return_index=True, return_inverse=True)
        return first, repeats

    def require_lower_bound(self) -> None:
        raise DataError("A system has no failure-free time of its own.", "Ask the fit of each part.")

    def cautions(self, estimate: Estimate, at: Use, limits: Limits, mode: str | None = None) -> list[str]:
        of_parts = {}
        for member, use in self._each(at, mode):
            with refusals_of("part", member.name):
                cautions = member.model.cautions(estimate, use, limits)
            of_parts[member.name] = [text for text in cautions if text not in use.warnings]
        return [*at.warnings, *of_each_part(of_parts)]

    def deciding(self, fail: bool) -> list[frozenset[Slot]]:
        """The sets of fits whose parts end it if they all `fail` (its cut sets), or else save it if all survive."""
        each = [
            member.model.deciding(fail) if isinstance(member.model, Assembly) else [frozenset([member.model])]
            for member in self.members
        ]
        some = combinations(each, len(each) - self.needed + 1 if fail else self.needed)
        unions = (frozenset[Slot]().union(*sets) for members in some for sets in product(*members))
        return list(islice(unions, _MOST_SETS))

    def alone(self, slot: Slot, instead: Slot) -> "Assembly | None":
        """A series of just the members that rest on one fit, with another slot for it; None if no member does."""
        members = []
        for member in self.members:
            inner = member.model
            kept = inner.alone(slot, instead) if isinstance(inner, Assembly) else instead if inner is slot else None
            members += [] if kept is None else [member._replace(model=kept)]
        return _Alone(self.stresses, members, len(members)) if members else None


Build = Callable[[Sequence[Slot]], Assembly]  # a system's model, given a slot for each of its fits


class _Alone(Assembly):
    """A question about a member that it lacks is taken to be about those that it has."""

    def _acting(self, mode: str | None) -> Sequence[Member]:
        return self.members
