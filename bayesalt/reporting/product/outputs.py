"""A product's findings as printed text, as JSON, as tables and as one HTML page."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from bayesalt.api.system import INDEPENDENCE
from bayesalt.base.messages import counted, listed
from bayesalt.base.tables import COLUMNS, table
from bayesalt.reporting.cells import band_name
from bayesalt.reporting.document import ANSWER, RESTS_ON, TO_REPEAT, Cover, Page, Section
from bayesalt.reporting.outputs import finished, jsonable, pointer_to
from bayesalt.reporting.product import wording
from bayesalt.reporting.product.findings import Product
from bayesalt.reporting.terminal import printed_cells, wrapped
from bayesalt.reporting.topics.checks import Checks
from bayesalt.reporting.topics.provenance import versions

SHARES, TO_TEST, PARTS = "Where the failures come from", "What to test further", "Each part's evidence"


def paragraphs(product: Product) -> list[str]:
    """What a command prints."""
    verdicts = [*([product.judgement.printed] if product.judgement else []), wording.about_checks(product)[0]]
    sentences = [wording.answer(product), *verdicts, " ".join([*wording.opening(product), INDEPENDENCE])]
    sentences.append(pointer_to(product.warnings))
    grids = [
        wording.predictions(product),
        wording.shares(product),
        *([wording.if_known(product)] if len(product.fits) > 1 else []),
    ]
    return ["\n\n".join(map(wrapped, filter(None, sentences))), *(printed_cells(*grid) for grid in grids)]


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
        "statement": wording.answer(product),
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
        _write_answer(product, page)
        _write_shares(product, page[SHARES])
    if len(product.fits) > 1:
        page[TO_TEST].table(*wording.if_known(product))
    _write_assumptions(product, page[RESTS_ON])
    _write_parts(product, page)
    return finished(page, [wording.answer(product)], product.warnings, cover, appendices)


def _write_answer(product: Product, page: Page) -> None:
    from bayesalt import plot

    section, requirement = page[ANSWER], product.asked.requirement
    if product.judgement is not None:
        product.judgement.write(page)
    page.verdicts.say(*wording.about_checks(product))
    page.verdicts.items(wording.opening(product))
    if len(product.places) > 1 and requirement is None:
        section.table(*wording.by_condition(product))
    if product.key.time is None and product.has_estimate(product.age):
        need = requirement and asdict(requirement)
        limits: dict[str, Any] = {"level": product.asked.level, "side": product.side}
        caption = f"The share of the products that has failed, with its {band_name(**limits)}."
        section.figure(
            caption, plot.life_in_use, product.system, product.use, product.key.p, requirement=need, **limits
        )
    section.table(*wording.predictions(product))


def _write_shares(product: Product, section: Section) -> None:
    from bayesalt import plot

    section.table(*wording.shares(product))
    caption, level = "The product's failure rate at each age, divided among its parts.", product.confidences[-1]
    section.figure(caption, plot.failure_rates, product.system, product.age, product.use, level=level)


def _write_assumptions(product: Product, section: Section) -> None:
    section.say(product.origin.notes.strip())
    section.say(f"The product is modelled as a system. {product.system.structure} {INDEPENDENCE}")
    section.table(*wording.layout(product), words=2)
    if shares := wording.shares_of_use(product.system.stresses, product.use):
        section.say(f"The shares of its use are {shares}.")
    section.items(f"Assumed for {name}, not measured: {listed(values)}." for name, values in product.assumed.items())
    section.table(*wording.distances(product), words=2)
    section.table(*wording.rivals(product), words=2)
    section.say(
        "What the data cannot check: that the product has no other way to fail, that one part's failure or a fault "
        "common to several does not hasten another's, that each test's mechanism is the one that acts in use, and that "
        "the units tested are like those shipped."
    )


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
