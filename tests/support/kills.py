"""Killing a process at every point of its work on a store."""

import itertools
import os
import shutil
import signal
import sqlite3
import traceback
import warnings


def killed_at_each_statement(folder, work):
    """Copies of the folder, on each of which `work(copy)` was killed one write later."""
    for number in itertools.count():
        copy = shutil.copytree(folder, folder.with_name(f"{folder.name}-{number}"))
        with warnings.catch_warnings(action="ignore"):
            child = os.fork()
        if not child:
            _work_until(number, work, copy)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert code in (0, -signal.SIGKILL)
        yield copy
        if code == 0:
            return


def _work_until(number, work, copy):
    statements, connect = itertools.count(), sqlite3.connect

    def trace(statement):
        reads = statement.startswith(("SELECT", "PRAGMA", "BEGIN", "ROLLBACK"))
        if (not reads or "user_version =" in statement) and next(statements) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(trace)
        return connection

    sqlite3.connect = traced
    try:
        work(copy)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)
