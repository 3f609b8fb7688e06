import pytest


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of the time of a small preparation."""
    monkeypatch.setattr("instar._report.prepare.sections.prepared_files", lambda _: {})
