"""One thin Prefect task per step. Private: programs call the flows."""
