import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PATIENCE = 300  # seconds; it bounds a hang, with room for a cold compile on a busy machine


class Batch:
    """Runs `sparsesdp batch` as a user would, from a scratch folder and into `out` there."""

    def __init__(self, home):
        self.home, self.out, self.processes = home, home / "out", []

    def add(self, name, sample="example1"):
        (self.home / name).parent.mkdir(parents=True, exist_ok=True)
        return shutil.copy(ROOT / "data" / f"{sample}.dat-s", self.home / name)

    def start(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", "sparsesdp", "batch", "--out", self.out, *arguments],
            cwd=self.home,
            env=os.environ | {"PYTHONPATH": os.pathsep.join([str(HERE / "brake"), str(ROOT)])},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.processes.append(process)
        return process

    def finish(self, process, status):
        output, _ = process.communicate(timeout=PATIENCE)
        assert process.returncode == status, output
        assert "Traceback" not in output
        return output

    def run(self, *arguments, status=0):
        return self.finish(self.start(*arguments), status)

    def rows(self):
        rows = [json.loads(line) for line in (self.out / "results.jsonl").read_text().splitlines()]
        by_name = {os.path.relpath(row["file"], self.home): row for row in rows}
        assert len(by_name) == len(rows)
        return by_name

    def statuses(self):
        return {name: row["status"] for name, row in self.rows().items()}

    def folder(self, name):
        return self.out / self.rows()[name]["folder"]

    def held_worker(self, stem):
        """The worker of a problem that the brake holds, once it does."""
        note = self.wait_for(lambda: next(self.out.glob(f"solves/{stem}-*/pid"), None))
        worker = psutil.Process(int(note.read_text()))
        note.unlink()
        return worker

    def wait_for(self, find):
        deadline = time.monotonic() + PATIENCE
        while not (found := find()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.05)
        return found


@pytest.fixture
def batch(tmp_path):
    runner = Batch(tmp_path.resolve())
    yield runner
    for process in runner.processes:
        if process.poll() is None:
            for child in psutil.Process(process.pid).children():
                child.kill()
            process.kill()
            process.communicate()
