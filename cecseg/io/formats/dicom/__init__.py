"""DICOM files, series and slides."""
