"""Radiometers and their channels as a table, and the bands by which retrievals ask for them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

# A Gaussian beam's full width at 3 dB, in standard deviations.
SIGMAS_PER_WIDTH = math.sqrt(8 * math.log(2))
# Where a band has two frequencies, JAXA's 7 is 7.3 GHz and its 10 is 10.65 GHz.
_NOT_MEANT_BY = {7: "6.9", 10: "10.3"}


@dataclass(frozen=True)
class Channel:
    """One frequency and polarisation. Footprint widths are full widths at 3 dB."""

    name: str
    frequency_ghz: float
    across_look_km: float
    along_look_km: float
    nedt: float
    incidence: float

    @property
    def polarisation(self) -> str:
        return self.name[-1]

    def answers_to(self, label: str) -> bool:
        """Whether ``label`` asks for this channel: 10.7V by name, 10.65V by frequency, 10V for short."""
        asked = parse_channel(label)
        if asked is None or asked[1] != self.polarisation:
            return False
        if asked == parse_channel(self.name):
            return True
        excess = self.frequency_ghz - asked[0]
        if asked[0].is_integer():
            return -0.6 < excess < 1 and _NOT_MEANT_BY.get(int(asked[0])) != self.name[:-1]
        return abs(excess) < max(0.09, 0.004 * self.frequency_ghz)


@dataclass(frozen=True)
class Sensor:
    """A row of the table. ``gpm_groups`` has the channels of each group of a GPM 1C file, in their order."""

    channels: dict[str, Channel]
    gpm_groups: Mapping[str, str] = field(default_factory=dict)


def _channels(incidence: float, *rows: tuple[str, float, float, float, float]) -> dict[str, Channel]:
    """A label that names no polarisation stands for both."""
    return {
        name: Channel(name, ghz, across, along, nedt, incidence)
        for label, ghz, across, along, nedt in rows
        for name in ([label] if label[-1] in "VH" else [f"{label}V", f"{label}H"])
    }


# Two groups with the same channels are the two horns at 89 GHz.
_AMSR_GROUPS = {
    f"S{number}": f"{label}V {label}H"
    for number, label in enumerate(("10.7", "18.7", "23.8", "36.5", "89.0", "89.0"), 1)
}

# Nominal values. The channels around 183.31 GHz are named by their upper sidebands.
SENSORS = {
    "amsr2": Sensor(
        _channels(
            55.0,
            # label, GHz, across look km, along look km, NEDT K
            ("6.9", 6.925, 35, 62, 0.34),
            ("7.3", 7.3, 35, 62, 0.43),
            ("10.7", 10.65, 24, 42, 0.70),
            ("18.7", 18.7, 14, 22, 0.70),
            ("23.8", 23.8, 15, 26, 0.60),
            ("36.5", 36.5, 7, 12, 0.70),
            ("89.0", 89.0, 3, 5, 1.2),
        ),
        _AMSR_GROUPS,
    ),
    # Estimates: the same 2 m antenna as AMSR2, from a lower orbit.
    "amsr3": Sensor(
        _channels(
            55.0,
            ("6.9", 6.925, 34, 58, 0.34),
            ("7.3", 7.3, 34, 58, 0.43),
            ("10.3", 10.25, 22, 39, 0.34),
            ("10.7", 10.65, 22, 39, 0.70),
            ("18.7", 18.7, 12, 21, 0.70),
            ("23.8", 23.8, 14, 24, 0.60),
            ("36.4", 36.42, 7, 11, 0.70),
            ("89.0", 89.0, 3, 5, 1.2),
        )
        | _channels(
            52.0, ("165.5V", 165.5, 4, 9, 1.5), ("186.3V", 186.31, 4, 8, 1.5), ("190.3V", 190.31, 4, 8, 1.5)
        )
    ),
    "smap": Sensor(_channels(40.0, ("1.4", 1.41, 36, 47, 1.0))),
    "amsr-e": Sensor(
        _channels(
            55.0,
            ("6.9", 6.925, 43, 75, 0.3),
            ("10.7", 10.65, 29, 51, 0.6),
            ("18.7", 18.7, 16, 27, 0.6),
            ("23.8", 23.8, 18, 32, 0.6),
            ("36.5", 36.5, 8, 14, 0.6),
            ("89.0", 89.0, 4, 6, 1.1),
        ),
        _AMSR_GROUPS,
    ),
    "gmi": Sensor(
        _channels(
            52.8,
            ("10.7", 10.65, 19, 32, 0.77),
            ("18.7", 18.7, 11, 18, 0.63),
            ("23.8V", 23.8, 10, 16, 0.51),
            ("36.6", 36.64, 9, 15, 0.42),
            ("89.0", 89.0, 4.4, 7.2, 0.32),
        )
        | _channels(
            49.2, ("166.0", 166.0, 4, 6, 0.7), ("186.3V", 186.31, 4, 6, 0.56), ("190.3V", 190.31, 4, 6, 0.47)
        ),
        {"S1": "10.7V 10.7H 18.7V 18.7H 23.8V 36.6V 36.6H 89.0V 89.0H", "S2": "166.0V 166.0H 186.3V 190.3V"},
    ),
    # Since its orbit was raised in August 2001; the footprints were 13 % smaller before.
    "tmi": Sensor(
        _channels(
            53.4,
            ("10.7", 10.65, 42, 72, 0.6),
            ("19.4", 19.35, 21, 35, 0.5),
            ("21.3V", 21.3, 21, 26, 0.7),
            ("37.0", 37.0, 10, 18, 0.35),
            ("85.5", 85.5, 6, 8, 0.9),
        ),
        {"S1": "10.7V 10.7H", "S2": "19.4V 19.4H 21.3V 37.0V 37.0H", "S3": "85.5V 85.5H"},
    ),
    "ssmis": Sensor(
        _channels(
            53.1,
            ("19.4", 19.35, 44, 72, 0.7),
            ("22.2V", 22.235, 44, 72, 0.7),
            ("37.0", 37.0, 26, 44, 0.5),
            ("91.7", 91.655, 13, 15, 0.9),
            ("150.0H", 150.0, 13, 15, 0.9),
            ("184.3H", 184.31, 13, 15, 1.3),
            ("186.3H", 186.31, 13, 15, 1.0),
            ("189.9H", 189.91, 13, 15, 1.2),
        ),
        {
            "S1": "19.4V 19.4H 22.2V",
            "S2": "37.0V 37.0H",
            "S3": "150.0H 184.3H 186.3H 189.9H",
            "S4": "91.7V 91.7H",
        },
    ),
}
CHANNELS = {name: sensor.channels for name, sensor in SENSORS.items()}

# Lower and upper frequency in GHz, wide enough for SMMR, SSM/I, SSMIS and the AMSR family.
BANDS = {
    "L": (1.0, 2.0),
    "C": (6.0, 8.0),
    "X": (10.0, 11.5),
    "Ku": (17.5, 20.0),
    "K": (20.5, 24.5),
    "Ka": (35.0, 38.5),
    "W": (85.0, 92.5),
}
# Where a sensor has two frequencies in a band, the nearer to these is the band's own.
NOMINAL_GHZ = {"L": 1.41, "C": 6.925, "X": 10.65, "Ku": 18.7, "K": 23.8, "Ka": 36.5, "W": 89.0}


def band_of(frequency_ghz: float) -> str | None:
    return next((band for band, (low, high) in BANDS.items() if low <= frequency_ghz <= high), None)


def parse_channel(label: str) -> tuple[float, str] | None:
    """Frequency in GHz and polarisation of a label such as ``36.5H``, ``89v`` or ``6.9 GHz V``."""
    match = re.fullmatch(r"(?:TB_?)?(\d+(?:[.P]\d+)?)\s*(?:GHZ)?[\s_-]*([VH])", label.strip().upper())
    return (float(match[1].replace("P", ".")), match[2]) if match else None


def assign_bands(labels: Iterable[str]) -> dict[str, str]:
    """The channel label for each key that algorithms ask by, such as ``KaV``. ``C2`` is a second C band."""
    parsed = {label: channel for label in labels if (channel := parse_channel(label))}
    keys: dict[str, str] = {}
    for band, nominal in NOMINAL_GHZ.items():
        frequencies = {ghz for ghz, _ in parsed.values() if band_of(ghz) == band}
        ranked = sorted(frequencies, key=lambda ghz: abs(ghz - nominal))
        for name, frequency in zip(("C", "C2") if band == "C" else (band,), ranked, strict=False):
            keys |= {name + pol: label for label, (ghz, pol) in parsed.items() if ghz == frequency}
    return keys


def channels_at(sensor: str, frequency_label: str) -> tuple[Channel, ...]:
    """A sensor's channels of one frequency, such as ``36.5``: V, then H."""
    return tuple(channel for name, channel in CHANNELS[sensor].items() if name[:-1] == frequency_label)


def known_sensor(name: str) -> str | None:
    """The table's name for a spelling such as ``AMSRE`` or ``AMSR-2``; None for any other sensor."""
    letters = re.sub(r"[\W_]", "", name.casefold())
    return next((known for known in SENSORS if known.replace("-", "") == letters), None)
