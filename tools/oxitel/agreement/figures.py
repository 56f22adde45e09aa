"""A study's charts as files that stand alone, and its pairs as CSV: what goes into a paper or a thesis."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from oxitel.agreement import plots
from oxitel.agreement.calibration import Line, best_line
from oxitel.agreement.spectra import WINDOW_S, Spectra, mean_spectra
from oxitel.agreement.statistics import agreement
from oxitel.agreement.study import Study
from oxitel.errors import warn
from oxitel.files.output import open_output
from oxitel.files.recordings import Recording
from oxitel.files.trace import QUANTITIES
from oxitel.reports import charts
from oxitel.reports.output import as_cell, number

_FONT_ENDS = "\u0500"  # The charts' font has Latin, Greek and Cyrillic.
_MOST_NAME_LETTERS = 20


def separate_figures(
    study: Study, recordings: Sequence[Recording | None] = (), line: Line | None = None, remark: str = ""
) -> Iterator[tuple[str, Figure]]:
    """Each chart that the study can give, with a name for its file. `recordings` are its people's, in order.

    `line` is drawn through R. `remark` says which line gave the device's SpO2.
    """
    for quantity in _compared(study):
        ending = "" if quantity == "spo2" else "-pulse"
        for name, draw in (("scatter", _draw_scatter), ("bland-altman", _draw_bland_altman)):
            figure, axes = plots.new_chart()
            draw(axes, study, quantity)
            yield name + ending, _finished(figure, study, remark if quantity == "spo2" else "")
    if best := best_line(study):
        figure, axes = plots.new_chart()
        plots.draw_ratio(axes, study, line or best)
        yield "ratio", _finished(figure, study)
    without_psd = []
    for place, (person, recording) in enumerate(zip(study.people, recordings, strict=False), 1):
        if person.alignment and recording and (spectra := mean_spectra(recording, person.alignment.device)):
            name = re.sub(r"[^\w-]+", "-", person.name).strip("-") or str(place)
            yield f"psd-{name}", _finished(_psd(spectra), Study([person]))
        else:
            without_psd.append(person.name)
    if without_psd:
        warn(f"no PSD for {', '.join(without_psd)}; that takes a raw recording with a pulse for {WINDOW_S} s")


def one_sheet(study: Study, remark: str = "") -> Figure:
    """The scatter and Bland-Altman plots, a row for each quantity."""
    quantities = _compared(study)
    figure = charts.new_figure(2 * plots.SIZE_IN[0], len(quantities) * plots.SIZE_IN[1])
    for (left, right), quantity in zip(figure.subplots(len(quantities), 2, squeeze=False), quantities, strict=True):
        _draw_scatter(left, study, quantity)
        _draw_bland_altman(right, study, quantity)
    return _finished(figure, study, remark)


def write_pairs(path: Path, study: Study) -> None:
    """`oxitel compare` and `oxitel calibrate` read it back as a table of pairs."""
    columns = study.columns()
    with open_output(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for person, time, *values in zip(*columns.values(), strict=True):
            writer.writerow([as_cell(person), time, *("" if np.isnan(value) else f"{value:g}" for value in values)])


def _compared(study: Study) -> list[str]:
    return [quantity for quantity in QUANTITIES if len(study.both(quantity)[0])]


def _draw_scatter(axes: Axes, study: Study, quantity: str) -> None:
    figures = agreement(*study.both(quantity))
    plots.draw_scatter(axes, study, quantity)
    numbers = f"n = {figures.pairs:,}, r = {number(figures.pearson, 3)}, Arms = {number(figures.arms, 2)}"
    charts.entitle(axes, f"{numbers}\nThe dashed line is equality. {plots.DOTS}")


def _draw_bland_altman(axes: Axes, study: Study, quantity: str) -> None:
    plots.draw_bland_altman(axes, study, quantity, agreement(*study.both(quantity)))
    charts.entitle(axes, f"Bias (solid) and 95 % limits of agreement.\n{plots.DOTS}")


def _psd(spectra: Spectra) -> Figure:
    figure, axes = plots.new_chart()
    charts.dress(axes, "PSD, %²/Hz", "Frequency, Hz")
    for name, power, colour in (("IR", spectra.ir, charts.BLUE), ("Red", spectra.red, charts.RED)):
        if np.isfinite(power).all():
            axes.semilogy(spectra.hertz, power, color=colour, linewidth=1.3, label=name)
    axes.set_xlim(0, spectra.hertz[-1])
    axes.tick_params(which="minor", length=0)
    axes.legend(frameon=False, labelcolor=charts.GREY)
    charts.entitle(axes, f"Mean of {spectra.windows:,} Hann windows of {WINDOW_S} s")
    return figure


def _finished(figure: Figure, study: Study, remark: str = "") -> Figure:
    """What the page would say around it: who is which colour, the remark, and that the readings are nobody's."""
    if 1 < len(study.people) <= len(plots.PERSON_COLOURS):
        names = [_drawable(person.name) or f"Person {place}" for place, person in enumerate(study.people, 1)]
        dots = [Line2D([], [], color=colour, marker="o", linestyle="") for colour in plots.PERSON_COLOURS[: len(names)]]
        columns = 4 if max(map(len, names)) <= _MOST_NAME_LETTERS / 2 else 2
        figure.legend(dots, names, loc="outside lower center", ncols=columns, frameon=False, labelcolor=charts.GREY)
    if heading := ". ".join(filter(None, ["Simulated readings" * study.simulated, remark])):
        figure.suptitle(heading, color=charts.RED if study.simulated else charts.GREY, fontsize=10)
    return figure


def _drawable(name: str) -> str:
    is_plain = name.isprintable() and max(name, default="") < _FONT_ENDS
    return name[:_MOST_NAME_LETTERS].replace("$", r"\$") if is_plain else ""
