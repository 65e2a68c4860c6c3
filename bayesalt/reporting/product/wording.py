"""The sentences and the tables of a product's report, which the printed text and the page share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.system import Part, System
from bayesalt.base.messages import capitalised, listed
from bayesalt.data import words
from bayesalt.data.conditions import At
from bayesalt.data.shares import split
from bayesalt.data.stresses import Stresses
from bayesalt.life.backend import quiet
from bayesalt.reporting import cells
from bayesalt.reporting.document import Cell, Grid
from bayesalt.reporting.product.findings import Prediction, Product, Rival, models_of
from bayesalt.sheets.units import split_unit

_SLIGHT = 0.05  # a smaller change of a limit is near the error of the draws, and no reason to test
_TELLING = 1.5  # a factor by which a rival must move the answer to be named beside it
_MOST_ROWS = 12  # of rivals, or of a mission, that are listed


# Sentences


def answer(product: Product) -> str:
    key, place = product.key, product.places[product.harshest]
    (confidence, limit), *higher = product.limits.items()
    more = "".join(f", and {key.say(other)} with {100 * level:g}%" for level, other in higher)
    what = key.name if key.time is None else f"mean failure rate over {words.duration(key.time, key.unit)}"
    bound = "at least " if key.time is None else "" if key.is_negligible(limit) else "at most "
    text = f"the product's {what} is {bound}{key.say(limit)} with {100 * confidence:g}% confidence{more}."
    if np.isnan(limit):
        text = f"the product's {what} has no limits by the {product.system.estimator}."
    if place and any(part.at is not None for part in product.system.parts.values()):
        place += " and the parts' own conditions"
    sentences = [f"For {place}, {text}" if place else capitalised(text)]
    if (count := len(product.places)) > 1:
        sentences.insert(0, f"Each of the {count} use conditions is taken alone, and this is the harshest.")
    if product.has_estimate(product.age):
        sentences.append(f"The estimate is {key.say(product.estimate, product.system.estimator)}.")
    return " ".join(sentences)


def opening(product: Product) -> list[str]:
    """What follows the answer and the verdicts."""
    return [text for text in (_largest_share(product), _what_to_test(product), _about_rivals(product)) if text]


def _largest_share(product: Product) -> str:
    shares = product.shares["share"].dropna()
    if len(shares) < 2:
        return ""
    text = f"The largest share of the failures, {shares.max():.0%}, is that of {shares.idxmax()}."
    if product.has_estimate(product.age, shares.idxmax()):
        return text
    return f"{text} It rests on a test with no failure, and is only what that could not rule out."


def _what_to_test(product: Product) -> str:
    key, confidence = product.key, product.confidences[-1]
    if len(product.fits) == 1 or np.isnan(limit := product.limits[confidence]):
        return ""
    name, known = product.if_known.index[0], product.if_known.iloc[0, -1]
    if known == limit or abs(known - limit) <= _SLIGHT * min(known, limit):
        return "No one part's uncertainty widens the answer much."
    how = "were it known exactly" if product.fits[name].saw_failures else "were it shown never to fail"
    return (
        f"The part to test further is {name}: {how}, the {100 * confidence:g}% limit would be {key.say(known)} in "
        f"place of {key.say(limit)}."
    )


def _rivals_beyond(product: Product, factor: float) -> list[Rival]:
    """Those that move the answer by more than this factor, the farthest first."""
    with quiet():
        moves = [abs(np.log(np.divide(rival.estimate, product.plain_estimate))) for rival in product.rivals]
    return [product.rivals[k] for k in np.argsort(moves)[::-1] if moves[k] > np.log(factor)]


def _about_rivals(product: Product) -> str:
    if not (telling := _rivals_beyond(product, _TELLING)):
        return ""
    key, farthest = product.key, telling[0]
    return (
        f"The choice of model matters. At the best fits the {key.name} is {key.say(product.plain_estimate)}, and "
        f"another model that fits {farthest.part} as well would make it {key.say(farthest.estimate)}."
    )


def about_checks(product: Product) -> tuple[str, str]:
    """A sentence on all the parts' checks, and its style."""
    said = {
        "rejected": "The data reject {}.",
        "doubtful": "The data cast doubt on {}.",
        "acceptable": "No check speaks against {}.",
        "unchecked": "The data are too few to check {}.",
        None: "No check was run on {}.",
    }
    names = {outcome: product.with_outcome(outcome) for outcome in said}
    text = " ".join(said[outcome].format(models_of(those)) for outcome, those in names.items() if those)
    return text, "bad" if names["rejected"] else "warning" if names["doubtful"] else ""


def shares_of_use(stresses: Stresses, at: At) -> str:
    """The rows of any mission or fleet."""
    rows = [] if (shares := split(at)[0]) is None else shares.rows
    return listed((f"{100 * row.pop('share'):.4g}% at {stresses.describe(row)}" for row in rows), _MOST_ROWS)


# Tables


def _name_and_cell(prediction: Prediction, unit: str) -> list[Cell]:
    quantity, value, side, row, _ = prediction
    if quantity == "quantile":
        return [f"{words.life_name(value)} life" + (f" ({unit})" if unit else ""), cells.time_cell(row, unit, side)]
    if quantity == "reliability":
        return [f"Reliability at {words.duration(value, unit)}", cells.reliability_cell(row, side)]
    return [f"Mean failure rate over {words.duration(value, unit or 'h')}, in FIT", cells.with_limits(row, side)]


