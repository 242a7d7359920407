"""What becomes of a run when the cluster goes away under it. All on loopback, in this process."""

import threading
from dataclasses import dataclass

import dask
import pytest

from steerpoint.workflow.batch import scheduling

distributed = pytest.importorskip("distributed")
RELEASE = threading.Event()


@dataclass
class Task:
    quick: bool

    def run(self):
        return self.quick or RELEASE.wait(30)


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(scheduling, "WORKER_WAIT_SECONDS", 1)
    monkeypatch.setattr(scheduling, "FIRST_WORKER_WAIT_SECONDS", 2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0, "protocol": "tcp"}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    options |= {"worker_dashboard_address": "127.0.0.1:0", "processes": False, "threads_per_worker": 2}
    RELEASE.clear()
    quick = dask.config.set({"distributed.comm.timeouts.connect": "3s"})  # closing calls the lost scheduler
    with quick, distributed.LocalCluster(n_workers=1, **options) as started:
        yield started
        RELEASE.set()


def lose_worker(cluster):
    for worker in cluster.workers.values():
        cluster.sync(worker.close, executor_wait=False)


def lose_scheduler(cluster):
    lose_worker(cluster)
    cluster.sync(cluster.scheduler.close)


@pytest.mark.parametrize(
    ("lose", "message"), [(lose_worker, "had no worker for 1 s"), (lose_scheduler, "scheduler at")]
)
def test_a_run_ends_with_what_was_finished(cluster, lose, message):
    def on_done(key, outcome):
        outcomes[key] = outcome
        if key == "quick":
            lose(cluster)

    outcomes = {}
    scheduling.run_tasks({"quick": Task(True), "slow": Task(False)}, cluster.scheduler_address, on_done)
    assert outcomes["quick"] is True
    assert message in outcomes["slow"]


def test_a_task_that_takes_longer_than_the_wait_is_not_given_up(cluster):
    outcomes = {}
    threading.Timer(2.5, RELEASE.set).start()
    scheduling.run_tasks({"slow": Task(False)}, cluster.scheduler_address, outcomes.__setitem__)
    assert outcomes == {"slow": True}


def test_a_first_worker_is_not_awaited_for_ever(cluster):
    outcomes = {}
    lose_worker(cluster)
    with pytest.warns(UserWarning, match="no workers yet"):
        scheduling.run_tasks({"quick": Task(True)}, cluster.scheduler_address, outcomes.__setitem__)
    assert "had no worker for 2 s" in outcomes["quick"]
