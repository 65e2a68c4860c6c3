"""The scale of a temperature whose law has no unit=: the one that its header states, or else Celsius."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from bayesalt.base.errors import DataError
from bayesalt.formulas.expression import Expression, Tree
from bayesalt.formulas.parsing import Factor, Formula
from bayesalt.life.laws import LAWS
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import is_unit, split_unit, temperature_scale


def _lacks_scale(tree: Tree) -> bool:
    return bool(tree[0] == "law" and LAWS[tree[1]].thermal and not tree[2])


def scales_in_headers(factors: Iterable[Factor], tables: Sequence[Source]) -> dict[str, str]:
    """For each temperature of the formulas whose header says F or K, that letter."""
    scales = {}
    for factor in factors:
        for law in filter(_lacks_scale, factor.expression.parts("law")):
            for name in Expression("", law[3]).columns:
                headers = [str(column) for table in tables if (column := table.find(name)) is not None]
                header = next(filter(temperature_scale, headers), "")
                scale = temperature_scale(header)
                if scale in ("", "C"):
                    continue
                if law[3] == ("column", name):
                    scales[name] = scale
                elif is_unit(split_unit(header)[1]):  # and not the f of I_f, or the K of (K/W)
                    raise DataError(
                        f"The header {header!r} says {scale}, and {factor.name} may or may not turn that into °C.",
                        f"Give {law[1]}() the scale of its argument: unit='{scale}' or unit='C'.",
                    )
    return scales


def with_scales(formula: Formula, scales: Mapping[str, str]) -> Formula:
    """The formula whose laws read these columns in these scales. Its terms keep their names."""

    def scaled(tree: Tree) -> Tree:
        if _lacks_scale(tree) and tree[3][0] == "column":
            return "law", tree[1], scales.get(tree[3][1], ""), tree[3]
        return tuple(scaled(part) if isinstance(part, tuple) else part for part in tree)

    def rewritten(factor: Factor) -> Factor:
        return replace(factor, expression=replace(factor.expression, tree=scaled(factor.expression.tree)))

    return replace(formula, terms=tuple(tuple(map(rewritten, term)) for term in formula.terms))