def predictions(product: Product) -> Grid:
    caption = f"The whole product, with {100 * product.asked.level:g}% limits."
    if product.side != product.asked.side:
        caption += " They are one-sided: for a sum of uncertain parts, only the limit on the safe side can be trusted."
    if any(np.isnan(prediction.row["estimate"]) for prediction in product.predictions):
        caption += " What rests on a test with no failure has no estimate, and only a one-sided limit."
    rows = [_name_and_cell(prediction, product.asked.unit) for prediction in product.predictions]
    return caption, ["", capitalised(product.system.estimator)], rows


def _limit_headings(product: Product) -> list[str]:
    return [f"{100 * confidence:g}% {product.key.side} limit" for confidence in product.confidences]


def _numbers(product: Product, values: Any) -> list[str]:
    return ["–" if np.isnan(value) else product.key.number(value) for value in values]


def shares(product: Product) -> Grid:
    key = product.key
    rows: list[list[Cell]] = [
        [name, "under 1%" if share < 0.005 else "–" if np.isnan(share) else f"{share:.0%}", *_numbers(product, rest)]
        for name, share, *rest in product.shares.itertuples()
    ]
    estimate = product.estimate if product.has_estimate(product.age) else np.nan
    rows.append(["The whole product", "100%", *_numbers(product, [estimate, *product.limits.values()])])
    age = words.duration(product.age, key.unit, None if key.time else words.number(product.age, digits=3))
    unit = f", in {key.printed_unit}" if key.printed_unit else ""
    caption = (
        f"Each part's share of the product's failures by {age}, and its own {key.name}{unit}. Limits do not add up."
    )
    if product.system.method == "posterior":
        caption += (
            " Nor do the estimates, which are medians. A share is an average over all that the tests leave possible, "
            "so an uncertain part has more than its estimate would give."
        )
    return caption, ["Part", "Share", "Estimate", *_limit_headings(product)], rows


def if_known(product: Product) -> Grid:
    rows: list[list[Cell]] = [["As it is now", *_numbers(product, product.limits.values())]]
    for name, *limits in product.if_known.itertuples():
        how = "were known exactly" if product.fits[name].saw_failures else "never failed"
        rows.append([f"If {name} {how}", *_numbers(product, limits)])
    unit = f", in {product.key.printed_unit}" if product.key.printed_unit else ""
    caption = f"The most that further tests of one part could do for the product's {product.key.name}{unit}."
    return caption, ["", *_limit_headings(product)], rows


def by_condition(product: Product) -> Grid:
    limits = _numbers(product, product.by_condition[product.key.side])
    rows: list[list[Cell]] = [[place, limit] for place, limit in zip(product.places, limits, strict=True)]
    caption = f"The {product.key.name} ({product.key.printed_unit}) at each use condition alone."
    return caption, ["Use condition", _limit_headings(product)[-1]], rows


def rivals(product: Product) -> Grid:
    key, moving = product.key, _rivals_beyond(product, 1 + _SLIGHT)[:_MOST_ROWS]
    rows: list[list[Cell]] = [[rival.part, rival.name, key.number(rival.estimate)] for rival in moving]
    caption = (
        f"The product's {key.name} ({key.printed_unit}) at the best fits, if one part followed another model that fits "
        f"its data as well, where that moves it by over {_SLIGHT:.0%}."
    )
    if rows:
        caption += f" By the parts' own models it is {key.say(product.plain_estimate)}."
    return caption, ["Part", "Model", capitalised(key.name)], rows


def layout(product: Product) -> Grid:
    return "The parts, and the conditions that are their own.", ["Part", "In use", "Copies"], [*_parts(product.system)]


def _parts(system: System, within: str = "") -> Iterator[list[Cell]]:
    """A row for each part, and for each part of an inner system."""
    for name, part in system.parts.items():
        copies = f"{part.count:,}" if part.needed == part.count else f"{part.needed:,} of {part.count:,} needed"
        yield [within + name, _how_used(part, system.stresses.time_unit_as_written), copies]
        if isinstance(part.fit, System):
            yield from _parts(part.fit, f"{within}{name}: ")


def _how_used(part: Part, unit: str) -> str:
    conditions, stresses = part.conditions, part.fit.stresses
    clauses = [stresses.describe(conditions), shares_of_use(stresses, conditions)] if conditions else []
    if part.cycles is not None:
        cycles = words.what_life_counts(stresses.time_unit or "cycles")
        clauses.append(f"{words.number(part.cycles)} {cycles} in 1 {unit}")
    if isinstance(part.fit, System):
        clauses.append(part.fit.structure)
    return "; ".join(filter(None, clauses)) or "as the product"


def distances(product: Product) -> Grid:
    rows: list[list[Cell]] = []
    for name, own in product.distances.items():
        each = _distances(product.fits[name].stresses, own)
        rows += [["" if number else name, *row] for number, row in enumerate(each)]
    caption = "How far each part's use lies from its test. Outside the tested range, only its law says what happens."
    return caption, ["Part", "Stress", "Tested", "In use", "Reach"], rows


def _distances(stresses: Stresses, rows: pd.DataFrame) -> Iterator[list[Cell]]:
    """Each stress and the age: as it was tested, and in use."""
    units, unit = {variable.name: variable.unit for variable in stresses.variables}, stresses.time_unit_as_written
    for within, low, high, value, beyond, _ in rows.itertuples():
        if within in units:
            span = (f"{words.number(low)} to " if low < high else "") + words.amount(high, units[within])
            yield [split_unit(within)[0], span, words.amount(value, units[within]), "outside" if beyond else "within"]
        elif within == "time":
            tested, age = (words.amount(words.number(time, digits=3), unit) for time in (high, value))
            reach = f"{words.number(beyond, digits=2)} times" if beyond else "within"
            yield ["age", f"up to {tested}", words.years(value, unit) or age, reach]
        elif not rows.loc[rows.index.isin(list(units)), "beyond"].any():  # otherwise it goes without saying
            yield [within, "", "", "outside"]
