"""Small made-up cells with known answers."""

import io
import zipfile

import numpy as np
import pandas as pd
from scipy.io import savemat

from cellfade import read_cell

CAPACITIES_AH = [5.0, 4.9, 4.8, 4.7]


def series(capacities_ah=CAPACITIES_AH, load_a=2.5, low_v=2.5, high_v=3.65, step_s=36.0):
    """A log of charge, rest, discharge and rest, with no value of NASA's in it."""
    frames, clock_s = [], 0.0
    for cycle, capacity_ah in enumerate(capacities_ah, 1):
        full_s = 3600 * capacity_ah / load_a
        steps = [
            ("C", 0.9 * full_s, (load_a, load_a), (low_v + 0.3, high_v)),
            ("C", 0.2 * full_s, (load_a, 0.05 * load_a), (high_v, high_v)),
            ("R", 600, (0, 0), (high_v - 0.05, high_v - 0.06)),
            ("D", full_s, (-load_a, -load_a), (high_v - 0.15, low_v)),
            ("R", 600, (0, 0), (low_v + 0.15, low_v + 0.2)),
        ]
        for state, length_s, current_a, voltage_v in steps:
            share = np.linspace(0, 1, max(int(length_s / step_s), 3))
            columns = {"time": clock_s + share * length_s, "cycle": cycle, "state": state}
            columns["current"] = np.interp(share, [0, 1], current_a)
            columns["voltage"] = np.interp(share, [0, 1], voltage_v)
            columns["counter"] = share * capacity_ah * (state == "D")
            frames.append(pd.DataFrame(columns | {"temperature": 25 + 3 * share}))
            clock_s += length_s + 0.01
    return pd.concat(frames, ignore_index=True).round(5)


def plain_log(**settings):
    names = {"time": "Time (s)", "current": "Current (A)", "voltage": "Voltage (V)"}
    return series(**settings)[list(names)].rename(columns=names)


def clock_text(times_s):
    return [f"{int(t // 3600)}:{int(t % 3600 // 60):02}:{t % 60:08.5f}" for t in times_s]


def save(content, path):
    """Write a table, a dict of sheets, text or bytes, in the form that the suffix asks for."""
    if isinstance(content, str | bytes):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    elif path.suffix == ".xlsx":
        with pd.ExcelWriter(path) as writer:
            for name, table in (content if isinstance(content, dict) else {"a": content}).items():
                table.to_excel(writer, sheet_name=name, index=False)
    else:
        content.to_csv(path, index=False)
    return path


def read(content, path, **options):
    return read_cell(save(content, path), **options)


def report(table):
    return "\n".join(table.attrs["report"])


def fade(life=300, seed=0, noise=0.001, size_ah=3.0):
    """A slow fade with a knee, which passes 80% at about `life` cycles."""
    age = np.arange(1, int(1.05 * life)) / life
    jitter = np.random.default_rng(seed).normal(0, noise, age.size)
    return size_ah * (1 - 0.08 * age - 0.12 * age**4 + jitter)


def featured(life=120, seed=0):
    capacity_ah, rng = fade(life, seed), np.random.default_rng(seed + 100)
    return pd.DataFrame(
        {
            "cycle": np.arange(1, capacity_ah.size + 1),
            "capacity_ah": capacity_ah,
            "plateau_s": 900 * capacity_ah - 700 + rng.normal(0, 3, capacity_ah.size),
            "noise": rng.normal(size=capacity_ah.size),
        }
    )


def nasa_records():
    time_s = np.arange(0.0, 3601, 20)
    ramp = time_s / 3600

    def record(kind, current_a, voltage_v, **extra):
        data = {"Time": time_s, "Current_measured": current_a + 0 * ramp}
        data |= {"Voltage_measured": voltage_v, "Temperature_measured": 24 + ramp}
        return {"type": kind, "data": data | extra}

    charge = record("charge", np.interp(ramp, [0.8, 1], [1.5, 0.05]), np.minimum(3.4 + ramp, 4.2))
    impedance = {"type": "impedance", "data": {"Re": 0.05}}
    first, second = (record("discharge", -a, 4.2 - 1.505 * ramp, Capacity=a) for a in (2.0, 1.8))
    return [charge, impedance, first, charge, second]


def mat_bytes(cell="B0001"):
    buffer = io.BytesIO()
    savemat(buffer, {cell: {"cycle": nasa_records()}})
    return buffer.getvalue()


def zip_bytes(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def nested_zip():
    first = zip_bytes({"B0001.mat": mat_bytes(), "README.txt": "notes"})
    second = zip_bytes({"B0001.mat": mat_bytes(), "../B0002.mat": mat_bytes("B0002")})
    return zip_bytes({"set/1. first.zip": first, "set/2. second.zip": second})
