"""What other processes run. It imports little, since each new one must load it."""

import os
import signal

from fastwav.jobs import outputs, tasks
from fastwav.stores.folder import RecordingFolder

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


def use_small_chunks(set_attribute):
    """Cut 60 s of two channels into four chunks, and several tasks, as if it were hours."""
    set_attribute(outputs, "FEATURE_CHUNK_SAMPLES", 2 * 8 * 512)
    set_attribute(outputs, "ARCHIVE_CHUNK_SAMPLES", 2 * 4000)
    set_attribute(tasks, "CHUNKS_A_PIECE", 2)


def die_once_within_a_recording(flag):
    write = RecordingFolder.write_chunk

    def dying(folder, layout, chunk, values):
        if chunk == 3 and flag.exists():
            flag.unlink()
            os.kill(os.getpid(), KILL)
        return write(folder, layout, chunk, values)

    RecordingFolder.write_chunk = dying


def deadly_if_three(number):
    if number == 3:
        os.kill(os.getpid(), KILL)
    return -number
