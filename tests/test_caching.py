import time
from concurrent.futures import ThreadPoolExecutor

from fastwav.caching import shared_cache


def test_threads_that_ask_at_once_share_one_call():
    calls = []

    @shared_cache(maxsize=2)
    def double(number):
        calls.append(number)
        time.sleep(0.05)
        return 2 * number

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(double, [1, 2] * 3)) == [2, 4] * 3
    assert sorted(calls) == [1, 2]
