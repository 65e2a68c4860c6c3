"""The limits of a system of maxima. Their peaks are set side by side, and each limit is sought on their sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from bayesalt.estimation.newton import derivatives, stencil
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.limits import lots
from bayesalt.limits.climb import STEP, Expansion, Fits, Gaps, Peak, Target, climbed
from bayesalt.limits.on_peak import SETTLED, OnPeak, away_from_zero, keep_farthest, target_of, with_infinities
from bayesalt.limits.profile import Profile
from bayesalt.limits.quantity import Quantity
from bayesalt.limits.random_effects import as_profile
from bayesalt.limits.uncertainty import Sample
from bayesalt.limits.wald import AboutMaximum, Linearised, Wald
from bayesalt.systems.model import Assembly, Build, Slot

_LEAST_R = 0.01  # a fit that has moved less has no direction to speak of, and its correction counts for nothing
_ROUGH = 0.2  # in r: how nearly a fit's own limit is sought. It is aimed farther, for what the others would add
_MOST_BRANCHES = 3  # the likeliest to go farther than the first
_SAME_WAY = 0.9  # the cosine of an angle within which two fits are on one branch


def runs(sizes: Sequence[int]) -> list[slice]:
    """The places of things of these sizes, when they lie side by side."""
    return [slice(start, end) for start, end in pairwise(np.cumsum([0, *sizes]).tolist())]


class SideBySide(AboutMaximum):
    """Wald limits from the covariances of independent fits."""

    kind = "Wald"
    model: Assembly

    def __init__(self, parts: Sequence[Wald], build: Build) -> None:
        self.parts, estimates = parts, [part.estimate for part in parts]
        entries = runs([len(estimate.theta) for estimate in estimates])
        self.slots = [Slot(part.components, run) for part, run in zip(parts, entries, strict=True)]
        roots = [estimate.root for estimate in estimates if estimate.root is not None]
        irregular = [
            run.start + k for estimate, run in zip(estimates, entries, strict=True) for k in estimate.irregular
        ]
        whole = Estimate(
            estimates[0].method,
            np.concatenate([estimate.theta for estimate in estimates]),
            block_diag(*roots) if len(roots) == len(parts) else None,
            irregular=tuple(irregular),
        )
        super().__init__(build(self.slots), whole)
        self._columns = runs([root.shape[1] for root in roots])

    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        """A fit with few lots widens its own share of the score, as Student's t does."""
        if self.estimate.root is None or not self.estimate.root.size:
            return about.center + scores * about.spread
        widths = np.zeros(scores.shape)
        for part, columns in zip(self.parts, self._columns, strict=True):
            spread = np.linalg.norm(slopes := about.slopes[columns], axis=0)
            share = np.nan_to_num(spread / about.spread, posinf=0.0)
            widths += spread * lots.critical_values(part.problem, part.estimate, slopes, share * scores)
        return about.center + np.where(np.isnan(about.spread), np.nan, widths)

    def draws(self, number: int, seed: int) -> list[Sample]:
        samples = [part.draws(number, seed + k)[0] for k, part in enumerate(self.parts)]
        most = max(len(sample.thetas) for sample in samples)
        thetas = np.hstack([np.resize(sample.thetas, (most, sample.thetas.shape[1])) for sample in samples])
        return [Sample(self.components[0], thetas, [text for sample in samples for text in sample.warnings])]


@dataclass(frozen=True)
class _Peaks(Peak):
    """Independent peaks, each with its own `blocks` of u."""

    peaks: Sequence[Peak]
    blocks: Sequence[slice]

    def expansion(self, u: Array, towards: Array, gaps: Gaps) -> Expansion:
        """Differences are taken within each block alone, so that their number grows only as the fits do.

        Between blocks the fall has no Hessian. That of the gap is taken as a multiple of the product of its slopes,
        which is exact for any function of a sum, as the reliability of a series is. Two more points give the multiple.
        """
        (count, size), pairs = u.shape, list(zip(self.peaks, self.blocks, strict=True))
        stencils = [stencil(block.stop - block.start) for block in self.blocks]
        lengths = np.column_stack([np.linalg.norm(towards[:, block], axis=1) for block in self.blocks])
        probe = np.nan_to_num(towards / np.repeat(lengths, list(map(len, (s.T for s in stencils))), axis=1))
        steps = np.broadcast_to(block_diag(*stencils), (count, sum(map(len, stencils)), size))
        value, near = gaps(self.thetas(u[:, None] + STEP * np.hstack([steps, probe[:, None], -probe[:, None]])))

        fall, slopes, bends = np.zeros(count), np.zeros((2, count, size)), np.zeros((2, count, size, size))
        for (peak, block), offsets, run in zip(pairs, stencils, runs(list(map(len, stencils))), strict=True):
            width = offsets.shape[1]
            falls = peak.fall((u[:, None, block] + STEP * offsets).reshape(-1, width)).reshape(count, -1)
            slopes[..., block], bends[..., block, block] = derivatives(np.stack([falls, near[:, run]]), width)
            fall += falls[:, 0]

        direction = slopes[1] / np.abs(slopes[1]).max(axis=1, keepdims=True)
        between = direction[:, :, None] * direction[:, None] * self._are_apart
        unexplained = near[:, -2:].sum(axis=1) - 2 * near[:, 0] - _along(bends[1], probe)
        multiple = np.nan_to_num(unexplained / _along(between, probe), posinf=0.0, neginf=0.0)
        return Expansion(value, fall, slopes[0], slopes[1], bends[0], bends[1] + multiple[:, None, None] * between)

    @cached_property
    def _are_apart(self) -> Array:
        return 1 - block_diag(*(np.ones(peak.covariance.shape) for peak in self.peaks))


