import gc
import multiprocessing
import os

import pytest

from simstudy.support.workers import in_workers


@pytest.mark.filterwarnings("ignore:Loky-backed parallel loops")
@pytest.mark.parametrize("n", [1, 2])
def test_calls_in_this_process_leave_its_collector_alone(n, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)  # as in a Pool
    before = gc.isenabled(), gc.get_freeze_count()
    with in_workers(n, [os.getpid] * 2) as results:
        assert list(results) == [os.getpid()] * 2
    assert (gc.isenabled(), gc.get_freeze_count()) == before
