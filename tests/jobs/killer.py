"""Run a job once for each change that it makes on disk, with `kill -9` just before that change.

Usage: python -m tests.jobs.killer JOB INPUT START FOLDER OPTIONS_AS_JSON. Each run begins
with a copy of the store START, if that exists, and leaves its remains in FOLDER.
"""

import itertools
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import fastwav
from tests.jobs.remote import use_small_chunks


def die_at(change):
    changes = itertools.count()

    def hook(event, arguments):
        creates = event == "open" and arguments[2] & os.O_CREAT
        alters = event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")
        if (creates or alters) and next(changes) == change:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


def main(name, inputs, start, folder, options):
    use_small_chunks(setattr)
    job, options = getattr(fastwav, name), json.loads(options)
    job(inputs, Path(folder, "undisturbed"), **options)  # which also spares each child the imports
    for change in itertools.count():
        output = Path(folder, f"killed-{change}")
        if Path(start).exists():
            shutil.copytree(start, output)
        if os.fork() == 0:
            die_at(change)
            job(inputs, output, workers=1, **options)
            os._exit(0)
        if (status := os.waitstatus_to_exitcode(os.wait()[1])) != -signal.SIGKILL:
            sys.exit(status)


if __name__ == "__main__":
    main(*sys.argv[1:])
