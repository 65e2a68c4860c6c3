"""Results as CSV files."""

import numpy as np
import pandas as pd

import bayesalt as ba


def test_exported_tables_keep_text_inert_and_warnings_attached(capacitors, tmp_path):
    fit = ba.Model("time ~ maker", capacitors.assign(maker=["=1+1", "@b"] * 12 + ["@b"]), "lindley").mle()
    files = {file.name: pd.read_csv(file) for file in ba.export(fit, tmp_path)}
    assert set(files["quantiles.csv"]["maker"]) == {"'=1+1", "'@b"}
    assert all("unit of time" in table["warnings"].iloc[0] for table in files.values() if len(table))
    np.testing.assert_allclose(files["parameters.csv"]["se"], fit.summary()["se"])


def test_an_export_leaves_no_table_of_an_earlier_fit(mle, tmp_path):
    ba.export(mle, tmp_path)
    ba.export(mle, tmp_path, at={"start": 0, "end": 10, "temperature": 45, "voltage": 8})
    assert "estimate" not in pd.read_csv(tmp_path / "quantiles.csv")
