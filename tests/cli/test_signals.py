import json
import os
import platform
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sparsesdp.runtime.signals import STOP_SIGNALS, stopping_on_signals

# Steps so timid that the solve is still running whenever the signal comes.
ENDLESS = "--schedule fixed --sigma 0.9999 --max-iterations 1000000"

# `map` makes both calls from C with the interpreter lock held, so no Python handler runs between them.
TWO_CTRL_C_IN_NATIVE_CODE = """
import ctypes, signal
from sparsesdp.runtime.signals import stopping_on_signals
with stopping_on_signals():
    send = getattr(ctypes.PyDLL(None), "raise")
    list(map(send, [int(signal.SIGINT)] * 2))
"""


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_each_signal_sets_the_event_and_its_handler_is_restored(number):
    before = signal.getsignal(number)
    with stopping_on_signals() as stop:
        assert not stop.is_set()
        signal.raise_signal(number)
        assert stop.is_set()
    assert signal.getsignal(number) == before


def test_a_stopped_process_writes_its_files_and_the_next_goes_on(cli):
    line = f"solve optimal.dat-s --checkpoint state --json r.json --solution s {ENDLESS}"
    command = [sys.executable, "-m", "sparsesdp", *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        next(printed for printed in process.stdout if printed.split()[:1] == ["3"])
        process.send_signal(signal.SIGTERM)
        process.communicate()
    stopped = json.loads(Path("r.json").read_text())
    assert (process.returncode, stopped["status"]) == (8, "interrupted")
    assert Path("s").stat().st_size

    cli(f"{line} --max-iterations {stopped['iterations'] + 2}")
    resumed = json.loads(Path("r.json").read_text())
    assert resumed["resumed_from"] == stopped["iterations"] >= 3
    assert resumed["iterations"] == stopped["iterations"] + 2


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc's one-shot handlers")
def test_a_second_ctrl_c_does_not_wait_for_native_code():
    assert subprocess.run([sys.executable, "-c", TWO_CTRL_C_IN_NATIVE_CODE]).returncode == -signal.SIGINT


def test_a_closed_pipe_costs_neither_the_files_nor_the_status(cli):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "sparsesdp", "solve", "optimal.dat-s", "--json", "r.json"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert json.loads(Path("r.json").read_text())["status"] == "optimal"
