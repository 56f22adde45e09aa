"""HL7 FHIR R4: one collection Bundle with a Patient, their Devices and an Observation for each value."""

import json
import uuid
from collections.abc import Iterator
from typing import Any, NamedTuple

from oxitel.exports.source import Source
from oxitel.firmware import health
from oxitel.lib.reading import OK, Reading

Resource = dict[str, Any]

_LOINC = "http://loinc.org"
_MDC = "urn:iso:std:iso:11073:10101"
_UCUM = "http://unitsofmeasure.org"
_PROFILES = "http://hl7.org/fhir/StructureDefinition/"
_TERMS = "http://terminology.hl7.org/CodeSystem/"
_BASE = "https://oxitel.invalid/fhir/"  # references resolve against it within the Bundle; it names no server
_MDC_PULSE_OXIMETER = "528388"
_NAMESPACE = uuid.UUID("6f1d3c0e-52b7-4a8e-9c41-0b7e5a2d9f63")  # fixed: exporting twice gives the same ids


class _Quantity(NamedTuple):
    field: str
    name: str
    profile: str | None
    loinc: tuple[str, ...]  # the first is the one that the profile demands
    mdc: str
    unit: str
    ucum: str


_MAIN = (
    _Quantity("spo2", "SpO2", "oxygensat", ("2708-6", "59408-5"), "150456", "%", "%"),
    _Quantity("pulse_rate", "Pulse rate", "heartrate", ("8867-4", "8889-8"), "149530", "beats/minute", "/min"),
)
_OCCASIONAL = (
    _Quantity("respiration_rate", "Respiration rate", "resprate", ("9279-1",), "151562", "breaths/minute", "/min"),
    _Quantity("perfusion_index", "Perfusion index", None, ("61006-3",), "150448", "%", "%"),
)


def write(source: Source) -> Iterator[bytes]:
    """The Bundle's pieces, an entry a line. An Observation needs a time, so rows without one are left out."""
    separator = '{"resourceType":"Bundle","type":"collection","entry":[\n'
    for resource in _resources(source):
        entry = {"fullUrl": f"{_BASE}{resource['resourceType']}/{resource['id']}", "resource": resource}
        yield (separator + json.dumps(entry, separators=(",", ":"))).encode()
        separator = ",\n"
    yield b"\n]}\n"


def _resources(source: Source) -> Iterator[Resource]:
    patient = source.patient or source.device
    patient_id = _id(patient, "patient")
    yield {"resourceType": "Patient", "id": patient_id, "identifier": [{"value": patient}]}
    devices = {source.device: _device(source.device)}
    yield devices[source.device]
    for boot, time_s, reading, simulated in source.rows:
        if time_s is None or not source.is_dated:
            continue
        if (device := source.other_devices.get(boot, source.device)) not in devices:
            devices[device] = _device(device)
            yield devices[device]
        shared = {
            "subject": {"reference": f"Patient/{patient_id}"},
            "device": {"reference": f"Device/{devices[device]['id']}"},
            "effectiveDateTime": source.moment(time_s).isoformat(),
        }
        present = tuple(quantity for quantity in _OCCASIONAL if getattr(reading, quantity.field) is not None)
        for quantity in _MAIN + present:
            observation = _observation(_id(device, boot, reading.t, quantity.field), quantity, reading)
            if simulated:
                observation.setdefault("meta", {})["security"] = [_coding(_TERMS + "v3-ActReason", "HTEST")]
            yield observation | shared


def _device(name: str) -> Resource:
    return {
        "resourceType": "Device",
        "id": _id(name, "device"),
        "deviceName": [{"name": name, "type": "user-friendly-name"}],
        "type": {"coding": [_coding(_MDC, _MDC_PULSE_OXIMETER)], "text": "Oxitel pulse oximeter, not a medical device"},
    }


def _observation(identity: str, quantity: _Quantity, reading: Reading) -> Resource:
    codes = [_coding(_LOINC, code) for code in quantity.loinc] + [_coding(_MDC, quantity.mdc)]
    observation: Resource = {
        "resourceType": "Observation",
        "id": identity,
        "status": "final",
        "category": [{"coding": [_coding(_TERMS + "observation-category", "vital-signs")]}],
        "code": {"coding": codes, "text": quantity.name},
    }
    if quantity.profile:
        observation["meta"] = {"profile": [_PROFILES + quantity.profile]}
    value = getattr(reading, quantity.field)
    if value is None:
        absent = _coding(_TERMS + "data-absent-reason", "error")
        observation["dataAbsentReason"] = {"coding": [absent], "text": reading.status}
    else:
        observation["valueQuantity"] = {"value": value, "unit": quantity.unit, "system": _UCUM, "code": quantity.ucum}
    if reading.status != OK:
        observation["note"] = [{"text": f"{reading.status}: {health.words(reading.status)}"}]
    return observation


def _coding(system: str, code: str) -> Resource:
    return {"system": system, "code": code}


def _id(*parts: object) -> str:
    return str(uuid.uuid5(_NAMESPACE, "/".join(map(str, parts))))
