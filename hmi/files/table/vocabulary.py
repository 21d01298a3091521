"""What laboratories call their columns and units, in the main European languages."""

import functools
import re
import unicodedata
from typing import Literal, NamedTuple

Kind = Literal["time", "force", "pressure", "length", "volume"]


class Unit(NamedTuple):
    kind: Kind
    factor: float
    """To s, N, MPa, mm or mm³."""


_LBF, _KGF, _INCH = 4.4482216152605, 9.80665, 25.4
_SPELLINGS: dict[Kind, dict[str, float]] = {
    "time": {
        "s sec secs second seconds sek sekunde sekunden sekunder seconde secondes seconden seg "
        "segundos secondi sekundy с сек": 1,
        "ms msec msek millis milliseconds millisekunden мс": 1e-3,
        "μs us usec micros microseconds": 1e-6,
        "min mins minute minutes minuten minutos minuti minutter minuter minuty мин dk": 60,
        "h hr hrs hour hours std stunden heures horas ч": 3600,
        "d day days tage jours": 86_400,
    },
    "force": {
        "n newton newtons н": 1,
        "dan": 10,
        "kn kilonewton kilonewtons кн": 1e3,
        "lbf": _LBF,
        "kip kips klbf": 1e3 * _LBF,
        "kgf kp кгс": _KGF,
        "tf тс": 1e3 * _KGF,
    },
    "pressure": {
        "pa pascal n/m2 па": 1e-6,
        "hpa mbar": 1e-4,
        "kpa kn/m2 kpag кпа": 1e-3,
        "mpa n/mm2 mn/m2 nmm-2 megapascal мпа н/мм2": 1,
        "gpa kn/mm2": 1e3,
        "bar bars barg bar(g) бар": 0.1,
        "psi psig lbf/in2 lb/in2": _LBF / _INCH**2,
        "ksi": 1e3 * _LBF / _INCH**2,
        "kgf/cm2 kg/cm2 kp/cm2 кгс/см2": _KGF / 100,
        "atm": 0.101325,
    },
    "length": {
        "mm millimetre millimetres millimeter millimeters мм": 1,
        "μm um micron microns micrometre micrometer мкм": 1e-3,
        "cm см": 10,
        "m metre metres meter meters м": 1e3,
        "in inch inches zoll": _INCH,
        "mil mils thou": _INCH / 1e3,
    },
    # Filtrate on a balance is taken as 1 g/mL.
    "volume": {
        "mm3 μl ul mg": 1,
        "ml cm3 cc ccm millilitres milliliters g gram grams gramm мл г": 1e3,
        "dm3 litre litres liter liters": 1e6,
        "m3": 1e9,
    },
}
_UNITS = {
    spelling: Unit(kind, factor)
    for kind, groups in _SPELLINGS.items()
    for spellings, factor in groups.items()
    for spelling in spellings.split()
}
# Only their letter case tells these apart.
_CASED = {"MN": Unit("force", 1e6), "mN": Unit("force", 1e-3)}
# These count only in a column that is named for their kind.
_IF_NAMED: dict[Kind, dict[str, float]] = {
    "force": {"kg": _KGF, "lb": _LBF, "lbs": _LBF, "t": 1e3 * _KGF},
    "volume": {"kg": 1e6, "l": 1e6},
}
# Gauges across a crack: those that speak of a notch's mouth, and the rest.
_MOUTH = r"c\.?m\.?o\.?d =cod mouth clip notch kerb"
_OPENING = "opening crack.?width riss offnung oeffnung ouverture apertura abertura rozwarcie revne"

