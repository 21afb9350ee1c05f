import pytest

from mem_env.components import registry


@pytest.fixture
def own_types(monkeypatch):
    """What a test registers is forgotten after it."""
    monkeypatch.setattr(registry, "_registered", registry.component_types())
