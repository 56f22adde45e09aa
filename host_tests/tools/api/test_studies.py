import ast
import re
from datetime import datetime, timedelta

import numpy as np
import pandas
import pytest

import oxitel
from oxitel.device import DEVICE_ROOT
from support.saved_files import run_json, write

pytestmark = pytest.mark.filterwarnings("ignore::oxitel.errors.DataWarning")

START = datetime(2026, 1, 17, 23, 55)
T = np.arange(600)
LAG_S = 6


def true_spo2(t):
    return 92 + 4 * np.sin(t / 17) + 2 * np.sin(t / 7)


RATIO = ((105 - true_spo2(T)) / 20).round(3)
TIMES = [START + timedelta(seconds=t) for t in T.tolist()]
DEVICE = {"time": TIMES, "spo2": (110 - 25 * RATIO).round(1), "ratio": RATIO}
REFERENCE = pandas.DataFrame({"When": TIMES, "SpO2 (%)": true_spo2(T - LAG_S).round(1), "PR": 60})


@pytest.fixture
def files(tmp_path):
    tables = {"device": pandas.DataFrame(DEVICE), "reference": REFERENCE}
    return [write(tmp_path / f"{name}.csv", table.to_csv(index=False)) for name, table in tables.items()]


def flat(figures):
    return pandas.json_normalize({name: figures[name] for name in ("lag_s", "spo2")}).iloc[0].dropna().to_dict()


def test_files_tables_and_results_compare_as_the_command_does(files, capsys):
    expected = flat(run_json("compare", *files))
    for readings in (files, map(str, files), (DEVICE, REFERENCE), map(oxitel.read_readings, files)):
        result = oxitel.compare(*readings)
        assert flat(result.figures) == pytest.approx(expected, abs=1e-6)
        assert result.figures["lag_s"] == LAG_S
        assert (pairs := pandas.DataFrame(result)).device_spo2.sub(pairs.reference_spo2).mean() == pytest.approx(
            result.figures["spo2"]["bias"]
        )
    assert capsys.readouterr() == ("", "")


def test_a_calibration_finds_the_true_line_and_the_line_mends_the_bias():
    fit = oxitel.calibrate(DEVICE, REFERENCE)
    assert fit.line == pytest.approx({"spo2_intercept": 105, "spo2_slope": 20}, abs=0.1)
    assert oxitel.compare(DEVICE, REFERENCE, lag_s=LAG_S, **fit.line).figures["spo2"]["arms"] < 0.1


def test_two_arrays_calibrate_from_r():
    assert oxitel.calibrate(RATIO, 105 - 20 * RATIO).line == {"spo2_intercept": 105, "spo2_slope": 20}


def test_a_table_of_pairs_with_its_people():
    table = pandas.DataFrame({"Proband": ["a", "a", "b", "b"], "ours": [97, 94, 92, None], "Masimo": [96, 95, 90, 91]})
    result = oxitel.compare(table, person_column=1, reference_column="Masimo")
    assert result.person.tolist() == ["a", "a", "b"]
    assert result.figures["spo2"]["arms"] == pytest.approx(np.sqrt((1 + 1 + 4) / 3))


def test_a_night_is_summarised_as_the_command_does(files):
    expected = run_json("report", files[1])
    with pytest.warns(oxitel.DataWarning, match="valid time is only"):
        night = oxitel.summarize_night(REFERENCE.set_index("When"))
    for name in ("start", "t90_s", "odi3", "min_spo2"):
        assert night.figures[name] == expected[name]
    assert len(night.fall) and night.start_s.tolist() == [event["start_s"] for event in expected["events"]]


def test_several_nights_get_a_row_each(tmp_path):
    def night(day, spo2):
        return pandas.DataFrame(
            {"time": pandas.date_range(f"2026-01-{day} 23:00Z", periods=400, freq="10s"), "spo2": spo2}
        )

    two = pandas.concat([night(17, 96), night(18, 94)])
    write(tmp_path / "third.csv", night(19, 89).to_csv(index=False))
    nights = oxitel.summarize_nights(tmp_path, two, zone="+01:00")
    assert (nights.mean_spo2.tolist(), nights.t90_s.tolist()) == ([96, 94, 89], [0, 0, 4000])
    assert nights.start[0] == "2026-01-18T00:00:00+01:00" and np.isnan(nights.mean_pulse_rate).all()
    with pytest.raises(oxitel.InputError, match=r"hold 2 nights; use summarize_nights\(\)"):
        oxitel.summarize_night(two)


@pytest.mark.parametrize("layout", ["{:%X}", "{:%Y-%m-%d %X}", "{:%Y-%m-%dT%X}+01:00"])
def test_readings_keep_their_clock(tmp_path, layout):
    path = write(tmp_path / "night.csv", "time,spo2\n" + "".join(f"{layout.format(at)},97\n" for at in TIMES))
    readings = oxitel.read_readings(path)
    assert readings.t.tolist() == T.tolist()
    assert [time.isoformat() for time in readings.time] == [layout.format(at).replace(" ", "T") for at in TIMES]
    assert oxitel.summarize_night(readings).figures == oxitel.summarize_night(path).figures


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oxitel.compare([97, 96], [97]), "differ in length"),
        (lambda: oxitel.compare([97, 96], [97, 95], lag_s=3), "paired already"),
        (lambda: oxitel.compare(DEVICE, [97]), "reference is of type list"),
        (lambda: oxitel.compare(DEVICE, REFERENCE, max_lag_s=-1), "max_lag_s=-1"),
        (lambda: oxitel.compare(DEVICE, REFERENCE, date_order="iso"), "date_order='iso'"),
        (lambda: oxitel.summarize_night({"spo2": [97, 96]}), "as in interval_s=1"),
        (lambda: oxitel.compare(oxitel.Result({"ir": T}), REFERENCE), "holds a sensor's counts"),
        (lambda: oxitel.read_readings("nowhere.csv"), "cannot read nowhere.csv"),
    ],
    ids=range(8),
)
def test_bad_input_is_named(call, message):
    with pytest.raises(oxitel.InputError, match=message):
        call()


def test_no_message_under_a_public_call_spells_out_a_flag():
    """A flag may stand alone, as the argument of `option`, or in the first wording of `worded`."""
    spelled = []
    for folder in ("files", "analysis", "agreement", "night", "reports", "api"):
        for path in set((DEVICE_ROOT / "tools/oxitel" / folder).glob("*.py")):
            pending = (
                [] if path.name == "output.py" or "typer" in path.read_text("utf-8") else [ast.parse(path.read_bytes())]
            )
            while pending:
                node = pending.pop()
                if isinstance(node, ast.Constant) and re.search(r"\s--[a-z]|^--[a-z-]+ ", str(node.value)):
                    spelled.append(f"{path.name}: {node.value}")
                is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
                if not is_docstring and not (isinstance(node, ast.Call) and ast.unparse(node.func) == "worded"):
                    pending += ast.iter_child_nodes(node)
    assert spelled == []
