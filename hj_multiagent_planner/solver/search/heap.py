"""A binary min-heap in an array of records. Entry 0 holds the count."""

from ...jit import inner_kernel
from ..collision.primitives import Records, record

ENTRY = record("key", "item")


@inner_kernel
def push(heap: Records, key: float, item: int) -> None:
    hole = heap[0].item = heap[0].item + 1
    while hole > 1 and heap[hole // 2].key > key:
        heap[hole].key, heap[hole].item = heap[hole // 2].key, heap[hole // 2].item
        hole //= 2
    heap[hole].key, heap[hole].item = key, item


@inner_kernel
def pop(heap: Records) -> int:
    top, count = heap[1].item, heap[0].item
    key, item, hole = heap[count].key, heap[count].item, 1
    count = heap[0].item = count - 1
    while 2 * hole <= count:
        child = 2 * hole + (2 * hole < count and heap[2 * hole + 1].key < heap[2 * hole].key)
        if heap[child].key >= key:
            break
        heap[hole].key, heap[hole].item = heap[child].key, heap[child].item
        hole = child
    heap[hole].key, heap[hole].item = key, item
    return top
