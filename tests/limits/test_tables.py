"""How a table prints."""

import numpy as np
import pandas as pd

from bayesalt.base.tables import COLUMNS, table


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


def test_what_is_derived_from_a_table_still_prints_its_warnings():
    rows = table({"estimate": [1.23456789, 2.0], "lower": [1.0, 1.5]}, ["Few failures."])
    other = table({"upper": [3.0, 4.0]}, ["Far from the test."])
    derived = [rows.round(7), rows.head(1), rows[["lower"]], rows["lower"], rows.iloc[0], rows.T, 2 * rows]
    for own in (*derived, rows.reset_index(), rows["lower"].to_frame(), rows.join(other), pd.concat([other, rows])):
        assert "Warning: Few failures." in repr(own)
    assert "Far from the test." in rows.join(other)._repr_html_()
    assert repr(rows.round(5)).startswith(repr(pd.DataFrame(rows).round(5)))
    assert "Warning" not in repr(pd.DataFrame(rows))
