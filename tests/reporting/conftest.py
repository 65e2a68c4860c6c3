"""What the tests of reports share."""

import pytest

from bayesalt.reporting.document import Section


@pytest.fixture
def no_figures(monkeypatch):
    """Draw none of a report's figures, which take most of its time."""
    monkeypatch.setattr(Section, "figure", lambda *_, **__: None)
