"""A simulated granule in the layout of JAXA's AMSR2 Level 1B."""

import math
from pathlib import Path

import h5py
import numpy as np

from tbcore.readers.amsr2 import COREGISTRATION_KEYS
from tbcore.readers.clocks import TAI93
from tbcore.sensors import channels_at
from tbcore.simulation.orbit import EARTH_RADIUS_KM, Footprints
from tbcore.simulation.overpass import Overpass, iso_times, store

# A1 and A2 of JAXA's files of 2025, in 89 GHz steps: along the scan, and toward nadir.
_COREGISTRATION = {
    "6.9": (1.5182, -0.1476),
    "7.3": (1.4021, -0.0852),
    "10.7": (1.6772, -0.2069),
    "18.7": (1.5931, 0.0214),
    "23.8": (1.6133, 0.0531),
    "36.5": (1.4004, 0.0802),
}
# A scan and a half, so that the lines of the two horns interleave.
_HORN_SETBACK_KM = {"A": 0.0, "B": 15.0}
_PATHS = 233


def write_granule(overpass: Overpass, folder: Path) -> Path:
    path_number = overpass.scanner.orbit.orbit_number(overpass.half_orbit) * 16 % _PATHS + 1
    name = f"GW1AM2_{overpass.start:%Y%m%d%H%M}_{path_number:03d}{overpass.direction[0]}_L1SGBTBR_2220220"
    path = folder / f"{name}.h5"
    with overpass.new_file(path) as file:
        _write_header(file, overpass, name)
        store(file, "Scan Time", TAI93.from_utc(overpass.times), "f8")
        _write_low_frequencies(file, overpass)
        _write_horns(file, overpass)
    return path


def _write_header(file: h5py.File, overpass: Overpass, name: str) -> None:
    start, end = iso_times(overpass.own_times[[0, -1]])
    orbit_number = overpass.scanner.orbit.orbit_number(overpass.half_orbit)
    header = {
        "ProductName": "AMSR2-L1B",
        "PlatformShortName": "GCOM-W1",
        "SensorShortName": "AMSR2",
        "GranuleID": name,
        "ObservationStartDateTime": start,
        "ObservationEndDateTime": end,
        "OrbitDirection": overpass.direction,
        "StartOrbitNumber": orbit_number,
        "StopOrbitNumber": orbit_number,
        "NumberOfScans": len(overpass.own_times),
        "OverlapScans": overpass.scanner.overlap_scans,
    }
    for index, parameter in enumerate(("A1", "A2")):
        header[f"CoRegistrationParameter{parameter}"] = ",".join(
            f"{COREGISTRATION_KEYS[frequency]}-{shifts[index]:.5f}"
            for frequency, shifts in _COREGISTRATION.items()
        )
    for key, value in header.items():
        file.attrs[key] = np.array([str(value)], h5py.string_dtype("ascii"))


def _pointing(overpass: Overpass, columns: np.ndarray, setback_km: float, true: bool) -> Footprints:
    """The footprints of (fractional) 89 GHz columns: where they are, or where the file says."""
    scanner = overpass.scanner
    angles = scanner.scan_angles[0] + columns * (scanner.scan_angles[1] - scanner.scan_angles[0]) / 2
    shift = overpass.error_km if true else (0.0, 0.0)
    return scanner.orbit.footprints(overpass.times[:, None], angles, scanner.range_km - setback_km, shift)


def _write_low_frequencies(file: h5py.File, overpass: Overpass) -> None:
    scanner = overpass.scanner
    radius_km = EARTH_RADIUS_KM * math.sin(scanner.range_km / EARTH_RADIUS_KM)
    step_km = radius_km * math.radians(scanner.scan_angles[1] - scanner.scan_angles[0]) / 2
    for frequency, (along, across) in _COREGISTRATION.items():
        pointing = _pointing(
            overpass, 2 * np.arange(len(scanner.scan_angles)) + along, across * step_km, True
        )
        channel = channels_at("amsr2", frequency)[0]
        _store_temperatures(file, f"{frequency}GHz", *overpass.measure(channel, [pointing]))
    _store_hundredths(file, "Earth Azimuth", pointing.azimuth, "i2", "deg")
    _store_hundredths(file, "Earth Incidence", np.full_like(pointing.lat, channel.incidence), "i2", "deg")


def _write_horns(file: h5py.File, overpass: Overpass) -> None:
    columns = np.arange(2 * len(overpass.scanner.scan_angles))
    pointings = [_pointing(overpass, columns, setback, True) for setback in _HORN_SETBACK_KM.values()]
    temperatures = overpass.measure(channels_at("amsr2", "89.0")[0], pointings)
    for (horn, setback), tb in zip(_HORN_SETBACK_KM.items(), temperatures, strict=True):
        _store_temperatures(file, f"89.0GHz-{horn}", tb)
        stated = _pointing(overpass, columns, setback, False)
        store(file, f"Latitude of Observation Point for 89{horn}", stated.lat, "f4").attrs["UNIT"] = "deg"
        store(file, f"Longitude of Observation Point for 89{horn}", stated.lon, "f4").attrs["UNIT"] = "deg"
    for bands in ("6 to 36", "89"):
        store(file, f"Pixel Data Quality {bands}", np.zeros(stated.lat.shape), "u1")


def _store_temperatures(file: h5py.File, band: str, tb: np.ndarray) -> None:
    for polarisation, kelvin in zip("VH", tb, strict=True):
        _store_hundredths(file, f"Brightness Temperature ({band},{polarisation})", kelvin, "u2", "K")


def _store_hundredths(file: h5py.File, name: str, values: np.ndarray, dtype: str, unit: str) -> None:
    dataset = store(file, name, np.round(100 * values), dtype)
    dataset.attrs["SCALE FACTOR"] = np.array([0.01], np.float32)
    dataset.attrs["UNIT"] = unit
