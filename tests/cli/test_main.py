import argparse
import subprocess
import sys

import pytest

from sparsesdp import Status, __version__
from sparsesdp.cli import info
from sparsesdp.cli.options import add_settings, byte_count, settings_from
from sparsesdp.runtime import exits


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sparsesdp", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "sparsesdp.cli.solve" in imported
    assert not imported & {"numpy", "scipy", "numba", "matplotlib"}


@pytest.mark.parametrize("command", ["solve", "info", "verify", "generate", "generate cube", "plot"])
def test_each_command_has_help(cli, command):
    run = cli(f"{command} --help")
    assert run.code == 0
    assert run.out.startswith(f"usage: sparsesdp {command}")


def test_version(cli):
    assert cli("--version").out == f"sparsesdp {__version__}\n"


@pytest.mark.parametrize(
    "line", ["", "solve", "solve optimal.dat-s --time 1", "generate theta --n 3 --edge 1", "info x --step no"]
)
def test_bad_usage_and_abbreviations_exit_with_2(cli, line):
    run = cli(line)
    assert run.code == 2
    assert "usage:" in run.err


def test_each_status_has_its_own_exit_code():
    assert len({exits.OF_STATUS[status] for status in Status} - {1, 2}) == len(Status)


@pytest.mark.parametrize(("error", "line"), [(MemoryError(), "out of memory"), (OSError("lost"), "lost")])
def test_a_system_error_is_one_line(cli, monkeypatch, error, line):
    def fail(args):
        raise error

    monkeypatch.setattr(info, "run", fail)
    run = cli("info optimal.dat-s")
    assert (run.code, run.err) == (1, f"error: {line}\n")


@pytest.mark.parametrize("line", ["plot r.json", "info optimal.dat-s --plot p.png"])
def test_a_missing_extra_gives_the_install_line(cli, monkeypatch, line):
    monkeypatch.delitem(sys.modules, "sparsesdp.interfaces.plots", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    run = cli(line)
    assert (run.code, run.out) == (2, "")
    assert 'pip install ".[plot]"' in run.err


def test_only_the_given_flags_become_settings():
    parser = argparse.ArgumentParser()
    add_settings(parser, checkpoint=False)
    assert settings_from(parser.parse_args([])) == {}
    given = parser.parse_args(["--no-finish", "--checkpoint-every", "0"])
    assert settings_from(given) == {"finish": False, "checkpoint_every": 0}


def test_sizes():
    sizes = {"123": 123, "2e9": 2 * 10**9, "500M": 500 * 2**20, "1.5g": 3 * 2**29, "4GiB": 2**32}
    assert {text: byte_count(text) for text in sizes} == sizes
    for text in ("", "-1", "G", "4X", "nan"):
        with pytest.raises(argparse.ArgumentTypeError):
            byte_count(text)
