"""Several nights: a row for each, and their figures by week and in all.

A row holds no readings, so the server can keep a finished night's, and build the summary from rows alone.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any, Self

from oxitel.night.events import Event
from oxitel.night.nights import evening_of
from oxitel.night.summary import SHORT_NIGHT_S, SPARSE_STEP_S, Night, spo2_text
from oxitel.reports.output import SIMULATED, Rows, duration, number, short_name

_HOUR_S = 3600
_DAYS_WITHOUT_YEARS = 300
_HEADINGS = ("Valid time", "Mean, %", "Lowest, %", "T90, %", "ODI3", "ODI4")


@dataclass(frozen=True)
class NightRow:
    """`start` and `end` are None for a night with no date. `event_times` are the events' starts as its clock showed."""

    name: str
    start: datetime | None
    end: datetime | None
    duration_s: int
    step_s: float
    valid_s: int
    mean_spo2: float
    min_spo2: float
    t90_s: int
    mean_pulse_rate: float | None
    falls: dict[int, int]  # how many events fell by at least 3 points, and by at least 4
    events: list[Event]
    event_times: list[str]
    own_falls: dict[int, int] = field(default_factory=dict)
    simulated: bool = False

    @classmethod
    def of(cls, night: Night) -> Self:
        trace, figures, first_s = night.trace, night.figures(), night.trace.seconds[0]
        shared = ("duration_s", "step_s", "valid_s", "mean_spo2", "min_spo2", "t90_s", "mean_pulse_rate")
        return cls(
            short_name(trace.name),
            trace.moment(first_s),
            trace.moment(first_s + len(night.spo2)),
            **{name: figures[name] for name in shared},
            falls={least: night.count_events(least) for least in (3, 4)},
            events=night.events,
            event_times=[trace.time_text(first_s + event.start_s) for event in night.events],
            own_falls=trace.own_falls,
            simulated=trace.simulated,
        )

    @property
    def evening(self) -> date | None:
        return evening_of(self.start) if self.start else None

    def figures(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "date": self.evening and self.evening.isoformat(),
            "start": self.start and self.start.isoformat(),
            "duration_s": self.duration_s,
            "step_s": self.step_s,
            **asdict(Totals.of([self])),
            "mean_pulse_rate": self.mean_pulse_rate,
            "own_falls": self.own_falls,
            "simulated": self.simulated,
            "events": [event.figures() for event in self.events],
        }


@dataclass(frozen=True)
class Totals:
    """Over all the valid time of some nights, so a short night counts for little."""

    valid_s: int
    mean_spo2: float
    min_spo2: float
    t90_s: int
    t90_percent: float
    odi3: float
    odi4: float

    @classmethod
    def of(cls, rows: Sequence[NightRow]) -> Self:
        valid_s, t90_s = sum(row.valid_s for row in rows), sum(row.t90_s for row in rows)
        mean = sum(row.mean_spo2 * row.valid_s for row in rows) / valid_s
        odis = (sum(row.falls[least] for row in rows) * _HOUR_S / valid_s for least in (3, 4))
        return cls(valid_s, mean, min(row.min_spo2 for row in rows), t90_s, 100 * t90_s / valid_s, *odis)

    def cells(self) -> tuple[str, ...]:
        rates = map(number, (self.t90_percent, self.odi3, self.odi4))
        return duration(self.valid_s), number(self.mean_spo2), spo2_text(self.min_spo2), *rates


@dataclass(frozen=True)
class Series:
    """At least one night, oldest first."""

    rows: Sequence[NightRow]

    @property
    def simulated(self) -> bool:
        return any(row.simulated for row in self.rows)

    @cached_property
    def needs_years(self) -> bool:
        days = [row.evening for row in self.rows if row.evening]
        return bool(days) and (max(days) - min(days)).days > _DAYS_WITHOUT_YEARS

    def label(self, row: NightRow) -> str:
        day = row.evening
        text = f"{day:%a} {day.day} {day:%b}" + f" {day.year}" * self.needs_years if day else row.name
        return text + " (simulated)" * row.simulated

    def weeks(self) -> dict[date, list[NightRow]]:
        """The nights that have a date, by the Monday of their week."""
        weeks = defaultdict(list)
        for row in self.rows:
            if row.evening:
                weeks[row.evening - timedelta(row.evening.weekday())].append(row)
        return dict(weeks)

    def figures(self) -> dict[str, Any]:
        """What `oxitel report --json` prints for several nights."""
        weeks = [
            {"monday": monday.isoformat(), "nights": len(rows)} | asdict(Totals.of(rows))
            for monday, rows in self.weeks().items()
        ]
        nights = [row.figures() for row in self.rows]
        return asdict(Totals.of(self.rows)) | {"simulated": self.simulated, "weeks": weeks, "nights": nights}

    def headlines(self) -> list[tuple[str, str, str, str]]:
        """The main figures, each as a label, a value, its unit and a remark."""
        totals, each = Totals.of(self.rows), [Totals.of([row]) for row in self.rows]
        lowest = min(self.rows, key=lambda row: row.min_spo2)

        def over_nights(name: str) -> str:
            values = [getattr(night, name) for night in each]
            return f"nights {number(min(values))} to {number(max(values))}"

        return [
            ("Nights", str(len(each)), "", f"{duration(totals.valid_s / len(each))} on average"),
            ("Mean SpO₂", number(totals.mean_spo2), "%", over_nights("mean_spo2")),
            ("Lowest SpO₂", spo2_text(totals.min_spo2), "%", self.label(lowest)),
            ("T90", number(totals.t90_percent), "%", over_nights("t90_percent")),
            ("ODI3", number(totals.odi3), "an hour", over_nights("odi3")),
            ("ODI4", number(totals.odi4), "an hour", over_nights("odi4")),
        ]

    def cautions(self) -> list[str]:
        counts = {
            f"Under {SHORT_NIGHT_S // _HOUR_S} h of valid time, too little to stand for a whole night": sum(
                row.valid_s < SHORT_NIGHT_S for row in self.rows
            ),
            f"Rows over {SPARSE_STEP_S} s apart, so short falls are missed and ODI reads low": sum(
                row.step_s > SPARSE_STEP_S for row in self.rows
            ),
            "No date, so listed last and in no week": sum(row.start is None for row in self.rows),
        }
        texts = [f"{text}: {count} of the {len(self.rows)} nights." for text, count in counts.items() if count]
        return [SIMULATED] * self.simulated + texts

    def night_rows(self) -> Rows:
        """The oximeter's own count has its columns only if some file gave one."""
        has_own = any(row.own_falls for row in self.rows)
        table = [("Night", *_HEADINGS, *["Falls of 3", "By the oximeter"] * has_own, "Pulse, bpm", "Worn")]
        for row in self.rows:
            counts = [number(row.falls[3], 0), number(row.own_falls.get(3), 0)] * has_own
            worn = f"{row.start:%H:%M}–{row.end:%H:%M}" if row.start and row.end else number(None)
            table.append((self.label(row), *Totals.of([row]).cells(), *counts, number(row.mean_pulse_rate, 0), worn))
        return table

    def week_rows(self) -> Rows:
        rows = [
            (f"{monday.day} {monday:%b %Y}", str(len(nights)), *Totals.of(nights).cells())
            for monday, nights in self.weeks().items()
        ]
        return [("Week from", "Nights", *_HEADINGS), *rows, ("All", str(len(self.rows)), *Totals.of(self.rows).cells())]
