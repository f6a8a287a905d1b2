"""Coq's `psatz` calls `csdp` for a sum of squares, and then checks it exactly."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROOFS = """
Require Import Reals Psatz ZArith.
Goal forall x y : R, (0 <= x ^ 2 - 2 * x * y + y ^ 2 + x ^ 4)%R.
Proof. intros. psatz R 4. Qed.
Goal forall x : Z, (- x ^ 2 >= 0 -> x - 1 >= 0 -> False)%Z.
Proof. intros. psatz Z 2. Qed.
Goal forall a b c x : R, (a * x ^ 2 + b * x + c = 0 -> b ^ 2 - 4 * a * c >= 0)%R.
Proof. intros. psatz R 4. Qed.
"""


@pytest.mark.skipif(not os.environ.get("SPARSESDP_TEST_COQ"), reason="set SPARSESDP_TEST_COQ=1 to run Coq")
def test_psatz_proves_inequalities_with_this_solver(tmp_path):
    ours = shutil.which("sparsesdp-csdp", path=Path(sys.executable).parent)
    (tmp_path / "csdp").write_text(f'#!/bin/sh\necho called >> "{tmp_path}/calls"\nexec "{ours}" "$@"\n')
    (tmp_path / "csdp").chmod(0o755)
    (tmp_path / "proofs.v").write_text(PROOFS)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["coqc", "proofs.v"], cwd=tmp_path, env=environment, capture_output=True, timeout=280
    )
    assert done.returncode == 0, done.stderr
    assert len((tmp_path / "calls").read_text().split()) >= 3
