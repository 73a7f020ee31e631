"""Sorting without the GIL. The C library's qsort takes several times as long."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .loops cimport idx

cdef enum:
    DIGIT_BITS = 11
    N_DIGITS = 2048
    FEW = 500


cdef void sort(idx n, Entry* entries, Entry* spare) noexcept nogil:
    """By ascending key. `spare` holds as many."""
    cdef idx i = 1
    while i < n and entries[i - 1].key <= entries[i].key:
        i += 1
    if i >= n:
        return
    if n > FEW:
        radix_sort(n, entries, spare)
    elif merge_sort(n, entries, spare) != entries:
        memcpy(entries, spare, n * sizeof(Entry))


cdef inline idx digit(const Entry* entry, idx shift) noexcept nogil:
    """Of the key's bits, flipped so that they rise with it."""
    cdef uint64_t bits
    memcpy(&bits, &entry.key, 8)
    bits ^= -(bits >> 63) | (<uint64_t> 1 << 63)
    return (bits >> shift) % N_DIGITS


cdef void radix_sort(idx n, Entry* entries, Entry* spare) noexcept nogil:
    cdef uint32_t places[N_DIGITS]
    cdef uint32_t total
    cdef idx position, i, shift, at
    for position in range(6):  # an even number, so that the result ends in `entries`
        shift, total = position * DIGIT_BITS, 0
        memset(places, 0, sizeof(places))
        for i in range(n):
            places[digit(&entries[i], shift)] += 1
        for i in range(N_DIGITS):
            places[i], total = total, total + places[i]
        for i in range(n):
            at = digit(&entries[i], shift)
            spare[places[at]] = entries[i]
            places[at] += 1
        entries, spare = spare, entries


cdef Entry* merge_sort(idx n, Entry* entries, Entry* spare) noexcept nogil:
    """Returns whichever of the two arrays holds the result."""
    cdef idx width = 1, first, i, j, middle, stop, at
    cdef bint from_right
    while width < n:
        first = 0
        while first < n:
            middle, stop = min(first + width, n), min(first + 2 * width, n)
            i, j, at = first, middle, first
            while i < middle and j < stop:  # with no branch, which could not be predicted
                from_right = entries[j].key < entries[i].key
                spare[at] = entries[i + from_right * (j - i)]
                i, j, at = i + 1 - from_right, j + from_right, at + 1
            while at < stop:
                spare[at] = entries[i if i < middle else j]
                i, j, at = i + 1, j + (i >= middle), at + 1
            first = stop
        entries, spare, width = spare, entries, 2 * width
    return entries
