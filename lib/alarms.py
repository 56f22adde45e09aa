"""The life of an alarm: when it starts, is silenced, sounds again and ends. Board and server run the same rules."""

from micropython import const

from lib.reading import FASTEST_BPM, NO_FINGER, NO_PULSE, SETTLING, SLOWEST_BPM, TOO_MUCH_LIGHT, WEAK_SIGNAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lib.reading import Reading

PULSE_LOST = "pulse_lost"
LOW_SPO2 = "low_spo2"
LOW_PULSE = "low_pulse"
HIGH_PULSE = "high_pulse"
NO_READING = "no_reading"  # amber: about the equipment. The others are red: about the wearer
KINDS = (PULSE_LOST, LOW_SPO2, LOW_PULSE, HIGH_PULSE, NO_READING)  # most urgent first

NO_READING_S = const(30)
PAUSE_S = const(120)

# Depth is how far a value is beyond its limit, in steps.
_STEPS_PER_POINT = const(5)
_STEPS_PER_BPM = 2.5
CLEARLY_WORSE = const(25)  # 5 points, or 10 bpm
_SHALLOW = const(25)  # a second beyond a limit counts as at least this deep
_DEEP = const(50)  # and at most this; SpO2 that is deeper skips the delay
_DRAIN = const(10)  # what a second inside the limit takes off the count
_FADE = const(2)  # and what any second takes off the recent depth

_SPO2_MARGIN = const(1)
_PULSE_MARGIN_BPM = const(3)
_HOLD_S = const(10)
_PULSE_LOST_S = const(6)  # the chain takes as long to say no_pulse, and says it briefly in a pause of a few beats
WORN_S = const(3)  # of pulse, before its loss means anything
WORN_AGAIN_S = const(5)
_TAKE_OFF_S = const(120)  # standby ends if the sensor stays on for this long


class Alarms:
    """Feed it one reading a second. The four limits may be assigned at any time.

    An alarm starts after `delay_s` readings beyond its limit, sooner if they are far beyond it, and good readings
    between them only wear the count down. It ends when the value is back inside by a margin; if the value has been
    swinging across the limit, it must also stay inside for a while. Losing the signal is no recovery.
    """

    def __init__(self, spo2_low: float = 90, pulse_low: float = 50, pulse_high: float = 120, delay_s: int = 10) -> None:
        self.spo2_low = spo2_low
        self.pulse_low = pulse_low
        self.pulse_high = pulse_high
        self.delay_s = delay_s
        self.pulse_s = 0  # seconds with a pulse since the sensor was put on, up to WORN_S
        self._paused_at: list[int] = []
        self.standby_s = self.wear_s = 0  # what is left of a standby, and of the wear that would end it
        self._forget()

    def sounding(self) -> bool:
        return bool(self.active) and not self.pause_s

    def pause(self, seconds: int = PAUSE_S) -> None:
        """Silence what is active, until something is new or clearly worse. 0 ends the pause."""
        self.pause_s = seconds
        self._paused_at = self.depths[:]

    def stand_by(self, seconds: int) -> None:
        """End every alarm and raise none, until the sensor is worn again or that time has passed. 0 ends it."""
        self.standby_s, self.wear_s = seconds, seconds and _TAKE_OFF_S
        if seconds:
            self._forget()

    def update(self, reading: "Reading") -> None:
        spo2, pulse, status = reading.spo2, reading.pulse_rate, reading.status
        off = status in (NO_FINGER, TOO_MUCH_LIGHT)
        self.pulse_s = 0 if off else min(WORN_S, self.pulse_s + (pulse is not None))
        if self.standby_s:
            if pulse is not None:
                self.wear_s -= 1
            elif off or status in (SETTLING, NO_PULSE):
                self.wear_s = WORN_AGAIN_S
            self.standby_s = self.wear_s and self.standby_s - 1
            return
        self.pause_s = max(0, self.pause_s - 1)

        if spo2 is not None:
            self._judge(LOW_SPO2, self.spo2_low - spo2, _SPO2_MARGIN, _STEPS_PER_POINT)
        if pulse is not None:
            if not SLOWEST_BPM < pulse < FASTEST_BPM:  # the ends of the range mean "or beyond"
                pulse += 1 if pulse > SLOWEST_BPM else -1
            self._judge(LOW_PULSE, self.pulse_low - pulse, _PULSE_MARGIN_BPM, _STEPS_PER_BPM)
            self._judge(HIGH_PULSE, pulse - self.pulse_high, _PULSE_MARGIN_BPM, _STEPS_PER_BPM)

        seconds = self.seconds_beyond
        if pulse is not None or off:
            seconds[PULSE_LOST] = 0
        elif status == NO_PULSE and self.pulse_s == WORN_S:
            seconds[PULSE_LOST] += 1
        self._switch(PULSE_LOST, seconds[PULSE_LOST] >= _PULSE_LOST_S, pulse is not None)

        is_read = spo2 is not None and (pulse is not None or status != WEAK_SIGNAL)  # a racing heart may be withheld
        seconds[NO_READING] = 0 if is_read else seconds[NO_READING] + 1
        unexplained = seconds[NO_READING] >= NO_READING_S and PULSE_LOST not in self.active
        self._switch(NO_READING, unexplained, is_read)
        # A sensor that is on and finds no pulse is worse than one that is off.
        self._deepen(KINDS.index(NO_READING), CLEARLY_WORSE if status == NO_PULSE else 0)

    def _forget(self) -> None:
        self.active: list[str] = []
        self.pause_s = 0
        self.seconds_beyond = dict.fromkeys(KINDS, 0)  # in a row
        # In the order of KINDS: depth summed over time, seconds that it must stay inside, and the recent depth.
        self.counts, self.holds_s, self.depths = [0] * len(KINDS), [0] * len(KINDS), [0] * len(KINDS)

    def _judge(self, kind: str, excess: float, margin: int, steps: float) -> None:
        index, seconds, counts, holds_s = KINDS.index(kind), self.seconds_beyond, self.counts, self.holds_s
        depth, due = 0, False
        if excess > 0:
            if holds_s[index] or (counts[index] and not seconds[kind]):  # back again before the count had drained
                holds_s[index] = _HOLD_S
            seconds[kind] += 1
            depth, full = int(excess * steps), _SHALLOW * self.delay_s
            # A far-out pulse rate may be a doubled or halved one, so only SpO2 skips the delay.
            added = full + _DEEP if kind == LOW_SPO2 and depth > _DEEP else max(_SHALLOW, min(_DEEP, depth))
            counts[index] = min(full + _DEEP, counts[index] + added)
            due = counts[index] >= full or seconds[kind] >= self.delay_s
        else:
            seconds[kind] = 0
            counts[index] = max(0, counts[index] - _DRAIN)
            holds_s[index] = max(0, holds_s[index] - 1)
        self._switch(kind, due, not holds_s[index] and excess <= -margin)
        self._deepen(index, depth)

    def _deepen(self, index: int, depth: int) -> None:
        self.depths[index] = max(depth, self.depths[index] - _FADE)
        if self.pause_s and KINDS[index] in self.active and depth >= self._paused_at[index] + CLEARLY_WORSE:
            self.pause_s = 0

    def _switch(self, kind: str, starts: bool, ends: bool) -> None:
        active = self.active
        if kind in active:
            if ends:
                active.remove(kind)
                if not active:
                    self.pause_s = 0
        elif starts:
            if kind != NO_READING or not active:  # only an amber alarm behind a red one leaves a pause alone
                self.pause_s = 0
            active.append(kind)
            active.sort(key=KINDS.index)
