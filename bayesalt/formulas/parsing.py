"""Formulas: text such as `time ~ arrhenius(temperature) + log(voltage)`, checked and expanded into terms."""

import ast
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.base.sizes import require_within
from bayesalt.formulas.expression import Expression, Tree, parse_python, quoted, require_modest

SIZE = "size="  # the name of the factor that stands for a model's column of sizes, and is in no term
_FACTOR_START = re.compile(r"`[^`]+`|[^\W\d][\w.]*")
# In the result of `_skeleton`: a power, a ratio, or a factor that comes twice in one product.
_BARE_ARITHMETIC = re.compile(r"\*\*|\^|/|(f\d+ )(?:\s*[:*]\s*f\d+ )*?\s*[:*]\s*\1")
_BRACKET_OR_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[()]""")


def name_key(name: str) -> str:
    """A term's name without its spaces and backticks, for comparing."""
    return re.sub(r"[\s`]", "", name).replace("^", "**")


@dataclass(frozen=True)
class Factor:
    """A column, a function of columns or a category. A term is the product of one or more factors."""

    name: str
    expression: Expression
    categorical: bool = False  # wrapped in C()
    reference: str | float | None = None

    @property
    def written(self) -> str:
        """As it is typed in a formula."""
        if self.reference is not None:
            return f"{self.name[:-1]}, reference={self.reference!r})"
        return self.name if self.categorical else self.expression.text


Term = tuple[Factor, ...]
_Product = tuple[str, ...]  # the same, by the names that its factors have in a skeleton


@dataclass(frozen=True)
class Formula:
    response: str
    terms: tuple[Term, ...]
    subtracted: tuple[str, ...] = ()  # the factors that were written, but that a minus sign leaves in no term

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    def sole_factor(self, column: str) -> Factor | None:
        """The factor through which alone a column acts, if there is one and it holds no other column."""
        factors = [factor for factor in self.factors if column in factor.expression.columns]
        return factors[0] if len(factors) == 1 and factors[0].expression.columns == [column] else None

    def written(self, swaps: Mapping[Factor, str]) -> str:
        """As it is typed, with this text in the place of some factors."""
        terms = (":".join(swaps.get(factor, factor.written) for factor in term) for term in self.terms)
        return f"{quoted(self.response)} ~ {' + '.join(terms) or 1}"

    def rewritten(self, change: Callable[[Tree], Tree]) -> "Formula":
        """The formula with `change` applied to every part of each factor. Its terms keep their names."""

        def changed(tree: Tree) -> Tree:
            return change(tuple(changed(part) if isinstance(part, tuple) else part for part in tree))

        new = {
            old: replace(old, expression=Expression(old.expression.text, changed(old.expression.tree)))
            for old in self.factors
        }
        return replace(self, terms=tuple(tuple(new[factor] for factor in term) for term in self.terms))


def size_factor(column: str) -> Factor:
    """The logarithm of the column that a model's `size=` names."""
    return Factor(SIZE, Expression(column, ("law", "log", "", ("column", column))))


