"""A case's matrices, after the unit conversions that MATPOWER's distribution cases end with."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from solver_core.formats.matpower.syntax import NUMBER, Line, cells, statements, value
from solver_core.schema.findings import quoted
from solver_core.tabular.log import Log, Unusable, refusal

COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
    "dcline": "fbus tbus status",
}
"""The leading columns, which a matrix must have."""
_OPTIONAL_COLUMNS = {"gen": ["Pmax", "Pmin"], "branch": ["angmin", "angmax"]}

_INDEX_NAMES = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
    "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
}
_FUNCTION = re.compile(r"function (?:\[ ?)?(\w+)(?: ?\])? ?= ?(\w+)(?: ?\([\w, ]*\))?")
_FIELD = re.compile(r"(\w+)\.([\w.]+) ?= ?(.*)")
_STRING = r"'(?:[^']|'')*+'" + r'|"[^"]*+"'
_LITERAL = re.compile(rf"(?:{_STRING}|(?>{NUMBER})|[Ii]nf|NaN|[-+, \[\]{{}}])*+")


class Entry(NamedTuple):
    """A row of a matrix."""

    line: int
    values: dict[str, float]


@dataclass
class Case:
    name: str | None = None
    base_mva: float = math.nan
    matrices: dict[str, list[Entry]] = field(default_factory=dict)
    looks_per_phase: bool = False
    """A bus voltage is written as a quotient by sqrt(3)."""


def read_case(text: str, base_kv: float | None, log: Log) -> Case:
    reader = _Reader(base_kv, log)
    for statement in statements(text):
        with log.reading(f"Line {statement[0].number}"):
            reader.apply(statement)
    log.stop_at_errors()
    for name in ("bus", "branch"):
        if name not in reader.case.matrices:
            log.error(f"The file sets no mpc.{name}. Give a MATPOWER case of version 2.")
    if not 0 < reader.case.base_mva < math.inf:
        log.error("The file sets no positive mpc.baseMVA. Add it.")
    log.stop_at_errors()
    return reader.case


def _words(text: str) -> tuple[str | float, ...]:
    """A statement without its spelling: spaces, commas and the way that a number is written."""
    found = re.findall(rf"({NUMBER})|(\w+|[^\s,])", text.replace("./", "/").replace(".*", "*"), re.ASCII)
    return tuple(float(number) if number else word for number, word in found)


class _Reader:
    """Recognises each statement or refuses it."""

    def __init__(self, base_kv: float | None, log: Log) -> None:
        self.case = Case()
        self._base_kv, self._log = base_kv, log
        self._struct = "mpc"
        self._ended = False
        self._scalars: dict[str, float] = {}
        conversions: dict[str, Callable[[], None]] = {
            "define_constants": lambda: None,
            "Vbase = mpc.bus(1, BASE_KV) * 1e3": self._set_volts,
            "Sbase = mpc.baseMVA * 1e6": lambda: self._scalars.update(Sbase=self.case.base_mva * 1e6),
            "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase)": self._from_ohms,
            "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3": self._from_kilowatts,
            "mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf))": self._reactive_from_apparent,
            "mpc.bus(:, PD) = mpc.bus(:, PD) * pf": self._active_from_apparent,
        }
        self._conversions = {_words(text): convert for text, convert in conversions.items()}

    def apply(self, statement: list[Line]) -> None:
        text = " ".join(line.text for line in statement)
        assigned = _FIELD.fullmatch(statement[0].text)
        if text in ("end", "endfunction", "return"):
            self._ended = True
        elif self._ended:
            raise Unusable("follows the end of the case's function. Remove it.")
        elif (header := _FUNCTION.fullmatch(text)) and not (self.case.name or self.case.matrices):
            self._struct, self.case.name = header[1], header[2][:200]
        elif assigned and assigned[1] == self._struct:
            self._assign(assigned[2], [Line(statement[0].number, assigned[3]), *statement[1:]])
        elif factor := re.fullmatch(r"pf ?= ?(.+)", text):
            if not 0 < (power_factor := value(factor[1])) <= 1:
                raise Unusable("sets a power factor outside 0 to 1. Correct it.")
            self._scalars["pf"] = power_factor
        else:
            self._convert(text)

    def _convert(self, text: str) -> None:
        words = tuple("mpc" if word == self._struct else word for word in _words(text[:1000]))
        match words:
            case ["[", *names, "]", "=", str(function)] if function in _INDEX_NAMES:
                if names == _INDEX_NAMES[function].split()[: len(names)]:
                    return
        if words not in self._conversions or len(text) > 1000:
            raise Unusable(
                f"holds {quoted(text[:80])}, which is neither data nor a known unit conversion. "
                "Load the case in MATPOWER and write it out with savecase."
            )
        self._conversions[words]()

    def _assign(self, name: str, lines: list[Line]) -> None:
        text = " ".join(line.text for line in lines)
        if name in COLUMNS:
            self.case.matrices[name] = self._matrix(name, lines)
        elif name == "baseMVA":
            self.case.base_mva = value(text)
        elif name == "version":
            if text.strip("'\"") != "2":
                raise Unusable("names a version other than 2. Write the case out with savecase.")
        elif _LITERAL.fullmatch(text):
            self._log.note("left_out", "These fields of the case are not read.", f"mpc.{name}")
        else:
            self._convert(f"{self._struct}.{name} = {text}")

    def _matrix(self, name: str, lines: list[Line]) -> list[Entry]:
        if not (lines[0].text.startswith("[") and lines[-1].text.endswith("]")):
            raise Unusable(f"sets mpc.{name} to something other than a plain matrix. Write out its rows.")
        lines[0] = lines[0]._replace(text=lines[0].text[1:])
        lines[-1] = lines[-1]._replace(text=lines[-1].text[:-1])
        columns, entries, width = COLUMNS[name].split(), [], 0
        for line in (line for line in lines if line.text.strip()):
            with self._log.reading(f"Line {line.number}"):
                texts = cells(line.text)
                width = width or max(len(texts), len(columns))
                if len(texts) != width:
                    raise Unusable(
                        f"has {len(texts)} values where mpc.{name} needs {width}. "
                        "Give every row the same columns, and write decimals with a point."
                    )
                numbers = list(map(value, texts))
                named = zip(columns + _OPTIONAL_COLUMNS.get(name, []), numbers, strict=False)
                entries.append(Entry(line.number, dict(named)))
                if name == "bus":
                    self.case.looks_per_phase |= texts[columns.index("baseKV")].endswith("/sqrt(3)")
        if name == "bus":
            self._fill_voltages(entries)
        self._log.stop_at_errors()
        return entries

    def _fill_voltages(self, buses: list[Entry]) -> None:
        unset = [bus for bus in buses if bus.values["baseKV"] == 0]
        if unset and self._base_kv is None:
            raise refusal(
                f"{len(unset)} of the buses have a baseKV of 0, the first on line {unset[0].line}. "
                "Give the base voltage in kV: fill in the column, or set the option base_kv (--base-kv)."
            )
        if self._base_kv is not None and not unset:
            self._log.note("left_out", "The option base_kv: every bus has a baseKV of its own.")
        for bus in unset:
            bus.values["baseKV"] = self._base_kv or 0
            self._log.note("assumed", f"A baseKV of 0 is {self._base_kv:g} kV.", f"{bus.values['bus_i']:.0f}")

    def _rows(self, matrix: str) -> list[Entry]:
        if not self.case.matrices.get(matrix):
            raise Unusable(f"uses mpc.{matrix} before it is set. Move the statement down.")
        return self.case.matrices[matrix]

    def _scalar(self, name: str) -> float:
        if name not in self._scalars:
            raise Unusable(f"uses {name} before it is set. Set it above.")
        return self._scalars[name]

    def _scale(self, matrix: str, factor: float, meaning: str, **source_of: str) -> None:
        for _, values in self._rows(matrix):
            values.update({column: values[source] * factor for column, source in source_of.items()})
        self._log.note("assumed", f"The file's own conversion is applied: {meaning}.")

    def _set_volts(self) -> None:
        self._scalars["Vbase"] = self._rows("bus")[0].values["baseKV"] * 1e3

    def _from_ohms(self) -> None:
        factor = self._scalar("Sbase") / self._scalar("Vbase") ** 2
        self._scale("branch", factor, "r and x are in ohms", r="r", x="x")

    def _from_kilowatts(self) -> None:
        self._scale("bus", 1e-3, "loads are in kW and kvar", Pd="Pd", Qd="Qd")

    def _reactive_from_apparent(self) -> None:
        factor = math.sin(math.acos(self._scalar("pf")))
        self._scale("bus", factor, "Qd follows from Pd and a power factor", Qd="Pd")

    def _active_from_apparent(self) -> None:
        factor = self._scalar("pf")
        self._scale("bus", factor, f"Pd is apparent power at a power factor of {factor:g}", Pd="Pd")
