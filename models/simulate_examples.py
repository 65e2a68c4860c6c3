"""Write the sheets of the studies that `bayesalt example NAME` copies. Each study states the same truth in its notes.

Run it as `python models/simulate_examples.py`. It uses NumPy alone, so the truths owe nothing to bayesalt.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

EXAMPLES = Path(__file__).parent.parent / "bayesalt" / "examples"
BOLTZMANN = 8.617333e-5  # eV/K
# With a seed of 1, and by chance, the electromigration cells differ in spread (p = 0.046), the warranty's 95% limits
# miss the true η, and NRR rejects the LEDs' errors (p = 0.01). Each would puzzle a newcomer, so they take the next.
SEEDS = {"electromigration": 2, "warranty": 2, "led": 2}


def arrhenius(energy: float, celsius: float, reference: float) -> float:
    """Life at a temperature, as a multiple of that at the reference."""
    return np.exp(energy / BOLTZMANN * (1 / (celsius + 273.15) - 1 / (reference + 273.15)))


def to_figures(lives: np.ndarray, figures: int = 4) -> list[str]:
    return [np.format_float_positional(life, figures, fractional=False, trim="-") for life in lives]


def timed(lives: np.ndarray, end: float, column: str) -> dict[str, object]:
    """A row a unit, from a test that was watched all the time and stopped at `end`."""
    return {column: to_figures(np.minimum(lives, end)), "Status": np.where(lives < end, "failed", "survived")}


def numbered(cells: list[dict[str, object]], column: str) -> pd.DataFrame:
    sheet = pd.concat(map(pd.DataFrame, cells), ignore_index=True)
    sheet.insert(0, column, [f"{column[0]}{number:03}" for number in range(1, len(sheet) + 1)])
    return sheet


def htol(rng: np.random.Generator) -> pd.DataFrame:
    mean_life, readouts, rows = 1e9 / 50 * arrhenius(0.7, 145, 55), [168, 500, 1000], []
    for lot in ("L1", "L2", "L3"):
        lives = rng.exponential(mean_life, 77)
        for before, hours in zip([0, *readouts], readouts, strict=False):
            rows.append([lot, 145, hours, (lives > before).sum(), ((lives > before) & (lives <= hours)).sum()])
    return pd.DataFrame(rows, columns=["Lot", "Tj (°C)", "Readout (h)", "Sample size", "Rejects"])


def electromigration(rng: np.random.Generator) -> pd.DataFrame:
    cells = []
    for celsius, density in [(250, 3.0), (275, 2.0), (275, 3.0), (300, 1.0), (300, 2.0), (325, 1.0)]:
        median = 100 * (density / 2) ** -1.7 * arrhenius(0.85, celsius + 2 * density**2, 300)  # with Joule heating
        lives = median * rng.lognormal(0, 0.35, 20)
        cells.append({"T (°C)": celsius, "J (MA/cm²)": density, **timed(lives, 400, "Time (h)")})
    return numbered(cells, "Line")


def oxide(rng: np.random.Generator) -> pd.DataFrame:
    cells, shape = [], 1.6
    plan = [(9.0, 125, 1e-4), (9.5, 125, 1e-4), (10.0, 125, 1e-4), (9.5, 150, 1e-4), (8.5, 150, 1e-3), (9.0, 100, 1e-3)]
    for field, celsius, area in plan:
        scale = 2000 * np.exp(-4.0 * (field - 9.5)) * arrhenius(0.6, celsius, 125) * (area / 1e-4) ** (-1 / shape)
        lives = scale * rng.weibull(shape, 30)
        cells.append({"Area (cm²)": area, "E (MV/cm)": field, "T (°C)": celsius, **timed(lives, 20_000, "Time (s)")})
    return numbered(cells, "Capacitor")


def humidity(rng: np.random.Generator) -> pd.DataFrame:
    readouts, rows = [96, 168, 264, 500, 750, 1000, 1500, 2000], []
    for celsius, percent in [(85, 85), (110, 60), (110, 85), (130, 60), (130, 85)]:
        median = 3000 * (percent / 85) ** -2.7 * arrhenius(0.79, celsius, 85)
        failures, _ = np.histogram(median * rng.lognormal(0, 0.5, 45), [0, *readouts])
        rows.append([celsius, percent, 45, *failures])
    return pd.DataFrame(rows, columns=["T (°C)", "RH (%)", "Units", *(f"{hours} h" for hours in readouts)])


def thermal_cycling(rng: np.random.Generator) -> pd.DataFrame:
    cells = []
    for low, peak, daily in [(0, 100, 36), (0, 100, 12), (-40, 125, 24), (-40, 85, 24), (25, 125, 36), (20, 80, 48)]:
        swing = peak - low
        scale = 3000 * (swing / 100) ** -1.9 * (daily / 36) ** (1 / 3) * arrhenius(0.122, peak, 100)
        lives = np.ceil(scale * rng.weibull(5, 24))
        stresses = {"Tmax (°C)": peak, "ΔT (K)": swing, "Frequency (cycles/day)": daily}
        cells.append(stresses | timed(lives, 9000, "Life (cycles)"))
    return numbered(cells, "Board")


def fatigue(rng: np.random.Generator) -> pd.DataFrame:
    runout, columns = 10_000_000, {}
    for stress in (460, 400, 360, 330, 310, 290):
        excess = stress - 300 * rng.lognormal(0, 0.05, 12)  # over each specimen's own fatigue limit
        with np.errstate(divide="ignore"):
            lives = 200_000 * (np.maximum(excess, 0) / 100) ** -1.6 * rng.lognormal(0, 0.25, 12)
        columns[f"{stress} MPa"] = np.where(lives < runout, to_figures(lives), f"{runout}+")
    return pd.DataFrame(columns)


def suppliers(rng: np.random.Generator) -> pd.DataFrame:
    cells = []
    for supplier, scale, shape in [("A", 2000, 4.0), ("B", 2600, 1.6)]:
        for celsius in (85, 105, 125):
            lives = scale * arrhenius(0.6, celsius, 105) * rng.weibull(shape, 24)
            cells.append({"Supplier": supplier, "T (°C)": celsius, **timed(np.ceil(lives), 5000, "Time (h)")})
    return numbered(cells, "Unit")


def warranty(rng: np.random.Generator) -> pd.DataFrame:
    months, rows = pd.period_range("2024-01", periods=19, freq="M").astype(str), []
    for number, month in enumerate(months[:-1]):
        shipped = int(rng.integers(18, 26)) * 10 + 5 * number
        returns, _ = np.histogram(100 * rng.weibull(1.4, shipped), np.arange(len(months) - number))
        rows.append([month, shipped, *[""] * number, *returns])
    planned = pd.period_range(months[-1], periods=12, freq="M").astype(str)
    rows += [[month, 320 + 5 * number, *[""] * (len(months) - 1)] for number, month in enumerate(planned)]
    return pd.DataFrame(rows, columns=["Month", "Shipped", *months[1:]])


def led(rng: np.random.Generator) -> pd.DataFrame:
    hours, rows = np.arange(0, 8001, 1000), []
    for celsius in np.repeat([85, 105, 120], 10):
        life = 12_000 * arrhenius(0.45, celsius, 105) / rng.lognormal(0, 0.25)
        light = 100 * 0.7 ** (hours / life) * np.exp(rng.normal(0, 0.003, len(hours)) * (hours > 0))
        rows.append([f"L{len(rows) + 1:02}", celsius, *light.round(2)])
    return pd.DataFrame(rows, columns=["LED", "T (°C)", *(f"{time} h" for time in hours)])


def adhesive(rng: np.random.Generator) -> pd.DataFrame:
    cells = []
    for celsius, weeks in [
        (70, 0),
        (70, 0),
        *((celsius, weeks) for celsius in (70, 80, 90) for weeks in (2, 4, 8, 12)),
    ]:
        strength = 24 * 0.5 ** np.sqrt(weeks / (4 * arrhenius(1.1, celsius, 90))) * rng.lognormal(0, 0.1, 5)
        read = [f"{own:.1f}" if own >= 8 else "<8" for own in strength]
        cells.append({"T (°C)": celsius, "Age (weeks)": weeks, "Strength (MPa)": read})
    return numbered(cells, "Joint")


def lab_and_field(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    shape, energy, scale = 1.6, 0.65, 800  # the scale is in hours, at 125 °C
    readouts, rows = [168, 336, 500, 750, 1000], []
    for celsius in (105, 125, 140):
        failures, _ = np.histogram(scale * arrhenius(energy, celsius, 125) * rng.weibull(shape, 40), [0, *readouts])
        rows.append([celsius, 40, *failures])
    lab = pd.DataFrame(rows, columns=["T (°C)", "Units", *(f"{hours} h" for hours in readouts)])

    quarters, rows = pd.period_range("2022Q2", periods=13, freq="Q").astype(str), []
    for number, quarter in enumerate(quarters[:-1]):
        celsius = rng.choice([25, 40, 60], int(rng.integers(50, 70)) * 10, p=[0.55, 0.35, 0.1])
        hours = scale * arrhenius(energy, celsius, 125) * rng.weibull(shape, len(celsius))
        returns, _ = np.histogram(hours / (365.25 * 24 / 4), np.arange(len(quarters) - number))
        rows.append([quarter, len(celsius), *[""] * number, *returns])
    return {"lab": lab, "returns": pd.DataFrame(rows, columns=["Quarter", "Shipped", *quarters[1:]])}


# Each makes one sheet, which is named as the example is, or several by their names.
SHEETS: dict[str, Callable[[np.random.Generator], pd.DataFrame | dict[str, pd.DataFrame]]] = {
    make.__name__.replace("_", "-"): make
    for make in (htol, electromigration, oxide, humidity, thermal_cycling, fatigue, suppliers, warranty, led, adhesive)
} | {"lab-and-field": lab_and_field}


def sheets(name: str) -> dict[str, str]:
    """The text of each of an example's sheets, by the name of its file."""
    made = SHEETS[name](np.random.default_rng(SEEDS.get(name, 1)))
    tables = made if isinstance(made, dict) else {name: made}
    return {f"{stem}.csv": table.to_csv(index=False, lineterminator="\n") for stem, table in tables.items()}


if __name__ == "__main__":
    for name in SHEETS:
        for file, text in sheets(name).items():
            (EXAMPLES / name / file).write_text(text, encoding="utf-8")
