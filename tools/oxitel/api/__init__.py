"""The public calls, which `oxitel` hands on. They wrap what the commands run, so both give the same figures."""
# ruff: noqa: F401

from oxitel.api.analysis import Stream, analyze, analyze_file
from oxitel.api.files import read_readings, read_recording
from oxitel.api.nights import summarize_night, summarize_nights
from oxitel.api.results import Result
from oxitel.api.studies import calibrate, compare
from oxitel.errors import DataWarning, InputError