# A word counts wherever it occurs, as in Prüfzeit. One with = must stand alone.
_WORDS: dict[Kind, str] = {
    "time": "time elapsed duration clock =date =epoch =t x_value zeit dauer datum temps duree "
    "heure horodat tiempo =hora fecha =tempo durata =ora tijd =tid =tiden =tids provtid testtid "
    "klokke aika czas godzina =cas =ido =timp zaman =sure время χρονος",
    "force": "load force =f =fz kraft =last auflast belastung belastning belasting charge effort "
    "carga fuerza forca forza carico kracht voima kuorm obciaz =sila zatizeni =ero terheles "
    "=forta sarcina kuvvet =yuk нагрузка сила усилие δυναμη φορτιο",
    "pressure": "pressure stress =press =pres =p =σ sigma druck spannung pression contrainte "
    "presion tension esfuerzo pressao tensao sforzo druk spanning tryk tryck spaending spenning "
    "spanning paine jannitys cisnienie naprezenie tlak napeti nyomas feszultseg presiune basinc "
    "gerilme давление напряжение πιεση ταση",
    "length": "displ =disp settle extension deflect deform position =pos stroke travel crosshead "
    "lvdt =dial elongation weg setzung verschiebung verform durchbiegung stauchung =hub traverse "
    "deplacement tassement fleche course allongement desplaz asentamiento asiento posicion "
    "recorrido carrera flecha desloc recalque assentamento posicao spostamento cedimento =corsa "
    "posizione freccia abbassamento verplaats zetting zakking doorbuiging positie forskyd "
    "forskyv saetning setning nedboj vandring forskjut sattning siirtyma painuma taipuma "
    "przemieszcz osiadanie ugiecie droga wydluzenie posun draha sedani pruhyb poloha elmozdulas "
    "sullyedes deplasare tasare deplasman oturma перемещение осадка прогиб деформация =ход "
    f"μετατοπιση καθιζηση {_MOUTH} opening",
    "volume": "filtra permea volum =v =vol objet =mass =masse =masa =massa weight gewicht poids "
    "=peso vaegt balance =scale =water =wasser waage фильтрат объем масса",
}
_PARTS = {
    "piston": "piston pistao =ram plunger kolben stempel embolo zuiger tlok =pist =kolv manta "
    "поршень",
    "core": "core mandr kern =dorn noyau nucleo =anima rdzen trzpien =karna сердечник дорн",
    "plate": "plate platte plade platta plaque placa piastra plaat plyta deska плита",
}
# Words for a channel of the right kind that is not the one that acts on the sample.
_ASIDE = (
    "pore =back backpress radial atmos baro ambient supply =oil hydraul hidraul idraul =pump "
    "confining lateral horizontal transvers setpoint =set =sp command =cmd target demand error "
    "=max maximum =min minimum peak valley limit =rate speed veloc diamet width increment "
    "interval remaining flow ctod =dt gegendruck luftdruck umgebung oldruck oeldruck zelldruck "
    "=soll sollwert sollkraft solldruck sollweg geschwindigkeit durchmesser =quer interstiti =poro "
    "=poros consigne consigna huile aceite vitesse zadan поров"
)
_ASIDE_PHRASES = re.compile(r"\b(cell|chamber) pressure|delta\W?_?t|time\W?_?(step|delta|diff)")
_UNIT_WORD = re.compile(r"unit|einheit|unidad|enhed|enhet|eenheid|jednost|yksikk")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\}|<([^<>]*)>")
_TAIL = re.compile(r"[\s_/,:.-]+|(?<=[a-z]{3})(?=[A-Z])")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i", "đ": "d"})


