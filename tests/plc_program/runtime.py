"""The printed block, or the printed project, running in pyplcopen's virtual machine."""

import ctypes
import os
import re
import weakref
from functools import cache

import pytest

from tests.plc_program.toolchain import UnavailableError, library_path

_TYPES = {
    "BOOL": ctypes.c_bool,
    "INT": ctypes.c_int16,
    "UINT": ctypes.c_uint16,
    "WORD": ctypes.c_uint16,
    "DINT": ctypes.c_int32,
    "UDINT": ctypes.c_uint32,
    "DWORD": ctypes.c_uint32,
    "REAL": ctypes.c_float,
}


@cache
def _library():
    """Or the reason why there is none, so that a failed download is tried only once."""
    try:
        library = ctypes.CDLL(str(library_path()))
    except UnavailableError as error:
        return str(error)
    pointer, text = ctypes.c_void_p, ctypes.c_char_p
    library.plc_new.argtypes, library.plc_new.restype = [text], pointer
    results = {"free": None, "errors": text, "variables": text, "memory": pointer, "scan": text}
    for name, result in results.items():
        function = getattr(library, f"plc_{name}")
        function.argtypes, function.restype = [pointer], result
    return library


def without_comments(text):
    """Lines keep their numbers."""
    return re.sub(r"\(\*.*?\*\)", lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL)


def _as_program(text):
    """This compiler inlines a block as text, and wrongly. A PROGRAM has the same body."""
    text = without_comments(text).replace("FUNCTION_BLOCK", "PROGRAM")
    return re.sub(r"\bVAR_(INPUT|OUTPUT|IN_OUT)\b", "VAR", text)


class Block:
    """Its variables are read and set by name, as in `block["kept.charged"]`."""

    def __init__(self, text):
        library = _library()
        if isinstance(library, str):
            required = os.environ.get("EXTRUDER_REQUIRE_PEERS") == "1"
            (pytest.fail if required else pytest.skip)(library)
        self._scan, self._handle = library.plc_scan, library.plc_new(_as_program(text).encode())
        weakref.finalize(self, library.plc_free, self._handle)
        errors = library.plc_errors(self._handle).decode()
        assert not errors, errors
        memory, self._cells = library.plc_memory(self._handle), {}
        for line in library.plc_variables(self._handle).decode().splitlines():
            name, kind, size, offset = line.split()
            if element := _TYPES.get(kind.upper()):
                array = element * (int(size) // ctypes.sizeof(element))
                self._cells[name] = array.from_address(memory + int(offset))

    def __getitem__(self, name):
        cell = self._cells[name]
        return cell[0] if len(cell) == 1 else cell[:]

    def __setitem__(self, name, value):
        self._cells[name][slice(None) if isinstance(value, list) else 0] = value

    def update(self, values):
        for name, value in values.items():
            self[name] = value

    def kept(self):
        return {name: self[name] for name in self._cells if name.startswith("kept.")}

    def scan(self):
        stopped = self._scan(self._handle)
        assert not stopped, f"the virtual machine stopped: {stopped}"


def _inlined(text):
    """The project with its one call replaced by the block's body, under names of its own."""
    parts = r"(?s)(.*)FUNCTION_BLOCK ExtruderPlc(.*END_VAR)(.*)END_FUNCTION_BLOCK"
    parts += r"\s*PROGRAM \w+(.*END_VAR)(.*)\nextruder\((.*?)\n\);(.*END_PROGRAM)"
    types, pins, body, own, before, call, after = re.match(parts, text).groups()
    names = "|".join(re.findall(r"(\w+) :\s", pins))
    pins, body = (re.sub(rf"(?<![\w.#])({names})\b", r"fb_\1", each) for each in (pins, body))
    own = re.sub(r" AT %\S+|extruder : ExtruderPlc;", "", own)
    arguments = [line.strip(" ,").split(" ", 2) for line in call.strip().splitlines()]
    into = "".join(f"fb_{pin} := {value};\n" for pin, way, value in arguments if way == ":=")
    back = [(pin, value) for pin, way, value in arguments if way == "=>" or pin == "kept"]
    out = "".join(f"{value} := fb_{pin};\n" for pin, value in back)
    after = after.replace("extruder.", "fb_")
    return f"{types}PROGRAM Main{pins}{own}{before}\n{into}{body}{out}{after}"


class Project:
    """Nothing of it is seen but its located variables, as in `project["%IW100"]`."""

    def __init__(self, text):
        text = without_comments(text)
        self._block = Block(_inlined(text))
        self._names = {at: name for name, at in re.findall(r"(\w+) AT (%\S+)", text)}
        self.scan = self._block.scan

    def __getitem__(self, address):
        return self._block[self._names[address]]

    def __setitem__(self, address, value):
        self._block[self._names[address]] = value
