"""HydroAlgo (Santi 2016, section 3): its networks, their simulated training sets, and its masks.

Santi 2016: doi:10.5772/63165. Santi 2012: doi:10.5194/hess-16-3659-2012.
"""
