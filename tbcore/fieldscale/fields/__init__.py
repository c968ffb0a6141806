"""Airborne radiometer postings to one brightness temperature per field."""
