"""Samples through the signal chain: whole arrays, a stream of them, or a file."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from oxitel.analysis.options import Options, mention_saved_settings, swaps_colours
from oxitel.analysis.session import Session
from oxitel.api.arguments import (
    ColumnNames,
    FileName,
    Settings,
    as_names,
    numbers,
    options_of,
    sample_columns,
    settings_file,
)
from oxitel.api.results import Result
from oxitel.errors import UserError, public_call, warn
from oxitel.files.acceleration import units_per_g
from oxitel.files.blocks import DEFAULT_LED_MA, Block, BlockCutter
from oxitel.files.readings import COLUMNS, TEST_DATA
from oxitel.files.recordings import MAX_LOST_S, checked_rate, open_recording
from oxitel.files.resample import Resampler
from oxitel.files.sample_clock import SampleClock
from oxitel.files.sample_headings import ACCELERATION
from oxitel.files.samples import Columns, JunkBits, in_our_units, light_of
from oxitel.files.table import HEAD_ROWS
from oxitel.lib.reading import DECIMALS, FIELDS, Reading

_NAME = "the samples"
_ROWS_AT_ONCE = 20_000  # which bounds the memory that resampling takes


@public_call
def analyze(
    red: ArrayLike | None,
    ir: ArrayLike,
    rate_hz: float,
    *,
    accel: ArrayLike | None = None,
    led_red_ma: ArrayLike = DEFAULT_LED_MA,
    led_ir_ma: ArrayLike = DEFAULT_LED_MA,
    swap_red_ir: bool | None = None,
    mask: bool | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """A sensor's counts as a row of readings for each second, and `beats`, as `oxitel analyze` gives them.

    With `red=None` there is a pulse and no SpO2. NaN is a missing sample. `accel` has x, y and z for each sample.
    The settings are spo2_intercept, spo2_slope, ratio_method, beat_detector, averaging_s and motion, or a
    board's file as `settings`.
    """
    if accel is not None and len(axes := numbers(accel, "accel", dimensions=2)) == 3:
        accel = axes.T  # three columns, since three samples give no reading
    stream = Stream(rate_hz, swap_red_ir=swap_red_ir, mask=mask, **settings)
    result = stream.feed(red, ir, accel=accel, led_red_ma=led_red_ma, led_ir_ma=led_ir_ma)
    stream.finish()
    return result


@public_call
def analyze_file(
    path: FileName,
    *,
    rate_hz: float | None = None,
    columns: ColumnNames | None = None,
    swap_red_ir: bool | None = None,
    mask: bool | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """`analyze` for a recording in any known layout, read a piece at a time. It has `time` if the file has a date."""
    options = options_of(settings)
    recording = open_recording(Path(path), rate_hz, as_names(columns), mask)
    mention_saved_settings(Path(path), settings_file(settings))
    swap = swaps_colours(swap_red_ir, settings_file(settings), recording.has_red, recording.has_leds)
    session = Session(options, swap, recording.delay_s)
    result = _run(session, recording.blocks())
    session.finish()
    if start := recording.start:
        result["time"] = np.array([start + timedelta(seconds=t) for t in result.t.tolist()])
    if recording.simulated:
        result[TEST_DATA] = np.ones(len(result.t), dtype=bool)
    return result


class Stream:
    """`analyze` for samples that are still coming. How they are cut into pieces changes no reading."""

    def __init__(
        self, rate_hz: float, *, swap_red_ir: bool | None = None, mask: bool | None = None, **settings: Unpack[Settings]
    ) -> None:
        self._rate_hz, options = _checked(rate_hz, settings)
        self._resampler = Resampler(self._rate_hz)
        self._session = Session(options, False, self._resampler.delay_s)
        self._swaps_colours = partial(swaps_colours, swap_red_ir, settings_file(settings))
        self._clock = SampleClock({}, is_time_of_day=False)
        self._junk = JunkBits(_NAME, mask)
        self._cutter: BlockCutter | None = None
        self._roles: set[str] = set()
        self._units_per_g: float | None = None
        self._skipped = 0
        self._has_samples = False

    @public_call
    def feed(
        self,
        red: ArrayLike | None,
        ir: ArrayLike,
        *,
        accel: ArrayLike | None = None,
        led_red_ma: ArrayLike = DEFAULT_LED_MA,
        led_ir_ma: ArrayLike = DEFAULT_LED_MA,
    ) -> Result:
        """Take the next samples, or one. The result has the seconds that they complete, which may be none."""
        return _run(self._session, self._blocks(sample_columns(red, ir, accel, led_red_ma, led_ir_ma)))

    @public_call
    def skip(self, count: int) -> None:
        """Note that this many samples are missing before the next."""
        if not isinstance(count, Integral) or not 0 <= self._skipped + count <= MAX_LOST_S * self._rate_hz or count < 0:
            raise UserError(
                f"cannot skip {count!r} samples; give a whole number, up to {MAX_LOST_S // 3600} hours' worth"
            )
        self._skipped += count

    @public_call
    def finish(self) -> None:
        """Warn of what was wrong with the samples as a whole. No reading waits for this."""
        if self._cutter and not self._has_samples:
            raise UserError("no sample is a number in both colours; for one colour, give red=None")
        if self._clock.gaps:
            warn(f"{self._clock.lost / self._rate_hz:.2f} s of samples are missing; time is kept true")
        if self._cutter and self._cutter.rows_without_accel:
            warn(f"no acceleration in {self._cutter.rows_without_accel:,} of the samples")
        self._session.finish()

    def _blocks(self, columns: Columns) -> Iterator[Block]:
        for first in range(0, len(columns["ir"]), _ROWS_AT_ONCE):
            cutter = self._cutter_for(columns)
            piece = {role: values[first : first + _ROWS_AT_ONCE] for role, values in columns.items()}
            piece, lost = self._clock.find_gaps(piece, {})
            if len(lost):
                self._has_samples = True
                lost[0], self._skipped = lost[0] + self._skipped, 0
                piece = in_our_units(piece, self._junk, self._units_per_g)
                yield from cutter.cut(light_of(piece), piece, lost)

    def _cutter_for(self, columns: Columns) -> BlockCutter:
        """The first samples settle what a sample has, and the unit of its acceleration."""
        if self._cutter is None:
            if "ax" in columns:
                head = np.array([columns[axis][:HEAD_ROWS] for axis in ACCELERATION])
                self._units_per_g = units_per_g(head, "", _NAME)
            self._session.swap_red_ir = self._swaps_colours(has_red="red" in columns)
            self._roles = set(columns)
            self._cutter = BlockCutter(self._resampler, "red" in columns, self._units_per_g is not None)
        if set(columns) != self._roles:
            raise UserError("red or accel has come or gone; give the same ones each time, with NaN for a missing value")
        return self._cutter


@public_call
def _checked(rate_hz: float, settings: Settings) -> tuple[float, Options]:
    if not isinstance(rate_hz, Real):
        raise UserError(f"rate_hz is {rate_hz!r}; give the samples a second, as in rate_hz=100")
    return checked_rate(float(rate_hz)), options_of(settings)


def _run(session: Session, blocks: Iterable[Block]) -> Result:
    readings: list[Reading] = []
    beats_s: list[float] = []
    for new_readings, new_beats_s in map(session.feed, blocks):
        readings += new_readings
        beats_s += new_beats_s
    columns = {
        "t": np.array([reading.t for reading in readings], dtype=int),
        "status": np.array([reading.status for reading in readings], dtype=str),
    }
    for field, decimals in zip(FIELDS, DECIMALS, strict=True):
        columns[field] = _rounded([getattr(reading, field) for reading in readings], decimals)
    return Result({name: columns[name] for name in COLUMNS}, beats=_rounded(beats_s, 3))


def _rounded(values: Iterable[float | None], decimals: int) -> np.ndarray:
    """As a file has them. numpy's own rounding differs from that at a half."""
    return np.array([np.nan if value is None else round(float(value), decimals) for value in values], dtype=float)
