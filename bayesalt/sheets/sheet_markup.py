"""What a worksheet says besides its values, from the parts of an xlsx file as ECMA-376 lays them out.

openpyxl's streaming reader gives no merged cells or hidden rows. Its other reader loads every sheet whole, with an
object for each cell that a merge spans, before any size can be checked. Neither tells a formula's cell from another
while it gives the values, and both report `fullCalcOnLoad` as set in a workbook that does not have it.
"""

import posixpath
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

_TRUE = ("1", "true")


class Block(NamedTuple):
    """The cells of these columns, in the lines from `top` to `bottom`."""

    columns: slice
    top: int
    bottom: int


@dataclass
class Markup:
    """`formulas` has the cells that each formula fills, unless it was saved with text as its result."""

    merges: list[Block] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    formulas: list[Block] = field(default_factory=list)


class Package:
    """The parts of a workbook. It `awaits_calculation` if its writer does not vouch for the formulas' values."""

    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        name = next(part for link, part in self._links("") if link.attrib["Type"].endswith("/officeDocument"))
        book = ElementTree.fromstring(archive.read(name))
        parts = {link.attrib["Id"]: part for link, part in self._links(name)}
        self.sheets = {
            sheet.attrib["name"]: parts.get(value, "")
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        self.awaits_calculation = any(
            settings.get("fullCalcOnLoad") in _TRUE or settings.get("calcOnSave", "1") not in _TRUE
            for settings in book.iterfind("{*}calcPr")
        )

    def _links(self, part: str) -> Iterator[tuple[ElementTree.Element, str]]:
        """A part's relationships, each with the name of the part that it leads to."""
        folder, name = posixpath.split(part)
        for link in ElementTree.fromstring(self.archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))):
            yield link, posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")

    def markup(self, title: str) -> Markup:
        """That of the worksheet with this title."""
        reader, parser = _Reader(self.awaits_calculation), expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = reader.start
        with self.archive.open(self.sheets[title]) as part:
            parser.ParseFile(part)
        return reader.markup


class _Reader:
    """A row or a cell that does not say where it is follows the one before."""

    def __init__(self, awaits_calculation: bool) -> None:
        self.markup, self.awaits_calculation = Markup(), awaits_calculation
        self.line, self.cells_since_named = 0, 0
        self.last_named: str | None = None
        self.cell: dict[str, str] | None = None  # the attributes of the cell that has just begun

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, cell, self.cell = name.rpartition(" ")[2], self.cell, None
        if tag == "c":
            self.cell = attributes
            self.cells_since_named += 1
            if "r" in attributes:
                self.last_named, self.cells_since_named = attributes["r"], 0
        elif tag == "f" and cell is not None and cell.get("t") != "str":
            # The rest of an array has no formula of its own. Once it is calculated, a blank there is a result.
            is_array = attributes.get("t") == "array" and self.awaits_calculation
            self.markup.formulas.append(_block(attributes["ref"]) if is_array else self._here())
        elif tag == "row":
            self.line = int(float(attributes.get("r", self.line + 1)))
            self.last_named, self.cells_since_named = None, 0
            if attributes.get("hidden") in _TRUE:
                self.markup.hidden.add(self.line)
        elif tag == "mergeCell":
            self.markup.merges.append(_block(attributes["ref"]))

    def _here(self) -> Block:
        stop = self.cells_since_named + (_block(self.last_named).columns.stop if self.last_named else 0)
        return Block(slice(stop - 1, stop), self.line, self.line)


def _block(reference: str) -> Block:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return Block(slice(left - 1, right), top, bottom)
