import pytest
from pilot_samples import PATHS


@pytest.fixture(scope="session", params=PATHS)
def two_pl(request):
    """The 2PL on the fast path, and then on the general one."""
    return PATHS[request.param]
