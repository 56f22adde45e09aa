"""The board's loops over samples, in whole numbers, so that they allocate nothing.

This is plain Python, and runs as such anywhere. For a board that can run machine code, `oxitel deploy` compiles every
function here with viper. So each keeps to viper's rules: sums stay under 2^31, arguments are given by position, and
no offset is negative or out of bounds, since machine code does not check.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    # Viper's names for a buffer of bytes, of unsigned 16-bit numbers and of signed 32-bit ones.
    ptr8: TypeAlias = Any
    ptr16: TypeAlias = Any
    ptr32: TypeAlias = Any

# A filter's coefficient is a whole number of 65,536ths.
_FRACTION_BITS = const(16)
_FRACTION = const(0xFFFF)


def unpack_counts(counts: "ptr32", at: int, raw: "ptr8", offset: int, count: int) -> None:
    """Put one colour's 18-bit words of `count` 6-byte FIFO samples, from byte `offset`, into `counts` from `at`."""
    count += at
    while at < count:
        counts[at] = (raw[offset] & 3) << 16 | raw[offset + 1] << 8 | raw[offset + 2]
        offset += 6
        at += 1


def relative_steps(steps: "ptr32", counts: "ptr32", count: int) -> None:
    """Each change from one count to the next, in 4,000,000ths of their mean."""
    at = 0
    while at < count:
        before = counts[at]
        after = counts[at + 1]
        while (before | after) >> 18:  # another sensor's counts
            before >>= 1
            after >>= 1
        both = before + after + 1
        # Long division in two parts, because the change times 8,000,000 does not fit a word.
        change = (after - before) * 4000
        steps[at] = change // both * 2000 + (change % both * 2000 + (both >> 1)) // both
        at += 1


def leaky_sum(block: "ptr32", count: int, state: "ptr32", leak: int) -> None:
    """Replace steps by their running sum, less `leak` of it each sample. `state` is the sum and its fraction."""
    at = 0
    while at < count:
        level = state[0]
        fraction = state[1] + (level & _FRACTION) * leak
        state[1] = fraction & _FRACTION
        level += block[at] - (level >> _FRACTION_BITS) * leak - (fraction >> _FRACTION_BITS)
        block[at] = level
        state[0] = level
        at += 1


def split_band(low: "ptr32", high: "ptr32", block: "ptr32", count: int, state: "ptr32", pull: int, push: int) -> None:
    """Give the low-pass and the high-pass of one second-order section. Buffers may be the same; `high` is written last.

    This is the state-variable form: two integrators in a loop, with the gains `pull` and `push`. Each keeps the
    fraction that it could not yet add, so rounding errors do not pile up as they would in a biquad's direct form.
    """
    at = 0
    while at < count:
        sample = block[at]
        level = state[0]
        old_speed = state[1]
        error = sample - level - old_speed
        fraction = state[2] + (error & _FRACTION) * pull
        state[2] = fraction & _FRACTION
        speed = old_speed + (error >> _FRACTION_BITS) * pull + (fraction >> _FRACTION_BITS)
        fraction = state[3] + (speed & _FRACTION) * push
        state[3] = fraction & _FRACTION
        rise = (speed >> _FRACTION_BITS) * push + (fraction >> _FRACTION_BITS)
        state[0] = level + rise
        state[1] = speed
        # These two means of neighbouring samples are the bilinear transform's zeros.
        level += (rise - state[4] + 2) >> 2
        state[4] = rise
        low[at] = level
        high[at] = sample - level - ((speed + old_speed) >> 1)
        at += 1


def decimate_into(window: "ptr32", length: int, block: "ptr32", count: int, limit: int) -> None:
    """Shift `count` samples into a window: every fourth of `block`, turned systole up, in ppm, and within `limit`."""
    at = 0
    while at < length:
        if at + count < length:
            sample = window[at + count]
        else:
            sample = (2 - block[4 * (at + count - length) + 3]) >> 2
            if sample > limit:
                sample = limit
            if sample + limit < 0:
                sample = 0 - limit
        window[at] = sample
        at += 1


def dot(first: "ptr32", first_at: int, second: "ptr32", second_at: int, count: int) -> float:
    """The sum of up to 512 products of values within 2^20, as a float."""
    high = 0  # in units of 2^20
    low = 0
    count += first_at
    while first_at < count:
        one = first[first_at]
        other = second[second_at]
        upper = one * (other >> 10)
        low += ((upper & 1023) << 10) + one * (other & 1023)
        high += (upper >> 10) + (low >> 20)
        low &= 0xFFFFF
        first_at += 1
        second_at += 1
    return float(high) * 1048576.0 + float(low)


def highest_at(values: "ptr32", start: int, end: int, sign: int) -> int:
    """Where the first highest of `values[start:end]` is; with a `sign` of -1, the first lowest."""
    best = start
    while start < end:
        if (values[start] - values[best]) * sign > 0:
            best = start
        start += 1
    return best


def next_peak(values: "ptr32", start: int, end: int) -> int:
    """The first place from `start` that is above the value before it and not below the one after, or else `end`."""
    while start < end:
        if values[start - 1] < values[start] and values[start] >= values[start + 1]:
            break
        start += 1
    return start


def mix(
    out: "ptr32",
    first: "ptr32",
    first_at: int,
    first_weight: int,
    second: "ptr32",
    second_at: int,
    second_weight: int,
    count: int,
) -> None:
    """The rounded sum of two stretches, each times its weight in 1024ths, which is within 2^18."""
    at = 0
    while at < count:
        one = first[first_at + at]
        other = second[second_at + at]
        fractions = (one & 1023) * first_weight + (other & 1023) * second_weight + 512
        out[at] = (one >> 10) * first_weight + (other >> 10) * second_weight + (fractions >> 10)
        at += 1


def convolve(out: "ptr32", values: "ptr32", taps: "ptr32", tap_count: int, count: int) -> None:
    """An FIR filter with taps in 256ths: `out[i]` is the rounded sum of `taps[j] * values[i + j]`."""
    at = 0
    while at < count:
        total = 128
        tap = 0
        while tap < tap_count:
            total += taps[tap] * values[at + tap]
            tap += 1
        out[at] = total >> 8
        at += 1


def taper(out: "ptr32", values: "ptr32", count: int, hann: "ptr16", shift: int) -> None:
    """Fill 128 places with 64 or 128 values under the taper `hann`, shifted down with rounding, and then zeros."""
    stride = 128 // count
    at = 0
    while at < 128:
        out[at] = 0
        if at < count:
            out[at] = ((values[at] * hann[at * stride] >> shift - 1) + 1) >> 1
        at += 1


def power_at(tapered: "ptr32", count: int, hann: "ptr16", frequency: int) -> int:
    """|X(k)|² / 64 in one bin of a 128-point transform of values within 2^12. The taper serves as a cosine table."""
    real = 1 << 13  # rounds the shifts below
    imaginary = real
    at = 0
    while at < count:
        real += tapered[at] * (hann[at * frequency & 127] - 2048)
        imaginary += tapered[at] * (hann[at * frequency + 32 & 127] - 2048)
        at += 1
    real >>= 14
    imaginary >>= 14
    return real * real + imaginary * imaginary
