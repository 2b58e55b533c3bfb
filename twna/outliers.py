"""Rows that lie far out: those behind a gap, and the furthest few of any pilot.

Being large is not suspect, since skewed amounts and rare spikes are large. Being cut off from the
rest by a wide, empty gap is. The furthest few are not suspect in themselves: `twna.pooling` limits
how far they may move a design.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from twna._checks import Floats, Ints
from twna.sample import Sample, run_starts

# A gap is a ratio of two distances from the median. No limit is a whole number, so that
# whole-number outcomes cannot sit on one and fall to either side with a change of units.
WIDE_GAP = 8.001
VAST_GAP = 50.001
MOST_SUSPECTS = 0.1  # as a share of the rows that differ from the median
# The rows just inside a gap show how fast the tail thins out: a tenth of the pilot, within limits.
TAIL_ROWS = (3, 10)
# A gap must exceed this power of the ratio that those rows span. With ten of them, the top gap of
# any power-law tail does so in about one pilot in a hundred.
ABRUPT = 3.001
CHANCE = 0.01  # the level at which far rows count as gathered in one group
GLANCE = 200  # rows that locate the bulk of a large pilot
FEW = 5  # the rows whose say in a design is limited
FENCE = 4.001  # times its cell's reach: no nearer row counts among the furthest
CLEAR = 3.001  # times the distance of the pilot's next row in: a second fence, for tied outcomes


def gap_cutoffs(pilot: Sample) -> tuple[Floats, Floats]:
    """The range outside which a cell's outcome is behind a gap, or infinities where none is.

    Both ends broadcast to (..., arms, groups). Rows are suspect when they are few, and many times
    further from the pilot's median than any other row, and the tail below them gives no warning
    of such a jump. The gap must be vast where there is a sign that spikes are real: most outcomes
    are the same, or the far rows gather in one group.

    >>> outcome = np.r_[np.linspace(1, 2, 39), 999]
    >>> low, high = gap_cutoffs(Sample(np.array([[20], [20]]), outcome))
    >>> outcome[(outcome < low.min()) | (outcome > high.max())]
    array([999.])
    """
    shape = pilot.count.shape
    count = pilot.count.reshape(-1, *shape[-2:])
    outcome = pilot.outcome.reshape(len(count), -1)
    centre, radius = np.zeros((len(count), 1, 1)), np.full(count.shape, np.inf)
    wide, vast = np.full((2, len(count)), np.inf)
    if (worth := _may_have_gap(outcome)).any():
        some = _picked(worth)
        centre[some, 0], wide[some], vast[some] = _gaps(outcome[some])
    if (found := np.isfinite(wide)).any():
        some = _picked(found)
        suspected = Sample(count[some], outcome[some])
        radius[some] = _radius(suspected, centre[some, 0], wide[some], vast[some])
    return (centre - radius).reshape(shape), (centre + radius).reshape(shape)


def _picked(mask: NDArray[np.bool_]) -> NDArray[np.bool_] | slice:
    """An index for `mask` that copies nothing when it picks everything."""
    return slice(None) if mask.all() else mask


def _may_have_gap(outcome: Floats) -> NDArray[np.bool_]:
    """A quick look that spares most large pilots a sort.

    Seen from any ordinary row, a wide gap is still a ratio of 3.5, so it leaves two neighbouring
    half-octaves of distance empty. A float's leading bits name its half-octave.
    """
    pilots, size = outcome.shape
    if size < 4 * GLANCE:
        return np.full(pilots, MOST_SUSPECTS * size >= 1)
    glance = np.sort(outcome[:, :: size // GLANCE])
    centre = glance[:, glance.shape[-1] // 2, None].astype(float)
    ordinary = np.sort(np.abs(glance - centre))[:, 2 * GLANCE // 3, None]
    distance = outcome - centre
    bins = np.maximum(np.abs(distance, out=distance), ordinary, out=distance).view(np.int64)
    bins >>= 51
    bins -= bins.min(axis=-1, keepdims=True)
    last = bins.max(axis=-1, keepdims=True)
    filled = np.arange(last.max() + 2) > last
    bins += filled.shape[-1] * np.arange(pilots)[:, None]
    filled.ravel()[bins] = True
    return ~np.all(filled[:, 1:] | filled[:, :-1], axis=-1)


def _gaps(outcome: Floats) -> tuple[Floats, Floats, Floats]:
    """Each pilot's median, and distances from it inside its innermost wide and vast gaps."""
    size = outcome.shape[-1]
    # Not `np.partition`, which crawls when most outcomes are tied.
    ordered = np.sort(outcome)
    median = (ordered[:, (size - 1) // 2, None] + ordered[:, size // 2, None]) / 2
    most = int(MOST_SUSPECTS * size)
    depth = int(np.clip(most, *TAIL_ROWS))
    extreme, ordinary = (np.abs(ordered[:, [i, -1 - i]] - median).max(axis=-1) for i in (0, most))
    spans = np.flatnonzero(extreme > WIDE_GAP * ordinary)
    far = _furthest(ordered, median, spans, most + depth + 1)
    outer, inner, deep = far[:, :most], far[:, 1 : most + 1], far[:, depth + 1 :]
    row, rank = np.nonzero((outer > WIDE_GAP * inner) & (deep > 0))
    wide, vast = np.full((2, len(outcome)), np.inf)
    if len(row) == 0:
        return median, wide, vast
    which, outer, inner, deep = spans[row], outer[row, rank], inner[row, rank], deep[row, rank]
    untied = np.count_nonzero(ordered != median, axis=-1)[which]
    abrupt = np.log(outer) - np.log(inner) > ABRUPT * (np.log(inner) - np.log(deep))
    real = abrupt & (rank + 1 <= MOST_SUSPECTS * untied)
    is_vast = real & (outer > VAST_GAP * inner)
    is_wide = is_vast | (real & (2 * untied > size))
    middle = np.sqrt(WIDE_GAP) * inner
    np.minimum.at(wide, which[is_wide], middle[is_wide])
    np.minimum.at(vast, which[is_vast], middle[is_vast])
    return median, wide, vast


def _furthest(ordered: Floats, median: Floats, pilots: Ints, rows: int) -> Floats:
    """The `rows` greatest distances from the median in each of `pilots`, greatest first."""
    last = max(rows, ordered.shape[-1] - rows)
    ends = np.hstack([ordered[pilots, :rows], ordered[pilots, last:]]) - median[pilots]
    return np.sort(np.abs(ends))[:, : -rows - 1 : -1]


def _radius(pilot: Sample, centre: Floats, wide: Floats, vast: Floats) -> Floats:
    """How far from `centre` each cell's rows may lie, in pilots that have a gap."""
    distance = pilot.outcome - centre
    beyond = pilot.total(np.abs(distance, out=distance) > wide[:, None])
    radius = np.where(_gathered(beyond.sum(axis=1), pilot.count.sum(axis=1)), vast, wide)
    # A cell that lies mostly beyond the gap is simply on another scale.
    return np.where((beyond > 1) & (2 * beyond > pilot.count), np.inf, radius[:, None, None])


def _gathered(beyond: Floats, rows: Floats) -> NDArray[np.bool_]:
    """Whether some group holds more of the far rows than errors scattered at random would."""
    total = beyond.sum(axis=-1, keepdims=True).astype(int)
    tail = bdtrc(beyond - 1, total, rows / rows.sum(axis=-1, keepdims=True))
    return tail.min(axis=-1) * np.count_nonzero(rows, axis=-1) < CHANCE


def furthest_cutoffs(pilot: Sample) -> tuple[Floats, Floats]:
    """Ranges that leave out at most the 1, 2, ..., `FEW` furthest rows of each pilot.

    Both ends have shape (FEW, ..., arms, groups). A row's distance is from its cell's centre, in
    units of its group's reach, so that a group on another scale is not far out. No `FEW` rows can
    carry off a centre or a reach, as long as they leave their cell one other row.

    >>> outcome = np.r_[np.linspace(1, 2, 37), 20, 300, 4000]
    >>> _, high = furthest_cutoffs(Sample(np.array([[20], [20]]), outcome))
    >>> [int(np.sum(outcome > limit.max())) for limit in high]
    [1, 2, 3, 3, 3]
    """
    count, ordered = pilot.count, pilot.ordered
    start, spare = run_starts(count), np.clip(count - 1, 0, FEW)

    def ranked(rank: Ints) -> Floats:
        return ordered.take(start + rank, mode="clip")

    # A small cell's own median may be a wild row, so it leans towards the pilot's.
    middle, overall = np.maximum(count // 2, spare), np.median(ordered, axis=-1)[..., None, None]
    centre = np.clip(overall, ranked(count - 1 - middle), ranked(middle))
    # The reach takes in all but the spare rows, however those are split between the two ends.
    reach = np.where(count > 0, np.inf, 0)
    for below in (np.minimum(rows, spare) for rows in range(FEW + 1)):
        ends = np.maximum(centre - ranked(below), ranked(count - 1 - spare + below) - centre)
        reach = np.minimum(reach, np.abs(ends))
    distance = np.abs(ordered - pilot.spread(centre))
    ranks = np.sort(distance)
    # A constant cell has no reach, so every cell is given the pilot's usual distance at least.
    # Where most rows are tied, that leaves the least step from them, an event, inside the fence.
    step = ranks.min(axis=-1, where=ranks > 0, initial=np.inf)
    usual = np.maximum(ranks[..., :-FEW].mean(axis=-1), 1.001 * step / FENCE)
    reach = np.maximum(reach.max(axis=-2, keepdims=True), usual[..., None, None])
    next_in = np.sort(distance / pilot.spread(reach))[..., -2 : -FEW - 2 : -1]
    radius = reach * np.maximum(1.001 * np.moveaxis(next_in, -1, 0), FENCE)[..., None, None]
    # Ties shrink the reach, and are a sign that spikes are real, so they widen the fence.
    clear = CLEAR * np.minimum(3 * np.mean(ranks == 0, axis=-1), 1) * ranks[..., -FEW - 1]
    radius = np.maximum(radius, clear[..., None, None])
    return centre - radius, centre + radius


def between(pilot: Sample, low: Floats, high: Floats) -> Sample:
    """One pilot, without the rows that lie outside their cell's range."""
    if np.isinf(high).all():
        return pilot
    kept = (pilot.outcome >= pilot.spread(low)) & (pilot.outcome <= pilot.spread(high))
    return Sample(pilot.total(kept).astype(pilot.count.dtype), pilot.outcome[kept])
