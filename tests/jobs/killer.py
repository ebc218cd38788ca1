"""Run a job once for each change that it makes to a store, with `kill -9` just before that change.

Usage: python -m tests.jobs.killer JOB INPUT START FOLDER OPTIONS_AS_JSON. Each run begins
with a copy of the store START, if that exists, and leaves its remains in FOLDER, which
may be a URL.
"""

import itertools
import json
import os
import signal
import sys
import tempfile
from pathlib import Path

import obstore.store  # noqa: F401

import fastwav
from fastwav.storage import client, locate
from tests.jobs.remote import use_small_chunks


def die_at(change):
    changes = itertools.count()

    def hook(event, arguments):
        creates = event == "open" and arguments[2] & os.O_CREAT
        alters = event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")
        if (creates or alters or event == "request") and next(changes) == change:
            os.kill(os.getpid(), signal.SIGKILL)

    def audited(request):
        return lambda *arguments: sys.audit("request") or request(*arguments)

    sys.addaudithook(hook)
    client.Client.put, client.Client.delete = map(
        audited, (client.Client.put, client.Client.delete)
    )


def copy(start, output):
    for path in filter(Path.is_file, Path(start).rglob("*")):
        file = output / path.relative_to(start).as_posix()
        file.parent.mkdir()
        file.write(path.read_bytes())


def main(name, inputs, start, folder, options):
    use_small_chunks(setattr)
    job, options = getattr(fastwav, name), json.loads(options)
    with tempfile.TemporaryDirectory() as scratch:
        job(inputs, Path(scratch, "out"), **options)  # which spares each child the imports
    for change in itertools.count():
        output = locate(folder) / f"killed-{change}"
        if os.fork() == 0:  # Only children use a bucket, as no fork can once its parent has.
            copy(start, output)
            die_at(change)
            job(inputs, output, workers=1, **options)
            os._exit(0)
        if (status := os.waitstatus_to_exitcode(os.wait()[1])) != -signal.SIGKILL:
            sys.exit(status)


if __name__ == "__main__":
    main(*sys.argv[1:])
