"""A device's readings as CSV, EDF+, FHIR R4 or OSCAR's file, written piece by piece so that memory stays flat."""
