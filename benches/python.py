"""One Python policy here and under libCacheSim's plug-in, and a large frame's way in and out.

Run it where the package and `libcachesim` are installed.
The sides take turns, and each one's best counts.
"""

import tempfile
import time
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import libcachesim
import numpy
import pandas

import testbed

REQUESTS = 1_000_000
OBJECTS = 100_000
CACHED = 10_000
ROUNDS = 7

ONE_CACHE = {
    "engine": "sim",
    "region": [{"name": "one", "lat": 0, "lon": 0}],
    "peer": {"policy": "off"},
    "edge": {"policy": "pull", "storage": f"{CACHED} B"},
}


class Lru(testbed.Eviction):
    def __init__(self) -> None:
        self.order: OrderedDict[int, None] = OrderedDict()

    def insert(self, key: int, access: testbed.Access) -> None:
        self.order[key] = None

    def hit(self, key: int, access: testbed.Access) -> None:
        self.order.move_to_end(key)

    def victim(self) -> int:
        return next(iter(self.order))

    def remove(self, key: int) -> None:
        del self.order[key]


def plug_in_misses(trace: Path) -> float:
    """`Lru`'s statements as hooks."""

    def miss(order: Any, request: Any) -> None:
        order[request.obj_id] = None

    def evict(order: Any, _: Any) -> Any:
        key = next(iter(order))
        del order[key]
        return key

    cache = libcachesim.PluginCache(
        cache_size=CACHED,
        cache_init_hook=lambda _: OrderedDict(),
        cache_hit_hook=lambda order, request: order.move_to_end(request.obj_id),
        cache_miss_hook=miss,
        cache_eviction_hook=evict,
        cache_remove_hook=lambda order, key: order.pop(key, None),
        cache_free_hook=lambda order: order.clear(),
    )
    reader = libcachesim.TraceReader(str(trace), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    return float(cache.process_trace(reader)[0])


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def best(*sides: Callable[[], Any]) -> list[tuple[float, Any]]:
    rounds = [[timed(side) for side in sides] for _ in range(ROUNDS)]
    return [min(side, key=lambda outcome: outcome[0]) for side in zip(*rounds, strict=True)]


def main(folder: Path) -> None:
    random = numpy.random.default_rng(1)
    weights = numpy.arange(1, OBJECTS + 1) ** -0.9
    objects = random.choice(OBJECTS, REQUESTS, p=weights / weights.sum()) + 1
    rows = numpy.zeros(REQUESTS, [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    rows["time"], rows["id"] = numpy.arange(REQUESTS) // 1000, objects
    rows["size"], rows["next"] = 1, -1
    file = folder / "zipf.oracleGeneral.bin"
    rows.tofile(file)

    keys = {"log": "off", "edge.eviction": "mine"}
    (ours, result), (theirs, misses) = best(
        lambda: testbed.run(ONE_CACHE, trace=file, set=keys, policies={"mine": Lru}),
        lambda: plug_in_misses(file),
    )
    print("LRU in Python, in millions of requests a second (miss ratio)")
    print(f"  testbed      {REQUESTS / 1e6 / ours:.2f} ({result.summary['origin_ratio'][0]:.4f})")
    print(f"  libCacheSim  {REQUESTS / 1e6 / theirs:.2f} ({misses:.4f})")
    print(f"  {theirs / ours:.2f} times")

    users = random.integers(0, 50_000, REQUESTS)
    frame = pandas.DataFrame({"time": rows["time"], "user": users, "video": objects, "size": 1})
    result = testbed.run(ONE_CACHE, trace=frame)
    (into, _), (without, _), (out, rows_out) = best(
        lambda: testbed.run(ONE_CACHE, trace=frame, set={"log": "off"}),
        lambda: testbed.run(ONE_CACHE, trace=file, set={"log": "off"}),
        lambda: len(result.requests()),
    )
    print(f"A frame of {rows_out:,} rows")
    print(f"  in, with its run  {into:.2f} s: {into - without:.2f} s more than from a binary file")
    print(f"  its log out       {out:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
