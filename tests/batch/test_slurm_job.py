"""The part of a Slurm batch that runs on the node, with this process in submitit's place."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from sparsesdp.batch.inputs import fingerprint
from sparsesdp.batch.slurm_job import Job
from sparsesdp.batch.task import Task
from sparsesdp.settings import Settings


@pytest.mark.parametrize(("sent", "requeues"), [(signal.SIGUSR2, 1), (signal.SIGTERM, 0)])
@pytest.mark.long
def test_only_the_warning_requeues_even_when_the_solve_does_not_stop(batch, monkeypatch, sent, requeues):
    monkeypatch.syspath_prepend(Path(__file__).parent / "brake")
    file = batch.add("deaf.dat-s", "theta30")
    settings = Settings(checkpoint_every=0)
    task = Task(str(file), fingerprint(file), batch.out / "solves/deaf-0", settings, False, False)
    seen_at_requeue = []
    before = signal.signal(signal.SIGUSR2, lambda *_: seen_at_requeue.append(task.status))
    try:
        with ThreadPoolExecutor() as pool:
            pool.submit(lambda: batch.held_worker("deaf") and os.kill(os.getpid(), sent))
            Job(patience=0.1)(task)
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert task.status == "interrupted"
    assert seen_at_requeue == ["interrupted"] * requeues
    assert (task.folder / "checkpoint.npz").exists()
