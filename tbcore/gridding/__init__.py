"""From a swath to cells: geocorrection, kernel, solvers and the composite."""
