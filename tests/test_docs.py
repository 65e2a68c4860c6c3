"""The manual's examples run and print what it shows, its links lead somewhere, and every public name is in it."""

import re
from decimal import Decimal
from importlib.util import find_spec

import pytest
from PIL import Image

import bayesalt as ba
from docs.rewrite import PAGES, examples, rewrite, run
from tests.support import ROOT

NUMBER = re.compile(r"((?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")

# A search stops within about 1e-4 standard errors of its maximum, and se comes from differences, so another machine
# may move the fourth digit.
EXACT = 1.002
# One seed gives other draws under another PyMC or processor. With 1,000 effective draws, a 2.5% limit differs between
# two runs by 0.12 posterior standard deviations. This factor is five times that if log life has a deviation of 0.7.
# It does not serve a number that could be on either side of zero, so the manual shows none from draws.
DRAWN = 1.5


def are_close(shown, printed, factor):
    """Within that factor, or within rounding: one in the last decimal place."""
    shown, printed = (Decimal(text.replace(",", "")) for text in (shown, printed))
    place = min(shown.as_tuple().exponent, printed.as_tuple().exponent)
    if place < 0 and abs(shown - printed) <= Decimal(10) ** place:
        return True
    return shown == printed or (printed != 0 and 1 / factor <= shown / printed <= factor)


def path_of(page):
    return page.relative_to(ROOT).as_posix()


def agree(shown, printed, factor):
    """The words are equal and the numbers close. Spaces and rules follow the numbers' widths, and are ignored."""
    shown, printed = NUMBER.split(shown), NUMBER.split(printed)
    words = [[re.sub(r"\s|[-─]{3,}", "", part) for part in parts[::2]] for parts in (shown, printed)]
    return words[0] == words[1] and all(
        are_close(*pair, factor) for pair in zip(shown[1::2], printed[1::2], strict=True)
    )


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=path_of)
def test_the_examples_run_and_print_what_is_shown(page):
    outputs = [(example, example.excerpt(printed)) for example, printed in run(page) if example.output]
    for example, printed in outputs:
        shown = example.output["body"]
        remedy = f"The page shows\n{shown}but this is printed:\n{printed}Run docs/rewrite.py on {path_of(page)}."
        assert agree(shown, printed, DRAWN if example.is_from_draws else EXACT), remedy


@pytest.mark.parametrize(
    ("printed", "exact", "drawn"),
    [
        ("B10   1,234.5 h, p = 0.031", True, True),
        ("B10 1.2346e+03 h, p = 0.032", True, True),
        ("B10 1,300 h, p = 0.031", False, True),
        ("B10 2,000 h, p = 0.031", False, False),
        ("B10 -1,234.5 h, p = 0.031", False, False),
        ("B11 1,234.5 h, p = 0.031", False, False),
        ("B10 1,234.5 h, p = 0.031\nWarning: it is doubtful", False, False),
    ],
)
def test_an_output_that_is_out_of_date_is_noticed(printed, exact, drawn):
    assert [agree("B10 1,234.5 h, p = 0.031", printed, factor) for factor in (EXACT, DRAWN)] == [exact, drawn]


def test_rewriting_a_page_fills_its_outputs_and_pictures_and_keeps_the_rest(tmp_path):
    page = tmp_path / "page.md"
    code = "from matplotlib import pyplot\npyplot.figure(figsize=(1, 1)).add_subplot()\nprint(1, 2, 3, sep='\\n')"
    text = f"Before.\n```python\n{code}\n```\n```output 2\n{{}}```\n![A plot](figures/page-plot.png)\n"
    page.write_text(text.format("stale\n"))
    rewrite(page)
    assert page.read_text() == text.format("1\n2\n...\n")
    with Image.open(tmp_path / "figures" / "page-plot.png") as picture:
        assert len(picture.getcolors()) > 1


def test_the_reference_has_every_public_name():
    listed = {name for page in (ROOT / "docs" / "reference").glob("*.md") for name in documented(page)}
    hidden_by_a_module = [
        f"{package.__name__}.{name}.{name}"
        for package in (ba.plot, ba.reshape)
        for name in package.__all__
        if find_spec(f"{package.__name__}.{name}")
    ]
    assert listed == {*(f"bayesalt.{name}" for name in ba.__all__), *hidden_by_a_module}


@pytest.mark.parametrize(
    "words",
    ["Miner", "S-N", "R90C90", "L70", "MTBF", "FIT", "HTOL", "TDDB", "Black", "Peck", "Coffin-Manson", "Nevada chart"],
)
def test_the_words_of_a_trade_lead_from_the_index_to_a_page_that_has_them(words):
    rows = [row for row in (ROOT / "docs" / "index.md").read_text(encoding="utf-8").splitlines() if words in row]
    pages = [ROOT / "docs" / file for row in rows for file in re.findall(r"jobs/[\w-]+\.md", row)]
    assert pages
    assert all(words in prose(page) for page in pages)


def documented(page):
    """The names whose docstrings the built page shows."""
    return re.findall(r"^::: (\S+)", prose(page), re.MULTILINE)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """The names that GitHub gives the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=path_of)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r'\]\(([^)#: ]*)(?:#([^) ]*))?(?: "[^"]*")?\)', prose(page)):
        target = page.parent / file if file else page
        anchor = ".".join(anchor.split(".")[:2])  # `mkdocs build --strict` checks the members of a class or a module
        if not target.exists() or (anchor and anchor not in [*anchors(target), *documented(target)]):
            broken.append(f"{file}#{anchor}")
    assert broken == []
