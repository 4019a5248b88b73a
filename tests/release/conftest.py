import shutil

import pytest
from release_cases import PINS


@pytest.fixture(autouse=True)
def _inputs(here):
    shutil.copytree(PINS / "inputs", here, dirs_exist_ok=True)
