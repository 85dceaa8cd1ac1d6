"""Which column holds what, and in which unit: one declarative map per cycler."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from cellfade.errors import InputError
from cellfade.readers.options import Options

# Names are compared without case, punctuation or unit. Within a role, earlier names win.
CYCLERS: dict[str, dict[str, list[str]]] = {
    "Battery Data Format": {
        "time": ["Test Time"],
        "current": ["Current"],
        "voltage": ["Voltage"],
        "cycle": ["Cycle Count"],
        "capacity": ["Cycle Discharging Capacity", "Discharging Capacity"],
        "temperature": ["Surface Temperature T1", "Temperature T1", "Surface Temperature"],
        "date": ["Unix Time"],
    },
    "Arbin": {
        "cycle": ["Cycle Index"],
        "capacity": ["Discharge Capacity"],
        "temperature": ["Aux_Temperature_1", "Aux_Temperature"],
        "date": ["Date Time"],
        "record": ["Data Point"],
    },
    "Neware": {
        "time": ["Total Time", "Cumulative Time"],
        "capacity": ["DChg. Cap.", "Capacitance_DChg"],
        "cycle": ["Cycle ID"],
        "state": ["Step Type", "Status"],
        "temperature": ["T1"],
        "date": ["Date", "Absolute Time", "Realtime"],
    },
    "Maccor": {
        "time": ["Test"],
        "current": ["Amps"],
        "voltage": ["Volts"],
        "cycle": ["Cyc#", "Cycle C"],
        "capacity": ["Amp-hr"],
        "state": ["State", "MD"],
        "temperature": ["Temp 1"],
        "date": ["DPT Time"],
        "record": ["Rec#"],
    },
    "BioLogic": {
        "current": ["I", "<I>"],
        "voltage": ["Ecell", "Ewe"],
        "cycle": ["cycle number"],
        "capacity": ["Q discharge"],
    },
    "plain": {
        "time": ["elapsed time", "time", "t"],
        "current": ["current measured", "measured current"],
        "voltage": ["voltage measured", "measured voltage", "cell voltage", "potential", "U", "V"],
        "cycle": ["cycle", "cycles", "cycle no", "cycle nr", "cycle num", "cyc"],
        "capacity": ["capacity discharge", "discharge cap", "QD", "capacity", "cap"],
        "temperature": ["temperature", "temperature measured", "cell temperature", "temp"],
        "date": ["timestamp"],
        "flags": ["flags"],
    },
}
# The factor to seconds, amperes, volts and ampere-hours, by the unit's bare spelling.
UNITS: dict[str, dict[str, float]] = {
    "time": {"ms": 1e-3, "millisecond": 1e-3}
    | dict.fromkeys(["s", "sec", "second", "seconds", "hms", "hhmmss", "hminsms", "hmins"], 1.0)
    | dict.fromkeys(["min", "minute", "minutes"], 60.0)
    | dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0)
    | dict.fromkeys(["d", "day", "days"], 86400.0),
    "current": {"a": 1.0, "amp": 1.0, "amps": 1.0, "ampere": 1.0, "ma": 1e-3, "ua": 1e-6},
    "voltage": {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3},
    "capacity": {"ah": 1.0, "ahr": 1.0, "amperehour": 1.0, "mah": 1e-3, "mahr": 1e-3, "uah": 1e-6},
    "temperature": dict.fromkeys(["c", "degc", "celsius", "k", "kelvin", "f", "degf"], 1.0),
    "cycle": {"1": 1.0},
    "date": {"s": 1.0, "second": 1.0},
}
_UNIT_IN_NAME = {"amps": "a", "volts": "v", "amphr": "ah"}
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]](_\d+)?|/(.+))")
_SUFFIXED = re.compile(r"(.+?)[\s_,]+(?:in\s+)?(ampere_hour|[^\s_]+)")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str | None


def bare(text: str) -> str:
    """The text without case, accents or punctuation."""
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u").casefold()
    return re.sub(r"[^a-z0-9]", "", plain)


_NAMES: dict[str, list[str]] = {}
for _roles in CYCLERS.values():
    for _role, _names in _roles.items():
        _NAMES.setdefault(_role, []).extend(map(bare, _names))


def check_options(options: Options) -> None:
    for role in options.columns.keys() - _NAMES.keys():
        raise InputError(f"--column: unknown role {role!r}; choose from {', '.join(_NAMES)}")
    for role, unit in options.units.items():
        if bare(unit) not in UNITS.get(role, {}):
            raise InputError(f"--unit: {unit!r} is not a known unit of {role!r}")


def find_columns(header: Sequence[str], options: Options) -> dict[str, list[Column]]:
    """For each role, the columns that fit it best. More than one is a tie."""
    ranked: dict[str, dict[int, list[Column]]] = {}
    by_hand = {name.strip().casefold(): role for role, name in options.columns.items()}
    for index, name in enumerate(header):
        if role := by_hand.get(name.casefold()):
            units = [unit for _, unit in _readings(name, role) if unit]
            column = Column(index, name, units[0] if units else None)
            ranked.setdefault(role, {}).setdefault(0, []).append(column)
        elif 0 < len(name) < 80:
            for role in _NAMES.keys() - options.columns.keys():
                if found := _recognise(name, role):
                    column = Column(index, name, found[1])
                    ranked.setdefault(role, {}).setdefault(found[0], []).append(column)
    return {role: ranked[role][min(ranked[role])] for role in _NAMES if role in ranked}


def _recognise(name: str, role: str) -> tuple[int, str | None] | None:
    """The rank of a name among the role's names, and its unit."""
    for stem, unit in _readings(name, role):
        if stem in _NAMES[role]:
            known = unit is None or unit in UNITS.get(role, {})
            if known or len(stem) > 2:  # T/°C is no time, but Capacity (mAh/g) is a capacity
                return _NAMES[role].index(stem) + (0 if known else 100), unit
    return None


def _readings(name: str, role: str) -> list[tuple[str, str | None]]:
    """The ways to split a name into a stem and a unit."""
    name = unicodedata.normalize("NFKC", name)  # full-width brackets
    readings = [(bare(name), _UNIT_IN_NAME.get(bare(name)))]
    if match := _BRACKETED.fullmatch(name):
        readings.insert(0, (bare(match[1]), bare(match[2] or match[4] or "") or None))
    elif (match := _SUFFIXED.fullmatch(name)) and bare(match[2]) in UNITS.get(role, {}):
        readings.append((bare(match[1]), bare(match[2])))
    return readings