def _along(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ki,kij,kj->k", vectors, matrices, vectors)


class OnSeveralPeaks(OnPeak, SideBySide):
    """At a limit each fit has moved by its own r, and their squares add up to that of the whole.

    Each fit corrects its own r as it would alone, so a system of one part has that part's limits.
    """

    def __init__(self, parts: Sequence[Wald], build: Build) -> None:
        super().__init__(parts, build)
        self._profiles = {
            slot: as_profile(part)
            for slot, part in zip(self.slots, parts, strict=True)
            if part.estimate.root is not None and part.estimate.root.size
        }
        self._blocks = runs([len(profile.peak.covariance) for profile in self._profiles.values()])
        self.kind = "corrected" if any(part.kind == "corrected" for part in parts) else Profile.kind
        if self.kind == "corrected":
            self.note = "Limits follow the parts' likelihoods together, each with the correction that it has alone."

    @cached_property
    def peak(self) -> Peak:
        peaks, theta = [profile.peak for profile in self._profiles.values()], self.estimate.theta
        pairs = list(zip(peaks, self._blocks, strict=True))

        def thetas(u: Array) -> Array:
            moved = np.tile(theta, (*u.shape[:-1], 1))
            for slot, (peak, block) in zip(self._profiles, pairs, strict=True):
                moved[..., slot.entries] = peak.thetas(u[..., block])
            return moved

        return _Peaks(
            thetas,
            lambda u: np.sum([peak.fall(u[:, block]) for peak, block in pairs], axis=0),
            block_diag(*(peak.covariance for peak in peaks)),
            lambda u: np.any([peak.has_run_off(u[:, block]) for peak, block in pairs], axis=0),
            peaks,
            self._blocks,
        )

    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        for profile in self._profiles.values():
            profile.require_profile(quantity)
        if any(profile.estimate is not slot.components[0].estimate for slot, profile in self._profiles.items()):
            top = self.peak.thetas(np.zeros((1, len(self.peak.covariance))))  # pivots may have one of their own
            about = about._replace(center=quantity.function(self.model, rows)(top)[0])
        return super().linked_limits(quantity, rows, scores, about)

    def _corrections(self, fits: Fits, scores: Array, goals: Array) -> Array:
        """Each fit's own goal, for its share of the score; and then what their being several does.

        A sum of uncertain hazards is overestimated, and its profile bends. That is Skovgaard's term for nuisance
        parameters, with each fit's r as a normal observation. It is used only to widen a limit: where it would narrow
        one, that limit has a branch for each part, and the term has no bound where two of those meet.
        """
        (corrected, moved_fits), bending = np.zeros((2, len(scores))), _log_bending(fits)
        for profile, block in zip(self._profiles.values(), self._blocks, strict=True):
            own = _within(fits, profile.peak, block)
            share, has_moved = np.abs(own.r / fits.r), np.abs(own.r) > _LEAST_R
            own_goals = share * scores
            if len(moved := np.flatnonzero(has_moved)):
                own_goals[moved] = profile.goals(own[moved], own_goals[moved])
            moved_fits += has_moved
            corrected += share * (own_goals - share * scores)
            bending -= np.where(has_moved, _log_bending(own), np.linalg.slogdet(own.curvature)[1])
        if self.kind != "corrected":
            return -corrected
        # Nor has it one at a corner between two parts, but Scheffé's limit holds for any shape.
        most = np.sqrt(special.chdtri(np.maximum(moved_fits, 1), 2 * special.ndtr(-np.abs(scores)))) - np.abs(scores)
        return -corrected - np.sign(fits.r) * np.minimum(np.fmax(bending, 0.0) / (2 * np.abs(fits.r)), most)

    # A part, or a redundant set of them, may reach a limit by itself, though at the estimate it hardly counts

    @cached_property
    def _alone(self) -> list[Assembly]:
        """For each fit, a model of its parts alone, whose theta is the fit's. It shows which way that fit may move."""
        models = (self.model.alone(slot, Slot(slot.components, slice(None))) for slot in self._profiles)
        return [model for model in models if model is not None]

    def _target(self, quantity: Quantity, rows: Array, estimates: Array) -> Target:
        apart = []
        for model, profile in zip(self._alone, self._profiles.values(), strict=True):
            own = quantity.function(model, rows)(profile.estimate.theta[None])[0]
            apart.append(target_of(quantity, model, profile.estimate, rows, with_infinities(quantity.link(model), own)))
        return super()._target(quantity, rows, estimates)._replace(apart=tuple(apart))

    def solve(self, target: Target, scores: Array, first_goals: Array, within: float = SETTLED) -> tuple[Fits, Array]:
        """The farthest of the branch that leads from the estimate, and those on which a few fits move alone."""
        fits, goals = super().solve(target, scores, first_goals, within)
        which, starts, own_goals = self._promising(target, fits, away_from_zero(scores))
        if len(which):
            some = target.take(which)
            others = climbed(self.peak, some, own_goals, starts)
            others, their_goals = self._corrected(some, others, scores[which], first_goals[which], within)
            for limit, number in keep_farthest(fits, others, which, scores).items():
                goals[limit] = their_goals[number]
        return fits, goals

    @cached_property
    def _sets(self) -> Array:
        """A row of flags for each set of fits that may settle a limit: each alone, and those that decide together."""
        slots = list(self._profiles)
        deciding = (each for fail in (True, False) for each in self.model.deciding(fail))
        flags = np.array([[slot in each for slot in slots] for each in deciding])
        several = np.unique(flags[(flags.sum(axis=1) > 1) & ~flags.all(axis=1)], axis=0)  # all move on the first branch
        return np.vstack([np.eye(len(slots), dtype=bool), several])

    def _own_limits(self, target: Target, fits: Fits, scores: Array) -> tuple[Array, Array]:
        """For each limit, the u at which each fit alone has that score, side by side; and each one's r there."""
        u, goals = np.zeros(fits.u.shape), np.tile(scores[:, None], len(self._blocks))
        each = zip(self._profiles.values(), target.apart, self._blocks, strict=True)
        for k, (profile, alone, block) in enumerate(each):
            is_settled = (alone.estimates == scores * np.inf) | (fits.value == scores * np.inf)
            if len(rows := np.flatnonzero(~is_settled & ~np.isnan(alone.estimates))):
                own, goals[rows, k] = profile.solve(alone.take(rows), scores[rows], scores[rows], _ROUGH)
                u[rows, block] = own.u
        return u, away_from_zero(goals)

    def _promising(self, target: Target, fits: Fits, scores: Array) -> tuple[Array, Array, Array]:
        """Starts that go past `fits`, where a set shares a score a little beyond the limit's: its number, u and r."""
        beyond = scores + np.sign(scores) * 2 * _ROUGH
        own, goals = self._own_limits(target, fits, beyond)
        sizes = self._sets.sum(axis=1)
        # The axes are limits, sets and fits. Each fit of a set keeps the whole of its own correction.
        r = self._sets * (goals[:, None] - beyond[:, None, None] * (1 - sizes[:, None] ** -0.5))
        widths = [block.stop - block.start for block in self._blocks]
        starts = own[:, None] * np.repeat(r / goals[:, None], widths, axis=2)
        _, gaps = target.gaps(np.arange(len(scores)), self.peak.thetas(np.hstack([fits.u[:, None], starts])))
        gain = np.nan_to_num((gaps[:, 1:] - gaps[:, :1]) * np.sign(scores)[:, None], nan=np.inf)
        gain[np.isnan(fits.value)] = np.inf
        likeness = (starts @ fits.u[:, :, None])[..., 0] / np.linalg.norm(starts, axis=2)
        gain[~starts.any(axis=2) | (likeness > _SAME_WAY * np.linalg.norm(fits.u, axis=1)[:, None])] = -np.inf
        is_tried = (gain > 0) & (np.argsort(np.argsort(-gain, axis=1), axis=1) < _MOST_BRANCHES)
        # Equal shares may be far from a set's best, so the likeliest set is tried whatever it gains at the start.
        of_several = np.where(sizes > 1, gain, -np.inf)
        is_tried[np.arange(len(scores)), of_several.argmax(axis=1)] |= of_several.max(axis=1) > -np.inf
        which, chosen = np.nonzero(is_tried)
        return which, starts[which, chosen], np.sign(scores[which]) * np.linalg.norm(r[which, chosen], axis=1)


def _within(fits: Fits, peak: Peak, block: slice) -> Fits:
    """One fit's share of each, as if all the others were held where they are."""
    u, normal = fits.u[:, block], fits.normal[:, block]
    normal = np.nan_to_num(normal / np.linalg.norm(normal, axis=1, keepdims=True), posinf=0.0, neginf=0.0)
    side, slope, curvature = np.sign(fits.r), fits.slope[:, block], fits.curvature[:, block, block]
    return Fits.shaped(u, fits.value, side, peak.fall(u), slope, normal, curvature)


def _log_bending(fits: Fits) -> Array:
    """The log determinant of the curvature, with r as the coordinate along the profile."""
    return fits.log_curvature + 2 * np.log(fits.rate)
