"""Runs one command under a time cap and prints its figures: `launcher.py CAP LOG COMMAND...`.

A child's peak memory starts from its parent's, so a benchmark that has loaded problems cannot measure its
own children. This process stays near 10 MB, which is then the least that any command shows.
"""

import os
import signal
import sys
import time
from contextlib import suppress


def main() -> None:
    cap, log, *command = sys.argv[1:]
    redirect = [(os.POSIX_SPAWN_OPEN, 1, log, os.O_WRONLY | os.O_CREAT, 0o600), (os.POSIX_SPAWN_DUP2, 1, 2)]
    start = time.perf_counter()
    child = os.posix_spawnp(command[0], command, os.environ, file_actions=redirect)

    def kill(*_: object) -> None:
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGKILL)

    for cause in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM):
        signal.signal(cause, kill)
    signal.setitimer(signal.ITIMER_REAL, float(cap))
    _, status, usage = os.wait4(child, 0)
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)  # else it may ring as Python exits, when nothing handles it
    print(seconds, 1024 * usage.ru_maxrss, os.waitstatus_to_exitcode(status))


if __name__ == "__main__":
    main()
