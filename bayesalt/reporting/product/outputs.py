"""A product's findings as printed text, as JSON, as tables and as one HTML page."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.system import INDEPENDENCE, Part, System
from bayesalt.base.messages import capitalised, counted, listed
from bayesalt.base.tables import COLUMNS, table
from bayesalt.data import words
from bayesalt.data.shares import split
from bayesalt.reporting import cells
from bayesalt.reporting.document import ANSWER, RESTS_ON, TO_REPEAT, Cell, Cover, Page, Section
from bayesalt.reporting.outputs import finished, jsonable
from bayesalt.reporting.product.findings import Prediction, Product, models_of
from bayesalt.reporting.terminal import printed_cells, wrapped
from bayesalt.reporting.topics.checks import Checks
from bayesalt.reporting.topics.provenance import versions
from bayesalt.sheets.units import split_unit

SHARES, TO_TEST, PARTS = "Where the failures come from", "What to test further", "Each part's evidence"
_SLIGHT = 0.05  # a smaller change of a limit is near the error of the draws, and no reason to test
_MOST_RIVALS = 12  # in a table
Grid = tuple[str, list[str], list[list[Cell]]]  # a table's caption, header and rows


# Sentences


def _answer(product: Product) -> str:
    key, place = product.key, product.places[product.harshest]
    (confidence, limit), *higher = product.limits.items()
    more = "".join(f", and {key.say(other)} with {100 * level:g}%" for level, other in higher)
    what = key.name if key.time is None else f"mean failure rate over {words.duration(key.time, key.unit)}"
    bound = "at least" if key.time is None else "at most"
    text = f"the product's {what} is {bound} {key.say(limit)} with {100 * confidence:g}% confidence{more}."
    if np.isnan(limit):
        text = f"the product's {what} has no limits by the {product.system.estimator}."
    sentences = [f"For {place}, {text}" if place else capitalised(text)]
    if len(product.places) > 1:
        sentences.insert(
            0, f"Each of the {len(product.places)} use conditions is taken alone, and this is the harshest."
        )
    if product.has_estimate(product.age):
        rough = float(f"{product.estimate:.2g}")
        sentences.append(f"The estimate is {key.say(rough, product.system.estimator)}.")
    return " ".join(sentences)


def _largest_share(product: Product) -> str:
    shares = product.shares["share"]
    if len(shares) == 1:
        return ""
    name = shares.idxmax()
    text = f"The largest share, {shares[name]:.0%}, is that of {name}"
    if product.system.parts[name].fit.saw_failures:
        return f"{text}."
    return f"{text}. No unit failed in its test, so that share is only what the test could not rule out."


def _what_to_test(product: Product) -> str:
    if len(product.fits) == 1:
        return ""
    key, confidence = product.key, product.confidences[-1]
    name, known, limit = product.if_known.index[0], product.if_known.iloc[0, -1], product.limits[confidence]
    if not abs(known - limit) > _SLIGHT * limit:
        return "No one part's uncertainty widens the answer much."
    how = "were it known exactly" if product.fits[name].saw_failures else "were it shown never to fail"
    return (
        f"The part to test further is {name}: {how}, the {100 * confidence:g}% limit would be {key.say(known)} in "
        f"place of {key.say(limit)}."
    )


def _about_rivals(product: Product) -> str:
    if not product.rivals:
        return ""
    key, estimates = product.key, [rival.estimate for rival in product.rivals]
    low, high = key.say(min(estimates)), key.say(max(estimates))
    span = f"at {low}" if low == high else f"between {low} and {high}"
    return (
        f"At the best fit of each part the {key.name} is {key.say(product.plain_estimate)}. Other laws and families "
        f"that fit a part as well would put that {span}."
    )


def _about_checks(product: Product) -> tuple[str, str]:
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


# Tables


def _name_and_cell(prediction: Prediction, unit: str) -> list[Cell]:
    quantity, value, side, row = prediction
    if quantity == "quantile":
        return [f"{words.life_name(value)} life" + (f" ({unit})" if unit else ""), cells.time_cell(row, unit, side)]
    if quantity == "reliability":
        return [f"Reliability at {words.duration(value, unit)}", cells.reliability_cell(row, side)]
    return [f"Mean failure rate over {words.duration(value, unit or 'h')}, in FIT", cells.with_limits(row, side)]


def _predictions(product: Product) -> Grid:
    caption = f"The whole product, with {100 * product.asked.level:g}% limits."
    if any(np.isnan(prediction.row["estimate"]) for prediction in product.predictions):
        caption += " What rests on a test with no failure has no estimate, and only a one-sided limit."
    rows = [_name_and_cell(prediction, product.asked.unit) for prediction in product.predictions]
    return caption, ["", capitalised(product.system.estimator)], rows


def _limit_headings(product: Product) -> list[str]:
    return [f"{100 * confidence:g}% {product.key.side} limit" for confidence in product.confidences]


def _numbers(product: Product, values: Any) -> list[str]:
    return ["–" if np.isnan(value) else product.key.number(value) for value in values]


def _shares(product: Product) -> Grid:
    key = product.key
    rows: list[list[Cell]] = [
        [name, f"{share:.0%}" if share >= 0.005 else "under 1%", *_numbers(product, rest)]
        for name, share, *rest in product.shares.itertuples()
    ]
    estimate = product.estimate if product.has_estimate(product.age) else np.nan
    rows.append(["The whole product", "100%", *_numbers(product, [estimate, *product.limits.values()])])
    age = words.duration(product.age, key.unit, None if key.time else words.number(product.age, digits=3))
    unit = f", in {key.printed_unit}" if key.printed_unit else ""
    caption = f"Each part's share of the failures by {age}, and its own {key.name}{unit}. Limits do not add up."
    if product.system.method == "posterior":
        caption += (
            " Nor do the estimates, which are medians. A share is an average over all that the tests leave possible, "
            "so an uncertain part has more than its estimate would give."
        )
    return caption, ["Part", "Share", "Estimate", *_limit_headings(product)], rows


def _if_known(product: Product) -> Grid:
    rows: list[list[Cell]] = [["As it is now", *_numbers(product, product.limits.values())]]
    for name, *limits in product.if_known.itertuples():
        how = "were known exactly" if product.fits[name].saw_failures else "never failed"
        rows.append([f"If {name} {how}", *_numbers(product, limits)])
    unit = f", in {product.key.printed_unit}" if product.key.printed_unit else ""
    caption = f"The most that further tests of one part could do for the product's {product.key.name}{unit}."
    return caption, ["", *_limit_headings(product)], rows


def _layout(system: System, within: str = "") -> Iterator[list[Cell]]:
    """A row for each part, and for each part of an inner system."""
    for name, part in system.parts.items():
        yield [within + name, _how_used(part, system.stresses.time_unit_as_written), _copies(part)]
        if isinstance(part.fit, System):
            yield from _layout(part.fit, f"{within}{name}: ")


def _how_used(part: Part, unit: str) -> str:
    conditions, stresses = part.conditions, part.fit.stresses
    sentences = [stresses.describe(conditions)] if conditions else []
    if (shares := split(conditions)[0]) is not None:
        sentences.append(
            listed((f"{100 * row.pop('share'):.4g}% at {stresses.describe(row)}" for row in shares.rows), 12)
        )
    if part.cycles is not None:
        sentences.append(
            f"{words.number(part.cycles)} {words.what_life_counts(stresses.time_unit or 'cycles')} in 1 {unit}"
        )
    return "; ".join([*sentences, *([part.fit.structure] if isinstance(part.fit, System) else [])]) or "as the product"


def _copies(part: Part) -> str:
    return f"{part.count:,}" if part.needed == part.count else f"{part.needed:,} of {part.count:,} needed"


# The outputs


def _opening(product: Product) -> list[str]:
    return [text for text in (_largest_share(product), _what_to_test(product), _about_rivals(product)) if text]


def paragraphs(product: Product) -> list[str]:
    """What a command prints."""
    verdicts = [*([product.judgement.printed] if product.judgement else []), _about_checks(product)[0]]
    sentences = [_answer(product), *verdicts, " ".join([*_opening(product), INDEPENDENCE])]
    if count := len(product.warnings):
        sentences.append(
            f"Read the {'warning' if count == 1 else f'{count} warnings'} at the end before you use these numbers."
        )
    grids = [_predictions(product), _shares(product), *([_if_known(product)] if len(product.fits) > 1 else [])]
    return [
        "\n\n".join(map(wrapped, sentences)),
        *(printed_cells(caption, header[1:], rows) for caption, header, rows in grids),
    ]


def tables(product: Product) -> dict[str, pd.DataFrame]:
    """By name, for CSV files."""
    rows = [
        {"quantity": each.quantity, "at": each.value, "side": each.side, **each.row} for each in product.predictions
    ]
    predictions = table(rows, product.warnings, columns=["quantity", "at", "side", *COLUMNS])
    return {"predictions": predictions, "shares": product.shares, "if-known": product.if_known}


def record(product: Product) -> dict[str, Any]:
    """What --json prints."""
    key, system = product.key, product.system
    conditions = product.where.labels.to_dict("records") or [{}] * len(product.where)
    verdicts = {name: findings[Checks].of_answer for name, findings in product.parts.items()}
    whole = {
        "method": system.method,
        "time_unit": system.time_unit,
        "needed": system.needed,
        "parts": system.summary(),
        "at": conditions[product.harshest],
        "statement": _answer(product),
        "answer": {"quantity": key.name, "time": key.time, "side": key.side, "limits": product.limits},
        "level": product.asked.level,
        **{name.replace("-", "_"): rows for name, rows in tables(product).items()},
        "checks": {name: verdict and verdict.as_dict() for name, verdict in verdicts.items()},
        **({"requirement": product.judgement.record(conditions)} if product.judgement else {}),
        "assumption": INDEPENDENCE,
        "warnings": product.warnings,
    }
    return jsonable({"system": whole})


def product_html(product: Product, cover: Cover, appendices: Sequence[Section] = ()) -> str:
    """The report. It goes from the verdict to the shares, to what to do next, and only then to the evidence."""
    from bayesalt.plot import style

    page = Page([ANSWER, SHARES, TO_TEST, RESTS_ON, PARTS, TO_REPEAT])
    page.subtitle = f"{counted(len(product.system.parts), 'part')}, from {counted(len(product.fits), 'test')}"
    with style.time_in(product.asked.unit):
        _write_shares(product, page[SHARES])
        _write_answer(product, page)
    if len(product.fits) > 1:
        page[TO_TEST].table(*_if_known(product))
    _write_assumptions(product, page[RESTS_ON])
    _write_parts(product, page)
    return finished(page, cover, appendices)


def _write_answer(product: Product, page: Page) -> None:
    from bayesalt import plot

    section, requirement = page[ANSWER], product.asked.requirement
    section.say(_answer(product), "lead")
    first_screen, page[ANSWER] = section, Section(ANSWER)  # a verdict's table goes below the warnings
    if product.judgement is not None:
        product.judgement.write(page)
    first_screen.extend(page.verdicts)
    first_screen.say(*_about_checks(product))
    first_screen.items(_opening(product))
    first_screen.items((f"Warning. {section.without_remedy(text)}" for text in product.warnings), "warning")
    first_screen.extend(page[ANSWER])
    page[ANSWER] = first_screen
    if len(product.places) > 1 and requirement is None:
        rows = [
            [place, *_numbers(product, [limit])]
            for place, limit in zip(product.places, product.by_condition[product.key.side], strict=True)
        ]
        caption = f"The {product.key.name} ({product.key.printed_unit}) at each use condition alone."
        section.table(caption, ["Use condition", _limit_headings(product)[-1]], rows)
    section.table(*_predictions(product))
    if product.key.time is None and product.has_estimate(product.age):
        need = requirement and {"reliability": requirement.reliability, "time": requirement.time}
        caption = f"The share of the products that has failed, with its {100 * product.asked.level:g}% band."
        options: dict[str, Any] = {"requirement": need, "level": product.asked.level}
        section.figure(caption, plot.life_in_use, product.system, product.use, product.key.p, **options)


def _write_shares(product: Product, section: Section) -> None:
    from bayesalt import plot

    system = product.system
    section.table(*_shares(product))
    caption = "The product's failure rate at each age, divided among its parts."
    if system.needed < len(system.parts):
        caption += " It outlives some of its parts, so the shares are of the parts' failures, and not of its own."
    section.figure(caption, plot.failure_rates, system, product.age, product.use, level=product.confidences[-1])


def _write_assumptions(product: Product, section: Section) -> None:
    section.say(product.origin.notes.strip())
    section.say(f"The product is modelled as a system. {product.system.structure} {INDEPENDENCE}")
    section.table(
        "The parts, and the conditions that are their own.",
        ["Part", "In use", "Copies"],
        list(_layout(product.system)),
        words=2,
    )
    if (shares := split(product.use)[0]) is not None:
        each = (f"{100 * row.pop('share'):.4g}% at {product.system.stresses.describe(row)}" for row in shares.rows)
        section.say(f"The shares of {shares} are {listed(each, 12)}.")
    caption = "How far each part's use lies from its test. Outside the tested range, only its law says what happens."
    section.table(caption, ["Part", "Stress", "Tested", "In use", "Reach"], list(_distances(product)), words=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = [abs(np.log(np.divide(rival.estimate, product.plain_estimate))) for rival in product.rivals]
    if rivals := [product.rivals[k] for k in np.argsort(moves)[::-1] if moves[k] > _SLIGHT]:
        rows = [[rival.part, rival.name, *_numbers(product, [rival.estimate])] for rival in rivals[:_MOST_RIVALS]]
        caption = (
            f"The product's {product.key.name} ({product.key.printed_unit}) at the best fits, if one part followed "
            f"another model that fits its data as well, where that moves it by over {_SLIGHT:.0%}. "
            "By the parts' own models it is "
            f"{product.key.say(product.plain_estimate)}."
        )
        section.table(caption, ["Part", "Model", capitalised(product.key.name)], rows, words=2)
    section.say(
        "What the data cannot check: that the product has no other way to fail, that one part's failure or a fault "
        "common to several does not hasten another's, that each test's mechanism is the one that acts in use, and that "
        "the units tested are like those shipped."
    )


def _distances(product: Product) -> Iterator[list[Cell]]:
    """For each fit, each stress and the age: as it was tested, and where its use lies farthest from that."""
    for name, rows in product.distances.items():
        stresses = product.fits[name].stresses
        units = {variable.name: variable.unit for variable in stresses.variables}
        for number, (within, low, high, value, beyond, _) in enumerate(rows.itertuples()):
            part = "" if number else name
            if within in units:
                span = (f"{words.number(low)} to " if low < high else "") + words.amount(high, units[within])
                yield [
                    part,
                    split_unit(within)[0],
                    span,
                    words.amount(value, units[within]),
                    "outside" if beyond else "within",
                ]
            elif within == "time":
                unit, reach = (
                    stresses.time_unit_as_written,
                    f"{words.number(beyond, digits=2)} times" if beyond else "within",
                )
                tested, age = (words.amount(words.number(time, digits=3), unit) for time in (high, value))
                yield [part, "age", f"up to {tested}", age, reach]
            elif not rows.loc[rows.index.isin(list(units)), "beyond"].any():  # otherwise it goes without saying
                yield [part, within, "", "", "outside"]


def _write_parts(product: Product, page: Page) -> None:
    last, origin = page[TO_REPEAT], product.origin
    last.items([f"Versions: {versions(product.system.method == 'posterior')}"])
    last.say(origin.before_command)
    last.say(origin.command or "", "code")
    for name, findings in product.parts.items():
        page[PARTS].heading(name)
        last.heading(name)
        for topic in findings.topics:
            topic.write_as_part(page[PARTS], page)
    last.heading("For the analyst")
    last.items([product.system.uncertainty().note or "The parts' draws are paired at random, with a fixed seed."])
