"""Tasks that run in copies of the process, or in threads where there can be none."""

import os
import time

import pytest

from alaam_cli import InputError
from alaam_cli.system import processes
from alaam_cli.system.resources import has_ended
from alaam_cli.workers import Workers

only_with_copies = pytest.mark.skipif(not processes.CAN_FORK, reason="only Linux makes copies of a process")


@pytest.mark.parametrize("can_fork", sorted({False, processes.CAN_FORK}))
def test_results_keep_their_order_and_errors_their_words(monkeypatch, can_fork):
    def task(number, workers):
        time.sleep(0.02 * (number == 0))
        if number == 5:
            raise InputError("No five.", ("terms", 5))
        return bytes([number]) * 3_000_000  # more than a pipe holds

    monkeypatch.setattr(processes, "CAN_FORK", can_fork)
    assert [result[-1] for result in Workers(3).apart(task, range(5))] == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match="No five") as caught:
        Workers(2).in_batches(task, range(40), "Working")
    assert caught.value.key == ("terms", 5)


@only_with_copies
def test_no_copy_outlives_an_interrupt(tmp_path):
    def task(number, workers):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(60)

    def interrupt(*progress):
        if len(list(tmp_path.iterdir())) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(Workers(2, interrupt).apart(task, range(4)))
    assert [has_ended(int(path.name)) for path in tmp_path.iterdir()] == [True, True]


@only_with_copies
def test_a_copy_that_is_killed_is_reported_as_a_lack_of_memory():
    with pytest.raises(MemoryError):
        list(Workers(2).apart(lambda number, workers: os._exit(1), range(2)))
