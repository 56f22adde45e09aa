"""A comparison as one self-contained page."""

from itertools import cycle

from oxitel.agreement import plots
from oxitel.agreement.comparison import Comparison, limits_text, reading_percent
from oxitel.agreement.pairs import SPACING_S, STEADY_POINTS, STEADY_S, Person
from oxitel.files.trace import QUANTITIES
from oxitel.reports import html
from oxitel.reports.output import duration, number

_NAMES = {"spo2": "SpO₂", "pulse_rate": "Pulse rate"}
_UNITS = {"spo2": "points", "pulse_rate": "bpm"}
_MOST_TRACES = 12
_DEFINITIONS = [
    (
        "Agreement",
        "How closely the device follows this reference, over the range seen. It is not accuracy: the reference has "
        "errors of its own, and only arterial blood samples would show either one's.",
    ),
    ("Bias", "The mean difference, device minus reference. A moment in which either is blank is left out."),
    ("Arms", "The root of the mean squared difference. It holds both the bias and the scatter."),
    ("r", "Pearson's correlation of the two readings. It grows with the range covered, and does not see a bias."),
    (
        "95 % limits",
        "Bias ± 1.96 SD, where the SD adds the variance between people to that within each: Bland and Altman's "
        "method for repeated measures (2007).",
    ),
    (
        "Lag",
        "How much later the reference shows a change than the device, after the files are aligned by clock. Unless "
        "it is given, it is the shift at which SpO₂ and pulse rate correlate best, over all the people. A "
        "person, or the pulse rate, gets a lag of its own where that plainly fits better.",
    ),
    ("Reads", "The share of the time that both files cover, or of a table's rows, in which there is a reading."),
]
_STEADY = (
    "Steady pairs",
    f"Only pairs at least {SPACING_S} s apart are used, each after {STEADY_S} s in which the reference's SpO₂ stayed "
    f"within {STEADY_POINTS} points.",
)


def agreement_page(comparison: Comparison, title: str, steady: bool) -> str:
    people = comparison.study.people
    quantities = [quantity for quantity in QUANTITIES if comparison.overall(quantity).pairs]
    first, *others = [_quantity_sections(comparison, quantity) for quantity in quantities]
    return html.page(
        "Agreement with a reference oximeter",
        title,
        comparison.scope(),
        html.tiles(_headlines(comparison, quantities[0])),
        html.cautions(comparison.cautions()),
        first,
        *(_traces_section(person, quantities, len(people) > 1) for person in people[:_MOST_TRACES]),
        html.paragraph(f"Traces are drawn for the first {_MOST_TRACES} people.") if people[_MOST_TRACES:] else "",
        html.section("People", html.table(comparison.person_rows())),
        *others,
        html.section("Definitions", html.definitions(_DEFINITIONS + [_STEADY] * steady)),
    )


def _headlines(comparison: Comparison, quantity: str) -> list[tuple[str, str, str, str]]:
    figures, name, unit = comparison.overall(quantity), _NAMES[quantity], _UNITS[quantity]
    shares = [number(reading_percent(comparison.study.people, side, quantity)) for side in ("device", "reference")]
    return [
        (f"{name} Arms", number(figures.arms, 2), unit, "root mean square"),
        ("Bias", number(figures.bias, 2, signed=True), unit, "device − reference"),
        ("95 % limits", limits_text(figures), "", "Bland-Altman"),
        ("Pearson r", number(figures.pearson, 3), "", "correlation"),
        ("Pairs", f"{figures.pairs:,}", "", "blanks left out"),
        ("Device reads", shares[0], "%", f"reference {shares[1]} %"),
    ]


def _quantity_sections(comparison: Comparison, quantity: str) -> str:
    study, name = comparison.study, _NAMES[quantity]
    colours = zip(cycle(plots.PERSON_COLOURS), (person.name for person in study.people), strict=False)
    legend = html.legend(colours) if 1 < len(study.people) <= len(plots.PERSON_COLOURS) else ""
    scatter = html.section(
        f"{name}: device against reference",
        html.paragraph(f"The dashed line is equality. {plots.DOTS}"),
        html.picture(plots.scatter(study, quantity), f"Scatter plot of {name}"),
        legend,
    )
    differences = html.section(
        f"{name}: Bland-Altman plot",
        html.paragraph("The solid line is the bias; the dashed lines are the 95 % limits."),
        html.picture(plots.bland_altman(study, quantity, comparison.overall(quantity)), f"Bland-Altman plot of {name}"),
        legend,
    )
    bands = html.table(comparison.band_rows(quantity, f"In {_UNITS[quantity]}"))
    return html.side_by_side(scatter, differences) + html.section(f"{name} by saturation band", bands)


def _moved(lag_s: float) -> str:
    return f"moved {abs(lag_s):g} s {'earlier' if lag_s > 0 else 'later'}" if lag_s else "not moved"


def _traces_section(person: Person, quantities: list[str], is_named: bool) -> str:
    remark = "Paired row by row."
    if alignment := person.alignment:
        first_s, last_s = alignment.overlap_s
        spo2, pulse_rate = (_moved(person.lag_s(quantity)) for quantity in QUANTITIES)
        moved = spo2 if spo2 == pulse_rate else f"{spo2}; its pulse rate is {pulse_rate}"
        remark = (
            f"{duration(max(last_s - first_s + 1, 1))} in common, aligned {alignment.method}. The reference is {moved}."
        )
    return html.section(
        f"Traces: {person.name}" if is_named else "Traces",
        html.paragraph(remark),
        html.legend([(plots.DEVICE_COLOUR, "Device"), (plots.REFERENCE_COLOUR, "Reference")]),
        html.picture(plots.traces(person, quantities), "The device's and the reference's readings", wide=True),
    )
