"""Starts, watches and guards the Prefect server."""
