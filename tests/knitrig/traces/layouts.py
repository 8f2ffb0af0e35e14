"""Writes a trace as each kind of instrument would. It shares no code with the readers."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Capture:
    start: float
    period: float
    channels: np.ndarray
    """A row for each, in volts."""

    @property
    def times(self):
        return self.start + self.period * np.arange(self.channels.shape[1])

    @property
    def names(self):
        return [f"CH{n + 1}" for n in range(len(self.channels))]

    def each(self, *cells):
        return list(cells) * len(self.channels)

    def rows(self, *first):
        return [[f"{x:.12e}" for x in row] for row in zip(*first, *self.channels, strict=True)]


def text(rows, separator=",", end="", decimal="."):
    lines = (separator.join(map(str, row)) + end for row in rows)
    return ("\r\n".join(lines) + "\r\n").replace(".", decimal).encode()


def rigol_sequence(c):
    head = [["X", *c.names, "Start", "Increment"], ["Sequence", *c.each("Volt"), c.start, c.period]]
    return text(head + [[n, *row] for n, row in enumerate(c.rows())], end=",")


def rigol_memory(c):
    head = [*(f"{name}(V)" for name in c.names), f"t0 = {c.start}s", f" tInc = {c.period}s"]
    return text([head, *([*row, ""] for row in c.rows())], end=",")


def rigol_screen(c):
    return text([["Time(s)", *(f"{name}V" for name in c.names)], *c.rows(c.times)])


def keysight(c):
    head = [["x-axis", *(name[2:] for name in c.names)], ["second", *c.each("Volt")]]
    return text([*head, [f"{c.start - c.period:+E}", *c.each("")], *c.rows(c.times)])


def keysight_values(c):
    facts = {"Revision": 0, "Type": "interpolation", "Start": 0, "Points": len(c.times)}
    facts |= {"XInc": c.period, "XOrg": c.start, "Date": "5 JAN 2026", "Time": "10:00:00"}
    facts |= {"XUnits": "second", "YUnits": "Volt", "Data": ""}
    return text([*([f"{key}:", *c.each(value)] for key, value in facts.items()), *c.rows()])


def siglent(c):
    head = [
        ["Record Length", f"Analog:{len(c.times)}"],
        ["Sample Interval", " ".join(f"{name}:{c.period / 7}" for name in c.names)],
        ["Vertical Units", " ".join(f"{name}:V" for name in c.names), "", ""],
        ["Horizontal Units", "s", "", ""],
        ["Software Version", "8.1.6"],
        ["Source", *c.names],
        ["Second", *c.each("Value")],
    ]
    return text(head + c.rows(c.times))


def tektronix(c):
    head = [["Model", "MSO"], [], ["Horizontal Units", *c.each("S")], ["Sample Interval", c.period]]
    head += [["Vertical Units", *c.each("V")], ["Vertical Scale", *c.each(0.5)], ["Label", ""]]
    return text([*head, ["TIME", *c.names], *c.rows(c.times)])


def tektronix_beside(c):
    def facts(name):
        found = [("Record Length", len(c.times)), ("Sample Interval", c.period), ("", "")]
        return [*found, ("Source", name), ("Vertical Units", "V"), ("Horizontal Units", "s")]

    rows = []
    for n, (time, *values) in enumerate(c.rows(c.times)):
        sides = (facts(name)[n] if n < 6 else ("", "") for name in c.names)
        rows.append([x for s, v in zip(sides, values, strict=True) for x in (*s, "", time, v, "")])
    return text(rows)


def tektronix_blocks(c):
    head = [["Model", "MSO"], [x for name in c.names for x in ("Channel", name, "")]]
    head += [c.each("Vertical Units", "V", ""), [x for n in c.names for x in ("TIME", n, "")]]
    return text(head + [[x for v in row[1:] for x in (row[0], v, "")] for row in c.rows(c.times)])


def picoscope_german(c):
    head = [["Zeit", *(f"Kanal {'ABC'[n]}" for n in range(len(c.names)))]]
    return text([*head, ["(µs)", *c.each("(V)")], [], *c.rows(c.times * 1e6)], ";", decimal=",")


def picoscope_unknown_language(c):
    return text([["Χρόνος", *c.names], ["(ms)", *c.each("(V)")], [], *c.rows(c.times * 1e3)], "\t")


def numbered_logger(c):
    head = ["No.", "Time [ms]", *(f"{name} [V]" for name in c.names)]
    return text([head, *([n + 1, *row] for n, row in enumerate(c.rows(c.times * 1e3)))])


def numpy_remark(c):
    return text([["#", "t", *(f"{name}_V" for name in c.names)], *c.rows(c.times)], " ")


def plain(c):
    return text(c.rows(c.times), " ")


def _lvm(c, columns, cuts=()):
    rows = [["LabVIEW Measurement", ""], ["Separator", "Tab"], ["Decimal_Separator", "."]]
    rows += [["X_Columns", columns], ["Time", "10:00:00.25"], ["***End_of_Header***"], [""]]
    pad = [""] * (columns == "Multi")
    for first, last in zip((0, *cuts), (*cuts, None), strict=True):
        tags = {"Y_Unit_Label": "Volts", "X0": c.times[first], "Delta_X": c.period}
        rows += [[tag, *c.each(value, *pad)] for tag, value in tags.items()]
        names = [x for name in c.names for x in ("X_Value", name)] if pad else ["X_Value", *c.names]
        rows += [["***End_of_Header***"], [*names, "Comment"]]
        for time, *values in c.rows(c.times)[first:last]:
            pairs = [x for value in values for x in (time, value)]
            rows.append(pairs if pad else ["" if columns == "No" else time, *values])
        rows[-1].append('a 2" pulley')
    return text(rows, "\t")


TEXTS = {
    each.__name__: each
    for each in (
        *(rigol_sequence, rigol_memory, rigol_screen, keysight, keysight_values, siglent),
        *(tektronix, tektronix_beside, tektronix_blocks, picoscope_german),
        *(picoscope_unknown_language, numbered_logger, numpy_remark, plain),
    )
} | {
    "lvm_no": lambda c: _lvm(c, "No"),
    "lvm_one": lambda c: _lvm(c, "One"),
    "lvm_multi": lambda c: _lvm(c, "Multi"),
    "lvm_segments": lambda c: _lvm(c, "No", (3, 5)),
}


def tdms(c, path):
    from nptdms import ChannelObject, TdmsWriter

    facts = {"wf_start_offset": c.start, "wf_increment": c.period, "unit_string": "Volts"}
    with TdmsWriter(str(path)) as writer:
        named = zip(c.names, c.channels, strict=True)
        writer.write_segment([ChannelObject("g", name, v, facts) for name, v in named])


def mf4(c, path):
    from asammdf import MDF, Signal

    with MDF(version="4.10") as mdf:
        for name, values in zip(c.names, c.channels, strict=True):
            mdf.append([Signal(values, c.times, name=name, unit="V")])
        mdf.save(path, overwrite=True, compression=2)


def parquet(c, path):
    import pyarrow as arrow
    from pyarrow.parquet import write_table

    columns = {f"{name} [V]": values for name, values in zip(c.names, c.channels, strict=True)}
    write_table(arrow.table({"note": ["a"] * len(c.times), **columns, "t": c.times}), path)


def xlsx(c, path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Operator", "nobody"])
    page = book.create_sheet("data")
    head = [["Belt test"], [], ["Time", *c.names], ["ms", *c.each("V")]]
    for row in head + np.column_stack([c.times * 1e3, *c.channels]).tolist():
        page.append(row)
    book.save(path)


def mat_struct(c, path):
    from scipy.io import savemat

    savemat(path, {"log": {"time": c.times, "values": c.channels.T}, "k": 2}, do_compression=True)


def mat_4(c, path):
    from scipy.io import savemat

    channels = dict(zip("ABC", c.channels, strict=False))
    savemat(path, {**channels, "Tstart": c.start, "Tinterval": c.period}, format="4")


def mat_hdf5(c, path):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"t": c.times, **dict(zip(c.names, c.channels, strict=True))}.items():
            file[name] = values[None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


BINARIES = {each.__name__: each for each in (tdms, mf4, parquet, xlsx, mat_struct, mat_4, mat_hdf5)}


def write(name, capture, folder):
    path = folder / f"{name}.{'csv' if name in TEXTS else name.partition('_')[0]}"
    if name in TEXTS:
        path.write_bytes(TEXTS[name](capture))
    else:
        BINARIES[name](capture, path)
    return path
