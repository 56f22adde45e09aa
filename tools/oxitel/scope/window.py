"""The scope's window: the numbers, the plots, pause and record."""

from datetime import datetime
from pathlib import Path

from PySide6 import QtCore, QtGui, QtWidgets

from oxitel.capture.paths import Paths
from oxitel.capture.recorder import Recorder
from oxitel.capture.sources import Source, SourceEnded
from oxitel.errors import UserError
from oxitel.firmware import health
from oxitel.scope import plots
from oxitel.scope.traces import Traces

_FRAME_MS = 66
_LOWEST_SHOWN_SPO2 = 70  # as on the OLED
_STYLE = f"""
QWidget {{ background: {plots.BACKGROUND}; color: {plots.TEXT}; }}
QPushButton {{ border: 1px solid {plots.FAINT}; border-radius: 4px; padding: 8px 18px; }}
QPushButton:checked {{ background: {plots.TEXT}; color: {plots.BACKGROUND}; }}
QPushButton:disabled {{ color: #555e67; border-color: #555e67; }}
"""


class Window(QtWidgets.QWidget):
    """Recordings go to `folder`. Pausing holds a file, but only the picture of a board, which cannot wait."""

    def __init__(self, source: Source, folder: Path) -> None:
        super().__init__()
        self.traces = Traces(source)
        self.plots = plots.Plots()
        self.numbers, self.status, self.notice = QtWidgets.QLabel(), QtWidgets.QLabel(), QtWidgets.QLabel()
        self.pause = _switch("Pause", "Resume", "Space", "Hold the picture, to drag and zoom it (Space)")
        self.record = _switch("Record", "Stop", "R", f"Save the board's samples and readings in {folder} (R)")
        self._source, self._folder = source, folder
        self._recorder: Recorder | None = None
        self._ended = False
        self._lay_out()
        self.record.setEnabled(source.has_readings)
        self.record.toggled.connect(self._switch_recording)
        self.pause.toggled.connect(self.plots.allow_zoom)
        self.plots.allow_zoom(False)
        self._show_numbers()
        self.timer = QtCore.QTimer(self, interval=_FRAME_MS)
        self.timer.timeout.connect(self.advance)

    def advance(self) -> None:
        """Take in what has come, and draw it."""
        paused = self.pause.isChecked()
        if self._ended or (paused and not self._source.has_readings):
            return
        try:
            items = self._source.poll()
        except (SourceEnded, UserError) as ending:
            self._end(str(ending))
            return
        for item in items:
            self.traces.add(item)
            if self._recorder:
                try:
                    self._recorder.add(item)
                except UserError as error:
                    self._stop_recording(f"Recording stopped: {error}")
        if items and not paused:
            self.plots.draw(self.traces)
            self._show_numbers()

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        self.timer.stop()
        self.record.setChecked(False)
        super().closeEvent(event)

    def _lay_out(self) -> None:
        self.setWindowTitle(f"Oxitel scope: {self._source.name}")
        self.setStyleSheet(_STYLE)
        self.resize(1200, 800)
        for label in self.status, self.notice:
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)  # they show names of files
            label.setWordWrap(True)
        self.notice.setStyleSheet(f"color: {plots.FAINT}")
        self.notice.setText("Simulated readings. " * self._source.simulated + "Not a medical device.")
        top = QtWidgets.QHBoxLayout()
        top.addWidget(self.numbers)
        top.addSpacing(24)
        top.addWidget(self.status, stretch=1)
        top.addWidget(self.pause)
        top.addWidget(self.record)
        whole = QtWidgets.QVBoxLayout(self)
        whole.addLayout(top)
        whole.addWidget(self.plots, stretch=1)
        whole.addWidget(self.notice)

    def _show_numbers(self, live: bool = True) -> None:
        reading, board = self.traces.reading, self.traces.health
        shown = (
            ("SpO2", reading.spo2, "{:.0f} %", plots.SPO2),
            ("Pulse", reading.pulse_rate, "{:.0f}", plots.PULSE),
            ("R", reading.ratio, "{:.3f}", plots.RATIO),
        )
        cells = []
        for name, value, form, colour in shown:
            if value is None or not live:
                text = "--"
            elif name == "SpO2" and value < _LOWEST_SHOWN_SPO2:
                text = f"&lt;{_LOWEST_SHOWN_SPO2}"
            else:
                text = form.format(value)
            cells.append(f'{name} <span style="font-size:22pt; color:{colour}">{text}</span>')
        self.numbers.setText(" &nbsp; &nbsp; ".join(cells))
        words = [health.words(reading.status), f"{self.traces.samples_lost:,} samples lost"]
        if board:
            words += [f"{board.sample_rate_hz:.1f} Hz", *(each.replace("_", " ") for each in board.problems)]
        self.status.setText("  ·  ".join(words))

    def _end(self, reason: str) -> None:
        self._ended = True
        self.record.setChecked(False)
        self.record.setEnabled(False)
        self.plots.allow_zoom(True)
        self._show_numbers(live=not self._source.has_readings)  # a lost board's numbers must not pass for live ones
        self.status.setText(reason[0].upper() + reason[1:])

    def _switch_recording(self, on: bool) -> None:
        if not on:
            self._stop_recording()
            return
        stem = f"oxitel-{datetime.now():%Y%m%d-%H%M%S}"
        paths, number = Paths.beside(self._folder / f"{stem}.csv"), 1
        while paths.existing():
            number += 1
            paths = Paths.beside(self._folder / f"{stem}-{number}.csv")
        self._recorder = Recorder(paths, self._source.options, simulated=self._source.simulated)
        if self.traces.health:
            self._recorder.add(self.traces.health)  # for its sample rate
        self.notice.setText(f"Recording {paths.recording}")

    def _stop_recording(self, failure: str = "") -> None:
        recorder, self._recorder = self._recorder, None
        if recorder is None:
            return
        self.record.setChecked(False)
        try:
            recorder.close()
        except UserError as error:
            failure = failure or f"Recording stopped: {error}"
        summary = recorder.summary()
        self.notice.setText(failure or (f"Saved {summary[0]}" if summary else "No sample came, so nothing was saved."))
        for line in summary:
            print(line)


def _switch(start: str, end: str, key: str, tip: str) -> QtWidgets.QPushButton:
    """A button whose label says what the next press does."""
    button = QtWidgets.QPushButton(start)
    button.setCheckable(True)
    button.toggled.connect(lambda on: button.setText(end if on else start))
    QtGui.QShortcut(QtGui.QKeySequence(key), button, button.click)  # a new label would clear the button's own
    button.setToolTip(tip)
    button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)  # or Space would press whichever was clicked last
    return button