def fold(text: str) -> str:
    """Without accents or letter case."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _pattern(words: str) -> re.Pattern[str]:
    alone = r"(?<![^\W\d_]){}(?![^\W\d_])"
    return re.compile(
        "|".join(alone.format(w[1:]) if w[0] == "=" else w for w in fold(words).split())
    )


_NAMES = {kind: _pattern(words) for kind, words in _WORDS.items()}
_ASIDE_NAMES, _MOUTH_NAMES = _pattern(_ASIDE), _pattern(_MOUTH)
_PART_NAMES = {part: _pattern(words) for part, words in _PARTS.items()}
_OPENING_NAMES = _pattern(f"{_MOUTH} {_OPENING}")
_DEFLECTION_NAMES = _pattern(
    "deflect durchbieg fleche flecha freccia doorbuig nedboj taipuma ugiecie pruhyb прогиб"
)


def _words(name: str) -> str:
    return fold(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name))


@functools.lru_cache(maxsize=4096)
def kinds_named(name: str) -> frozenset[Kind]:
    words = _words(name).replace("extension", "displ").replace("compress", "")
    return frozenset(kind for kind, pattern in _NAMES.items() if pattern.search(words))


def part_named(name: str) -> str | None:
    """The part of an extruder that the name speaks of."""
    words = _words(name)
    return next((part for part, pattern in _PART_NAMES.items() if pattern.search(words)), None)


def is_aside(name: str) -> bool:
    words = _words(name).replace("load cell", "load").replace("sample rate", "")
    return bool(_ASIDE_NAMES.search(words) or _ASIDE_PHRASES.search(words))


def is_cmod(name: str) -> bool:
    return bool(_MOUTH_NAMES.search(_words(name)))


def gauge_named(name: str) -> Literal["cmod", "deflection"] | None:
    """None for a name such as `Displacement`, which is used for both."""
    if _OPENING_NAMES.search(_words(name)):
        return "cmod"
    return "deflection" if _DEFLECTION_NAMES.search(_words(name)) else None


def mentions_units(text: str) -> bool:
    return bool(_UNIT_WORD.search(fold(text)))


def bare(unit: str) -> str:
    """A unit as a cell of a units row gives it, without its brackets."""
    unit = unit.strip()
    return unit[1:-1].strip() if unit[:1] in "([{<" and unit[-1:] in ")]}>" else unit


@functools.lru_cache(maxsize=4096)
def unit_of(text: str, name: str = "") -> Unit | None:
    text = bare(text).removeprefix("in ").rstrip(".")
    key = re.sub(r"[\s^*·]", "", fold(text)).replace("−", "-")
    for kind, factors in _IF_NAMED.items():
        if key in factors and kind in kinds_named(name):
            return Unit(kind, factors[key])
    return _CASED.get(text) or _UNITS.get(key)


def split_label(label: str) -> tuple[str, str]:
    """The name and the unit in `Load (kN)`, `F / kN`, `Kraft in kN`, `load_kn` and the like."""
    label = label.translate(_WIDE_BRACKETS)
    groups = [(found, "".join(found.groups(""))) for found in _BRACKETS.finditer(label)]
    for found, inside in reversed(groups):
        if unit_of(inside, label):
            return (label[: found.start()] + label[found.end() :]).strip(" _,:"), inside.strip()
    for gap in _TAIL.finditer(label):
        name, tail = label[: gap.start()], label[gap.end() :]
        if name and (unit := unit_of(tail, name)) and _can_end(name, gap[0], tail, unit):
            return re.sub(r"\s+(in|en|em|w|i)$", "", name), tail
    if groups and groups[-1][0].end() == len(label):
        rest, inside = label[: groups[-1][0].start()].strip(), groups[-1][1].strip()
        # A remark may follow the unit, but a scale such as x100 must not be passed over.
        name, tail = split_label(rest)
        if unit_of(tail, name) and not re.match(r"\W*[x×]?\s*\d", inside):
            return name, tail
        return rest or label, inside
    return (label, label) if len(label) > 1 and unit_of(label) else (label, "")


def _can_end(name: str, gap: str, tail: str, unit: Unit) -> bool:
    """Whether the last word is the unit, unlike in `mm/s`, `Load cell 100 kN` and `Weg s`."""
    before = _TAIL.split(name)[-1]
    if before.lower() == "per" or (before != name and before != "in" and unit_of(before)):
        return False
    if before.isdecimal() and (len(before) > 1 or before > "4"):
        return False
    named = kinds_named(name)
    if named:
        return unit.kind in named or {unit.kind, *named} == {"force", "pressure"}
    return not (before == name and len(name) > 1 and unit_of(name)) and (
        len(tail) > 1 or gap.strip() in ("/", "_")
    )
