"""The peaks of one template in a block, which is cut into slots of 8 samples.

The screen, or else the whole SNR series, names the slots that may hold one. Each is then searched
in the same way, so the screen changes no number. The slot on each side of the block counts too.
"""

import numpy as np

from streamchisq.engine.product import filter_series
from streamchisq.engine.workspace import BLOCK, PLANE, POINTS, SAMPLES, SLOT, SLOTS, Workspace
from streamchisq.engine.zoom import OFFSETS, STEP, zoom
from streamchisq.model.arrays import Array
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import (
    FIRST_LANES,
    LANES,
    greater,
    largest,
    load,
    lowest_bit,
    maximum,
    splat,
    store,
)

CLUSTER_SLOTS = 13
"""A peak is the loudest in this many slots on each side: about 0.1 s."""
MOST_PEAKS = (SLOTS + 2) // (CLUSTER_SLOTS + 1) + 1
ANY_SLOT = -1
"""A list of slots is an integer with a slot in each byte. This stands for a longer one."""
_BIAS = 2  # added to a listed slot, so that slot -1 is not an empty byte
_FIRST = LANES  # where the block's first slot is in ``slot_loudness``
_OVERLAP = 2  # samples that neighbouring blocks share, so that no peak falls between them
_BETWEEN_SAMPLES = 0.8**2  # a peak's nearest sample keeps at least this much of its |z|²
_NEAR_TOP = 0.99  # the slot next door is searched too if its edge has this much of the peak's
_CROWD = 16  # slots
_INSIDE = np.pad(np.ones(POINTS - 4, np.float32), 2)


@step
def with_slot(slots: int, slot: int) -> int:
    """Add a slot to a list, unless that already reaches it. Slots must come in rising order."""
    if slots == ANY_SLOT or slot + _BIAS <= slots & 0xFF:
        return slots
    return ANY_SLOT if slots >> 48 else slots << 8 | slot + _BIAS


@called
def find_peaks(slots: int, limit: float, work: Workspace) -> int:
    """List in ``peaks`` the fractional samples where ``product`` has a peak of |z|² over a limit.

    Returns their number.
    """
    loudness, listed, count = work.slot_loudness, work.loud_slots, 0
    if slots == ANY_SLOT:
        slots, count = 0, _scan_series(_BETWEEN_SAMPLES * limit, work)
    while slots:
        listed[count], slots, count = (slots & 0xFF) - _BIAS, slots >> 8, count + 1
    for at in range(0, len(loudness), LANES):
        store(loudness, at, splat(0))
    done = found = 0
    while done < count:
        count, done = _search_slot(done, count, limit, work), done + 1
    for i in range(count):
        inside = -_OVERLAP <= work.slot_samples[i] - BLOCK < SAMPLES + _OVERLAP
        if inside and loudness[_FIRST + listed[i]] > limit and _is_loudest(listed[i], work):
            work.peaks[found], found = work.slot_samples[i], found + 1
    return found


@step
def _search_slot(number: int, count: int, limit: float, work: Workspace) -> int:
    """Note a listed slot's loudest time. List its neighbours if need be, and return the count."""
    fine, slot = work.fine_loudness, work.loud_slots[number]
    middle = BLOCK + SLOT * slot + SLOT // 2
    zoom(middle, work)
    early, late = load(fine, 0) * load(_INSIDE, 0), load(fine, LANES) * load(_INSIDE, LANES)
    top = largest(maximum(early, late))
    lower = greater(splat(top), early) | greater(splat(top), late) << LANES
    point = min(lowest_bit(~(lower | 3)), POINTS - 3)
    work.slot_loudness[_FIRST + slot] = top
    work.slot_samples[number] = middle + OFFSETS[point] + _summit(fine[point - 2 :]) * STEP
    for beside, edge in (slot - 1, fine[1]), (slot + 1, fine[POINTS - 2]):
        wanted = -1 <= beside <= SLOTS and edge > max(_NEAR_TOP * top, _BETWEEN_SAMPLES * limit)
        for i in range(count if wanted else 0):
            wanted &= work.loud_slots[i] != beside
        work.loud_slots[count], count = beside, count + wanted
    return count


@step
def _summit(values: Array) -> float:
    """Return how far from the middle of five values their curve peaks, up to half a step."""
    near, far = values[3] - values[1], values[4] - values[0]
    slope, skew = (8 * near - far) / 12, (far - 2 * near) / 4
    bend = (16 * (values[1] + values[3]) - values[0] - values[4] - 30 * values[2]) / 12
    shift = 0.0
    for _ in range(3):
        shift = min(max((slope + skew * shift * shift) / max(-bend, 1e-30), -0.5), 0.5)
    return shift


@step
def _is_loudest(slot: int, work: Workspace) -> bool:
    """Of equals, the first is."""
    at, near = _FIRST + slot, load(FIRST_LANES, CLUSTER_SLOTS * LANES)
    before = largest(near * load(work.slot_loudness, at - CLUSTER_SLOTS))
    after = largest(near * load(work.slot_loudness, at + 1))
    return bool(before < work.slot_loudness[at] >= after)


@step
def _scan_series(limit: float, work: Workspace) -> int:
    """List the slots that have a sample over a limit, and count them.

    Where there is a crowd, as in a glitch, only those with the loudest sample around stay.
    """
    filter_series(work)
    loudness, listed, count, kept = work.slot_loudness, work.loud_slots, 0, 0
    loudness[:], first_half = 0, load(FIRST_LANES, SLOT * LANES)
    for pair in range(-1, SLOTS + 1, 2):
        at = BLOCK + SLOT * pair
        real, imaginary = load(work.series, at), load(work.series, PLANE + at)
        both = real * real + imaginary * imaginary
        if greater(both, splat(limit)):
            for slot, own in (pair, both * first_half), (pair + 1, both - both * first_half):
                top = loudness[_FIRST + slot] = largest(own)
                listed[count], count = slot, count + (top > limit)
    if count <= _CROWD:
        return count
    for slot in listed[:count]:
        listed[kept], kept = slot, kept + _is_loudest(slot, work)
    return kept
