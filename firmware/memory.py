"""The two heaps of an ESP32: Python's, and ESP-IDF's, on which Wi-Fi lives and from which Python's grows."""

import gc

from micropython import const

try:
    import esp32
except ImportError:
    esp32 = None  # type: ignore[assignment]

_STARVED_BYTES = const(6000)
_TIGHT_BYTES = const(60_000)  # with less, Wi-Fi is on, and Python's heap must not grow
_UNTOUCHED_BYTES = const(2000)
_LEAST_THRESHOLD_BYTES = const(12_000)  # collecting more often would take too much of the processor


def idf_heap() -> "tuple[int, int, int] | None":
    """Its free bytes, its largest free block, and the fewest bytes that have been free. None on other ports."""
    regions = esp32.idf_heap_info(esp32.HEAP_DATA) if esp32 else ()
    free = largest = lowest = 0
    for region in regions:
        free, largest, lowest = free + region[1], max(largest, region[2]), lowest + region[3]
    return (free, largest, lowest) if regions else None


def is_starved() -> bool:
    """Whether Wi-Fi lacks room to work. It then fails in ways that look like a wrong password or a dead broker."""
    heap = idf_heap()
    return heap is not None and heap[0] < _STARVED_BYTES


def describe(members: dict) -> None:
    """Collect garbage, and add both heaps to a status."""
    gc.collect()
    heap, free = idf_heap(), gc.mem_free()
    if heap:
        free -= heap[1]  # mem_free counts the block that Python's heap would take next, though Wi-Fi needs it
    members["heap_free_bytes"] = free
    members["heap_bytes"] = free and free + gc.mem_alloc()
    members["idf_free_bytes"], members["idf_largest_bytes"], members["idf_lowest_bytes"] = heap or (None, None, None)


def keep_a_hole(members: dict) -> None:
    """Where the heap may not grow, collect a little before it is full. `members` are those that `describe` gave.

    Else garbage reaches every free block, what survives lies scattered over them all, and no large hole is left.
    """
    if (members["idf_free_bytes"] or _TIGHT_BYTES) < _TIGHT_BYTES:
        gc.threshold(max(_LEAST_THRESHOLD_BYTES, members["heap_free_bytes"] - _UNTOUCHED_BYTES))
