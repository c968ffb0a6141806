"""The software version, in one place for the package and for every file that it writes."""

__version__ = "0.3.0"
