"""How a table prints."""

import numpy as np

from bayesalt.results.tables import COLUMNS, table


def test_a_table_prints_the_digits_that_it_bears_and_holds_them_all():
    life = table([[1670563.2, 768808.08, 677847.91, 4117119.4]], ["It is doubtful."], ["B10"], COLUMNS)
    assert repr(life).split()[4:9] == ["B10", "1,670,000", "770,000", "680,000", "4,120,000"]
    assert repr(life).endswith("\nWarning: It is doubtful.")
    assert "<td>1,670,000</td>" in life._repr_html_()
    assert life.loc["B10", "estimate"] == 1670563.2


def test_a_table_of_any_length_prints_briefly():
    for rows in (0, 500, 100_000):
        assert len(repr(table(np.ones((rows, 4)), columns=COLUMNS)).splitlines()) < 20


def test_a_probability_is_not_rounded_up_to_certainty():
    assert repr(table({"probability": [0.999973, 1.0]})).split() == ["probability", "0", "0.999973", "1", "1"]
