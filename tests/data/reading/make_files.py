"""Writes the files that the reader's tests need into a folder."""

import os
import sys

import h5py
import hdf5plugin
import numpy

os.chdir(sys.argv[2])
TEXT = h5py.string_dtype()


def virtual(file, name, sources, shape):
    layout = h5py.VirtualLayout((len(sources), *shape), "u2")
    for index, source in enumerate(sources):
        layout[index] = h5py.VirtualSource(source, "data", shape)
    file.create_virtual_dataset(name, layout)


def types():
    record = [("n", ">i4"), ("x", "f8"), ("ok", "?"), ("name", TEXT), ("xy", "f4", (2, 2)), ("in", [("k", "u8")])]
    values = {
        **{
            code: numpy.arange(6, dtype=code).reshape(2, 3)
            for code in ["i1", "u1", "i2", "u2", "i4", "u4", "f2", "f4", ">f8", ">i2"]
        },
        "wide": numpy.array([-(2**63), 2**53 + 1, 2**63 - 1], "i8"),
        "unsigned": numpy.uint64(2**64 - 1),
        "odd": numpy.array([numpy.nan, numpy.inf, -numpy.inf, 5e-324]),
        "flag": True,
        "flags": numpy.array([[True, False], [False, True]]),
        "text": "Å 結晶\n",
        "blank": "",
        "texts": numpy.array([["a", "é"], ["", "d"]], TEXT),
        "fixed": numpy.array([b"ab", b"c ", b"long"]),
        "records": numpy.array([(-1, 0.5, True, "é", [[1, 2], [3, 4]], (2**63,))] * 2, record),
        "complex": numpy.array([1 + 2j]),
        "enum": numpy.array([0, 7], h5py.enum_dtype({"a": 0, "b": 7}, "i2")),
        "opaque": numpy.void(b"\x00\x01\x02"),
        "none": numpy.zeros((0, 3)),
        "empty": h5py.Empty("f8"),
        "__proto__": 1.5,
    }
    with h5py.File("part.h5", "w") as file:
        file["data"] = numpy.arange(4, dtype="u2")
        file["data"].attrs.update(units="in the other file", itself=file["data"].ref)
        file.create_dataset("zfp", data=numpy.arange(3000) / 7, compression=hdf5plugin.Zfp(reversible=True))
        file["group/soft"] = h5py.SoftLink("/data")
    with h5py.File("types.h5", "w") as file:
        for name, value in values.items():
            file[name] = file.attrs[name] = value
        ragged = file.create_dataset("ragged", (3,), h5py.vlen_dtype("i4"))
        ragged[0], ragged[2] = [1, 2, 3], [4]
        file.attrs["reference"] = ragged.ref
        cube = numpy.arange(7 * 5 * 6, dtype="u2").reshape(7, 5, 6)
        file.create_dataset("cube", data=cube, chunks=(2, 2, 4), compression="gzip", shuffle=True, fletcher32=True)
        for name in ["Bitshuffle", "Blosc", "Blosc2", "Zstd", "LZ4", "BZip2"]:
            file.create_dataset(name, data=numpy.arange(3000) % 7, compression=getattr(hdf5plugin, name)())
        file.create_dataset("lzf", data=numpy.arange(3000) % 7, compression="lzf")
        file["soft"] = h5py.SoftLink("/cube")
        file["external"] = h5py.ExternalLink("part.h5", "/data")
        file["moved"] = h5py.ExternalLink("/no/longer/part.h5", "group")
        file["to_external"] = h5py.SoftLink("moved/soft")
        file["dangling"] = h5py.SoftLink("/no/where")
        file["gone"] = h5py.ExternalLink("gone.h5", "/data")
        virtual(file, "virtual", ["part.h5", "part.h5"], (4,))


def large():
    with h5py.File("large.h5", "w") as file:
        frames = file.create_dataset("frames", (20, 1000, 1000), "u4", chunks=(1, 1000, 1000), fillvalue=9)
        frames[19, 999, 999] = 1
        file.create_dataset("huge_rows", (2, 6000, 6000), "f8", chunks=(1, 100, 100))
        file.create_dataset("too_wide", (1, 10**6, 10**6), "f8", chunks=(1, 100, 100))
        file.create_dataset("too_long", (10**12,), "f8", chunks=(100,))


def links():
    """Ways from root/ into outside/, and harmless twins of them."""
    for folder in ["root", "outside"]:
        os.mkdir(folder)
        with h5py.File(f"{folder}/part.h5", "w") as file:
            file.create_dataset("data", data=numpy.arange(4000, dtype="u2"), compression=hdf5plugin.Bitshuffle())
        numpy.arange(4000, dtype="u2").tofile(f"{folder}/raw")
        os.symlink(os.path.abspath(f"{folder}/part.h5"), f"root/{folder}_alias.h5")
    with h5py.File("root/links.h5", "w") as file:
        for folder in ["root", "outside"]:
            group = file.create_group(folder)
            group["relative"] = h5py.ExternalLink(f"../{folder}/part.h5", "/data")
            group["absolute"] = h5py.ExternalLink(os.path.abspath(f"{folder}/part.h5"), "/data")
            group["alias"] = h5py.ExternalLink(f"{folder}_alias.h5", "/data")
            group["chain"] = h5py.ExternalLink("links.h5", f"/{folder}/relative")
            virtual(group, "virtual", [f"../{folder}/part.h5"], (4000,))
            group.create_dataset("raw", (4000,), "u2", external=[(os.path.abspath(f"{folder}/raw"), 0, 8000)])


def awkward():
    """A scan with names and values that are hard on a terminal, a spreadsheet or SPEC's syntax."""
    with h5py.File("awkward.h5", "w") as file:
        entry = file.create_group("1.1")
        entry["title"] = "red \x1b[31m\n#S 99 forged"
        entry["end_time"] = "now"
        for index in range(10):
            entry[f"instrument/positioners_start/m  {index}"] = index / 2
        measurement = entry.create_group("measurement")
        measurement['=cmd|"x",y'] = numpy.array([0.1, numpy.nan, -numpy.inf], "f4")
        measurement["a\n\x1b]0;b"] = numpy.array([2**53 + 1, -1], "i8")
        measurement["a\n\x1b]0;b"].attrs["units"] = "\x1b[2J"
        measurement["words"] = numpy.array(["@SUM(1)", 'say "hi", é', "x;=1"], TEXT)
        measurement["spectrum"] = numpy.array([[1, numpy.nan, 3], [4, 5, 6]])
        file["2.1"] = h5py.ExternalLink("gone.h5", "/2.1")
        file["3.1/writer/status"] = "RUNNING"
        file["4.1/measurement/x"] = numpy.arange(3.0)
        file["3.1/measurement/x"] = numpy.arange(300_000.0)
    with h5py.File("master.h5", "w") as file:
        file["awkward_1.1"] = h5py.ExternalLink("awkward.h5", "/1.1")


globals()[sys.argv[1]]()
