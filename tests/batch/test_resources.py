import os

import pytest

from sparsesdp import InputError
from sparsesdp.batch import slurm_environment
from sparsesdp.batch.slurm import Resources


@pytest.mark.parametrize(
    ("limit", "minutes"),
    [("7", 7), ("7:30", 8), ("2:03:00", 123), ("1-2", 1560), ("1-0:05", 1445), ("UNLIMITED", 60)],
)
def test_the_wall_time_of_the_environment_holds_unless_one_is_typed(limit, minutes, monkeypatch):
    monkeypatch.setenv("SBATCH_TIMELIMIT", limit)
    assert (Resources().minutes, Resources(wall_time=9).minutes) == (minutes, 9)


@pytest.mark.parametrize(
    ("option", "message"),
    [("time=5", "use --wall-time"), ("--job=x", "job-name"), ("-J x", "long option"), ("ntasks=2", "ntasks")],
)
def test_an_option_that_a_batch_relies_on_is_refused(option, message):
    with pytest.raises(InputError, match=message):
        Resources(sbatch=[option])


def test_the_enclosing_job_is_hidden_for_a_while_and_the_cluster_is_not(monkeypatch):
    names = ("SLURM_NTASKS", "SQUEUE_USERS", "SBATCH_SIGNAL", "SLURM_CONF", "SBATCH_ACCOUNT")
    for name in names:
        monkeypatch.setenv(name, "1")
    with slurm_environment.cleared():
        assert [name for name in names if name in os.environ] == ["SLURM_CONF", "SBATCH_ACCOUNT"]
    assert all(name in os.environ for name in names)
