"""Fixtures for every test folder."""

from functools import cache

import pytest

from mem_env import ENV_IDS
from mem_env.episodes import open_site


@pytest.fixture(scope="session")
def shipped_site():
    """Opens a shipped scenario, with any `variant` and `bids`, reading its data only once."""
    return cache(open_site)


@pytest.fixture(params=ENV_IDS)
def site(request, shipped_site):
    """Each shipped scenario in turn. Environments take it in place of a name."""
    return shipped_site(request.param)
