"""Jobs from bucket to bucket, on MinIO behind a proxy that adds 30 ms to every request."""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

import fastwav
from benchmarks import servers
from benchmarks.inputs import STANDARD, scaled, seconds_in, write_edf

DELAY = 0.03
BUCKET = "bucket"
# The bare fetch takes the best of these: bytes a request, and requests at once.
FETCHES = ((1 << 22, 16), (1 << 23, 8), (1 << 23, 16), (1 << 24, 8))

_outputs = itertools.count()


def serve():
    """MinIO on a folder of the working directory. Without it, the benchmark is skipped."""
    if not servers.find_minio():
        raise NotImplementedError("MinIO is not installed.")
    Path("minio", BUCKET).mkdir(parents=True, exist_ok=True)
    return servers.minio(Path("minio").resolve())


def bare_client(port):
    from obstore.store import S3Store

    return S3Store(BUCKET, config=servers.options(port) | {"allow_http": "true"})


class BucketJob:
    number, repeat, rounds, warmup_time, timeout = 1, 3, 1, 0, 900

    def setup(self, *params):
        fastwav.extract(np.zeros(1024, "float32"))
        self.running = ExitStack()
        self.direct = self.running.enter_context(serve())
        self.port = self.running.enter_context(servers.delaying(self.direct, DELAY))

    def teardown(self, *params):
        self.running.close()

    def featurize(self, inputs, output=None, port=None):
        output = output or f"out-{os.getpid()}-{next(_outputs)}"
        urls = (f"s3://{BUCKET}/{name}" for name in (inputs, output))
        options = servers.options(port or self.port)
        return fastwav.featurize(*urls, storage_options=options, **STANDARD)


def upload_nights(lengths):
    if servers.find_minio():
        with serve() as port:
            for hours in lengths:
                write_edf("upload.edf", seconds_in(hours))
                bare_client(port).put(f"{hours}h/night.edf", Path("upload.edf"))
                Path("upload.edf").unlink()


class TwelveHoursInBucket(BucketJob):
    """The standard workload, beside only fetching its bytes."""

    def setup_cache(self):
        upload_nights([12])

    def time_featurize(self):
        self.featurize("12h")

    def time_only_fetch(self, part=FETCHES[0][0], at_once=FETCHES[0][1]):
        client, key = bare_client(self.port), "12h/night.edf"

        def fetch(start):
            return len(client.get_range(key, start=start, length=part))

        with ThreadPoolExecutor(at_once) as pool:
            return sum(pool.map(fetch, range(0, client.head(key)["size"], part)))


class LengthInBucket(BucketJob):
    """Memory must stay flat."""

    params, param_names = [6, 24], ["hours"]

    def setup_cache(self):
        upload_nights(self.params)

    def peakmem_featurize(self, hours):
        self.featurize(f"{hours}h")


class FinishedJobInBucket(BucketJob):
    """1,000 recordings of 10 s, each with a table of events."""

    def setup_cache(self):
        if servers.find_minio():
            write_edf("short.edf", 10)
            with serve() as port:
                client = bare_client(port)
                for i in range(scaled(1000)):
                    client.put(f"short/{i}.edf", Path("short.edf"))
                    client.put(f"short/{i}_events.tsv", b"onset\tduration\teventType\n2\t5\tsz\n")
                self.featurize("short", "finished", port)

    def time_again(self):
        self.featurize("short", "finished")

    def track_requests(self):
        with closing(servers.Proxy(self.direct)) as proxy:
            self.featurize("short", "finished", proxy.port)
        return len(proxy.requests)

    track_requests.unit = "requests"
