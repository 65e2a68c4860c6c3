"""The studies that `bayesalt example` copies."""

from importlib import resources
from pathlib import Path

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.base.output import write_together

DEFAULT = "capacitors"
EXAMPLES = {
    "dielectric": "start here: real data on an insulation, and a law that fits",
    DEFAULT: "a law that the checks reject, beside a manual's figures",
    "htol": "a qualification run: FIT under a mission (Arrhenius)",
    "electromigration": "the allowed current density (Black)",
    "oxide": "the 1 ppm life of a chip, averaged over four laws of TDDB",
    "humidity": "a fleet spread over climates, from readouts (Peck)",
    "thermal-cycling": "solder joints (Coffin-Manson and Norris-Landzberg)",
    "fatigue": "S-N curve, random fatigue limit, R90C90, Miner's rule",
    "suppliers": "the ratio of two suppliers' B10 lives (Arrhenius)",
    "warranty": "a forecast of returns, from a Nevada chart",
    "product": "one FIT figure and one verdict, from four mechanisms' tests",
    "lab-and-field": "a laboratory test and a fleet's returns, in one fit",
    "plan": "before the test: its cells, and the chance that it passes",
    "led": "degradation: life from fading light, though no LED failed",
    "adhesive": "degradation: a destructive test, with readings below a limit",
}
_IN_MODELS = ("dielectric", DEFAULT)  # these are kept in models/, from which the wheel copies them to example/
_PARTS = {"product": ("htol", "electromigration", "oxide", "thermal-cycling")}  # examples that come with another


def listing() -> str:
    width = max(map(len, EXAMPLES))
    return "\n".join(f"{name:<{width}}  {about}" for name, about in EXAMPLES.items())


def name_and_folder(word: str | None, folder: Path | None) -> tuple[str, Path]:
    """The example that the command's arguments choose, and where it goes."""
    if word is None:
        return DEFAULT, Path("example")
    name = word.casefold().replace("_", "-")
    if name not in EXAMPLES:
        raise DataError(f"There is no example {word!r}.", nearest(name, EXAMPLES))
    return name, folder or Path(word)


def _files(name: str) -> dict[str, Path]:
    """Each file by its name in the copy, the study first."""
    package = Path(str(resources.files("bayesalt")))
    if name not in _IN_MODELS:
        folders = [package / "examples" / each for each in (name, *_PARTS.get(name, ()))]
        files = (file for folder in folders for file in sorted(folder.iterdir()))
        return {file.name: file for file in (folders[0] / f"{name}.toml", *files)}
    source = package / "example" if (package / "example").is_dir() else package.parent / "models"  # in a checkout
    return {file: source / file for file in (f"{name}.toml", f"data/{name}.csv")}


def copy(name: str, folder: Path) -> Path:
    """Copy a study and its data, and return the study's path. Nothing is overwritten."""
    files = {folder / file: source for file, source in _files(name).items()}
    if taken := [path for path in files if path.exists()]:
        raise DataError(f"{taken[0]} exists already.", "Choose another folder.")
    # Excel needs a byte-order mark to show °C in a sheet.
    marks = {path: "\N{BYTE ORDER MARK}" if path.suffix == ".csv" and name not in _IN_MODELS else "" for path in files}
    write_together({path: marks[path] + source.read_text(encoding="utf-8") for path, source in files.items()})
    return next(iter(files))