def parse_formula(text: str, needs_response: bool = True) -> Formula:
    formula = _parse(require_modest(text, "formula"))
    if needs_response and not formula.response:
        raise DataError(f"The formula {text!r} names no column of times. Write it as in 'time ~ log(voltage)'.")
    return formula


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    response, tilde, right = re.fullmatch(r"((?:`[^`]*`|[^~])*)(~?)(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    if not tilde:
        response, right = "", text
    _refuse_random_effects(text, right)
    skeleton, factors = _skeleton(right)
    if _BARE_ARITHMETIC.search(skeleton):
        raise DataError(
            f"In the formula {text!r}, a bare power, ratio or x*x is not arithmetic. Wrap it in I(), "
            "as in I(x**2) or I(1/x)."
        )
    if re.search(r"(?<![\w.])0|-\s*1", skeleton):
        raise DataError(f"The formula {text!r} drops the Intercept. To hold it at a value, use ba.fixed in priors.")
    try:
        terms = tuple(tuple(factors[int(name[1:])] for name in term) for term in _expand(skeleton))
    except (SyntaxError, RecursionError, MemoryError):
        raise DataError(
            f"Cannot read the formula {text!r}. Join terms with +, as in 'time ~ arrhenius(temperature) "
            "+ log(voltage)' or 'time ~ 1', and put a column name with spaces or signs in `backticks`."
        ) from None
    subtracted = tuple(factor.name for factor in factors if not any(factor in term for term in terms))
    return Formula(response.strip().strip("`"), terms, subtracted)


def _refuse_random_effects(text: str, right: str) -> None:
    """Refuse a term such as (1 | lot), as lme4, brms and Bambi write a random effect."""
    quotes_aside = _BRACKET_OR_QUOTED.sub(lambda match: match[0].replace("|", " "), right)
    if effect := re.search(r"(?:^|[-+*:])\s*\(((?:[^()|]|\([^()]*\))*)\|\|?([^()|]*)\)", quotes_aside):
        group = right[slice(*effect.span(2))].strip().strip("`")
        remedy = f"Leave that term out and give groups={group!r}."
        if effect[1].strip() != "1":
            remedy += " That moves the Intercept alone; for a slope that differs too, name its term in varying=."
        raise DataError(f"The formula {text!r} has a random effect, which is not written in the formula here.", remedy)


def _expand(skeleton: str) -> list[_Product]:
    """Wilkinson and Rogers' (1973) algebra of terms. As in R, those with the fewest factors come first."""
    if not re.fullmatch(r"(?:f\d+ |1|[-+*:()\s])+", skeleton):
        raise SyntaxError
    # The Intercept is implied. Python has no operator ':', so ** stands in for it, and binds as tightly.
    as_python = re.sub(r"\+\s*-", "-", f"1 + {skeleton}").replace(":", "**")
    tree = ast.parse(" ".join(as_python.split()), mode="eval").body
    return sorted(filter(None, _products(tree)), key=len)


def _products(node: ast.expr) -> list[_Product]:
    """The distinct terms of a part of a formula, in the order met. The Intercept has no factor."""
    match node:
        case ast.Name(id=name):
            return [(name,)]
        case ast.Constant(value=1):
            return [()]
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _products(operand)
        case ast.BinOp(op=op):
            left, right = _products(node.left), _products(node.right)
        case _:
            raise SyntaxError
    if isinstance(op, ast.Sub):
        return [term for term in left if set(term) not in map(set, right)]
    terms = [] if isinstance(op, ast.Pow) else left + right
    if not isinstance(op, ast.Add):
        terms += [tuple(dict.fromkeys(first + second)) for first, second in product(left, right)]
    distinct: dict[frozenset[str], _Product] = {}
    for term in terms:
        distinct.setdefault(frozenset(term), term)
    require_within("terms", len(distinct.keys() - {frozenset()}), "Use fewer interactions.")
    return list(distinct.values())


def _skeleton(text: str) -> tuple[str, list[Factor]]:
    """The text with each column or function call swapped for f0, f1, ..., so that only the algebra of terms is left."""
    factors: dict[str, Factor] = {}
    skeleton, position = "", 0
    while match := _FACTOR_START.search(text, position):
        end, depth = match.end(), 0
        if text[end:].lstrip().startswith("("):
            for bracket in _BRACKET_OR_QUOTED.finditer(text, end):
                end, depth = bracket.end(), depth + {"(": 1, ")": -1}.get(bracket[0], 0)
                if depth == 0:
                    break
        piece = text[match.start() : end]
        key = name_key(piece) if end > match.end() else piece.strip("`")
        factors.setdefault(key, _factor(piece))
        skeleton, position = f"{skeleton}{text[position : match.start()]}f{list(factors).index(key)} ", end
    return skeleton + text[position:], list(factors.values())


def _factor(text: str) -> Factor:
    if not re.match(r"C\s*\(", text):
        expression = Expression.parse(text)
        return Factor(expression.tree[1] if expression.tree[0] == "column" else " ".join(text.split()), expression)
    tree, names = parse_python(text)
    match tree:
        case ast.Call(args=[ast.Name(id=column)], keywords=[]):
            reference = None
        case ast.Call(args=[ast.Name(id=column)], keywords=[ast.keyword(arg=str() as key, value=value)]) if (
            names.get(key) == "reference"
        ):
            reference = (
                value.value if isinstance(value, ast.Constant) else names.get(ast.unparse(value), ast.unparse(value))
            )
        case _:
            raise DataError(f"Cannot read {text!r}. Write C(supplier), or C(supplier, reference='B').")
    name = quoted(names[column])
    return Factor(f"C({name})", Expression.parse(name), True, reference)  # type: ignore[arg-type]


def formula(
    response: str,
    factors: Sequence[str] = (),
    *,
    categorical: Sequence[str] | dict[str, str | float | None] = (),
    order: int = 1,
    exclude: Iterable[str] = (),
) -> str:
    """Write the formula of a first- or second-order model.

    Parameters
    ----------
    response
        The column of times.
    factors
        Columns of numbers, or terms such as "log(voltage)".
    categorical
        Columns of categories, or a dict from each to its reference level.
    order
        1, or 2 to add the square of each factor and every two-way interaction.
    exclude
        Terms to leave out, such as "voltage**2" or "voltage:supplier".

    Returns
    -------
    str
        A formula for `Model`.

    Examples
    --------
    >>> ba.formula("time", ["voltage"], categorical=["supplier"], order=2)
    'time ~ voltage + C(supplier) + I(voltage**2) + voltage:C(supplier)'
    """
    if order not in (1, 2) or any(isinstance(names, str) for names in (factors, categorical, exclude)):
        raise DataError("order must be 1 or 2, and factors, categorical and exclude must be lists of names.")
    numeric = [name if re.fullmatch(r"`.*`|\w+\(.*\)", name) else quoted(name) for name in factors]
    references = categorical if isinstance(categorical, dict) else dict.fromkeys(categorical)
    main = {name_key(name): name for name in numeric}
    for name, level in references.items():
        main[name_key(name)] = f"C({quoted(name)})" if level is None else f"C({quoted(name)}, reference={level!r})"
    terms = {frozenset([key]): text for key, text in main.items()}
    if order == 2:
        terms |= {frozenset([f"I({name_key(name)}**2)"]): f"I({name}**2)" for name in numeric}
        terms |= {frozenset([a, b]): f"{main[a]}:{main[b]}" for a, b in combinations(main, 2)}
    for name in exclude:
        without_c = re.sub(r"\bC\(([^,)]*)[^)]*\)", r"\1", name_key(name))
        key = re.sub(r"^(.*)\*\*2$", r"I(\1**2)", without_c)
        if terms.pop(frozenset(re.split(r":|(?<!\*)\*(?!\*)", key)), None) is None:
            raise DataError(f"Cannot exclude {name!r}: the model has no such term.", nearest(name, terms.values()))
    return f"{quoted(response)} ~ {' + '.join(terms.values()) or '1'}"
