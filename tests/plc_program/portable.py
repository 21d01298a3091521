"""The subset of Structured Text that the block keeps to, as a check of its text.

Each rule stands for something that CODESYS, matiec (OpenPLC 3) or pyplcopen refuses or reads in its
own way, and that running the block in pyplcopen alone would not show.
"""

import re
from collections import Counter

from tests.plc_program.runtime import without_comments

_TYPES = "BOOL|INT|UINT|DINT|UDINT|WORD|DWORD|REAL"
_WORDS = re.compile(
    rf"""{_TYPES}|TRUE|FALSE|AND|OR|NOT|ARRAY|OF|CONSTANT|THEN|ELSIF|ELSE|TO|DO
    |(END_)?(TYPE|STRUCT|FUNCTION_BLOCK|VAR|IF|CASE|FOR|WHILE)|VAR_(INPUT|OUTPUT|IN_OUT)
    |SQRT|LIMIT|MIN|MAX|ABS|SHL|SHR|ROL|(?!REAL_TO_D?WORD|D?WORD_TO_REAL)({_TYPES})_TO_({_TYPES})""",
    re.VERBOSE,
)
# Keywords, standard functions and standard blocks that would make plausible names.
_RESERVED = re.compile(
    r"dt|en|eno|limit|step|ramp|move|time|date|tod|at|by|on|to|from|with|task|single|interval"
    r"|priority|action|left|right|mid|len|find|exp|add|sub|min|max|abs|sel|bit|word|pid|r|s",
    re.IGNORECASE,
)
_PATTERNS = {
    "a character that not every dialect has": r"//|/\*|[^\w\s()\[\].,:;=<>+*/#-]",
    "a comment that is nested or left open": r"\(\*|\*\)",
    "a bit of a word by its number": r"[a-z\]]\.\d",
    "END_STRUCT with no semicolon": r"END_STRUCT(?!;)",
    "a default in a structure": r"(?s)\bSTRUCT\b(?:(?!END_STRUCT).)*:=",
    "an array with no named type": r"(?m)^(?!TYPE).*\bARRAY\b",
    "a label that is not a number": r"(?m)^ *[A-Za-z_][\w, ]*: *$(?!\nSTRUCT)",
    "a CASE that is not on a DINT": r"\bCASE (?!\w+_TO_DINT\()",
    "a real number with no point": r"(?<![\w.#])\d+E[+-]?\d",
}


def breaches(text):
    code = without_comments(text)
    found = [rule for rule, pattern in _PATTERNS.items() if re.search(pattern, code)]
    if not (text.isascii() and text.replace("\n", "").isprintable()):
        found.append("a character that is not plain ASCII")
    sections = re.findall(r"(?ms)^VAR.*?^END_VAR", text)
    if any(re.search(r"(?m)^ *\(\*", section) for section in sections):
        found.append("a comment on a line of its own among declarations")  # OpenPLC Editor 4.1
    declarations, _, body = code.rpartition("END_VAR")
    outside, _, inside = declarations.partition("FUNCTION_BLOCK")
    fields, variables = (re.findall(r"(\w+) :\s+(\w+)", part) for part in (outside, inside))
    counts = Counter(name.lower() for name, _ in variables)
    found += [f"{name} is declared twice" for name, count in counts.items() if count > 1]
    types = dict(fields + variables)
    found += [f"{name} is reserved" for name in types if _RESERVED.fullmatch(name)]
    for word in set(re.findall(r"(?<![\w#.])[A-Za-z_]\w*", code)) - {*types, "ExtruderPlc"}:
        if not _WORDS.fullmatch(word):
            found.append(f"{word} is outside the subset")
    elements = dict(re.findall(r"TYPE (\w+) : ARRAY \[.*?\] OF (\w+)", code))
    return found + _mixed_types(body, {n: elements.get(t, t) for n, t in types.items()})


def _mixed_types(body, types):
    """Looks at each two variables that stand either side of an operator."""
    found = []
    body = re.sub(r"\[\w+\]|\bkept\.", "", body)
    # These give the type of their argument.
    body = re.sub(r"\bABS\((\w+)\)", r"\1", body)
    for pair in re.finditer(r"\b(?=(\w+) (:=|[-+*/]|<>|[<>]?=|[<>]) -?(\w+)(.?.?.?))", body):
        one, operator, other, after = pair.groups()
        kinds = {types[name] for name in (one, other) if name in types}
        place = f"{one} {operator} {other}"
        is_comparison = operator == ":=" and types.get(one) == "BOOL"
        if len(kinds) > 1 and not is_comparison:
            found.append(f"{place}: unconverted")
        if operator in "+-*/" and kinds & {"WORD", "DWORD"}:
            found.append(f"{place}: arithmetic on bits")
        if operator in "+-" and "UINT" in kinds and not after.startswith(";"):
            found.append(f"{place}: a wrapping sum that is not stored first")
    return found
