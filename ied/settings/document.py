"""A TOML file as people save it, and errors that point at its lines."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ied.errors import InputError
from ied.settings.section import FORMAT, KeyProblem, suggest

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

_BASIC, _LITERAL = r'"(?:[^"\\\n]|\\.)*+"', r"'[^'\n]*+'"
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:[\w-]++|{_BASIC}|{_LITERAL})[ \t]*+){{{2 * MAX_DEPTH}}}")
_TOKEN = re.compile(
    rf'''"""(?:[^\\]|\\.)*?"{{3,5}}|'{{3}}.*?'{{3,5}}|{_BASIC}|{_LITERAL}|#[^\n]*|[][{{}}\n]''', re.DOTALL
)
_EXPECTED = {
    "string_type": "text is needed here; put it in double quotes",
    "float_type": "a plain number is needed here; write it without quotes and with a decimal point, like 0.5",
    "finite_number": "this is not a finite number; write one like 0.5",
    "int_type": "a whole number is needed here; write it without quotes",
    "bool_type": "write true or false, without quotes",
    "list_type": 'a list is needed here; write it like ["a", "b", "c"]',
    "dict_type": "a table is needed here; write a [section], or {{ key = value }}",
    "model_type": "a table is needed here; write a [section], or {{ key = value }}",
    "greater_than": "this is out of range; use more than {gt:g}",
    "greater_than_equal": "this is out of range; use at least {ge:g}",
    "less_than_equal": "this is out of range; use at most {le:g}",
    "too_short": "too few entries; give at least {min_length}",
    "too_long": "too many entries; give at most {max_length}",
    "string_too_long": "this is too long; use at most {max_length} characters",
}
_TRUTH = dict.fromkeys(("true", "yes", "on"), "true") | dict.fromkeys(("false", "no", "off"), "false")
_HUGE = "a number has hundreds of digits; check that it is the right file"


class Document:
    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = re.sub(r"\r\r?\n|\r", "\n", text).rstrip("\x1a\0"), source
        # Pasted text brings no-break spaces and stray byte order marks, and neither can be seen.
        self.clean = re.sub("[\xa0\u202f]", " ", re.sub("[\ufeff\u200b]", "", self.text))
        self.data = self._parse()

    @classmethod
    def read(cls, path: Path) -> "Document":
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path}: is larger than the limit of 1 MB; check that it is the right file")
        return cls(_decode(raw), str(path))

    def _parse(self) -> dict[str, Any]:
        text = self.clean
        too_deep = InputError(
            f"{self.source}: tables or lists nest more than {MAX_DEPTH} deep; check that it is the right file"
        )
        if _LONG_KEY.search(text):  # tomllib's time and memory grow with the square of a key's parts
            raise too_deep
        try:
            data = tomllib.loads(text)
        except RecursionError:
            raise too_deep from None
        except ValueError as error:
            lines = text.split("\n")
            at = re.search(r"at line (\d+)", str(error))
            number = int(at[1]) if at else len(text.rstrip().split("\n"))
            line = lines[number - 1].strip()
            cause = re.sub(r" \(at .*", "", str(error))
            if "integer string" in cause:
                raise InputError(f"{self.source}: {_HUGE}") from None
            raise InputError(
                f"{self.source}:{number}: {_short(line)}: {_explain(_without_secrets(line)[:300], cause)}"
            ) from None
        level: list[Any] = [data]
        for _ in range(MAX_DEPTH):
            if any(isinstance(value, int) and abs(value) > 1e300 for value in level):
                raise InputError(f"{self.source}: {_HUGE}")
            nests = [x.values() if isinstance(x, dict) else x for x in level if isinstance(x, dict | list)]
            level = [value for nest in nests for value in nest]
        if level:
            raise too_deep
        return data

    def _statements(self) -> Iterator[tuple[int, str]]:
        """Each header or key with its whole value, and the line on which it starts."""
        text, number, start, depth = self.clean + "\n", 1, 0, 0
        for token in _TOKEN.finditer(text):
            depth += (token[0] in "[{") - (token[0] in "]}")
            if token[0] == "\n" and not depth:
                statement, start = text[start : token.end()], token.end()
                if statement.strip()[:1] not in "#":
                    yield number, statement
                number += statement.count("\n")

    @cached_property
    def _lines(self) -> dict[Key, int]:
        """tomllib keeps no positions, so parse each statement again on its own."""
        found: dict[Key, int] = {}
        table: Key = ()
        for number, statement in self._statements():
            keys = list(_keys(tomllib.loads(statement)))
            is_header = statement.lstrip().startswith("[")
            for key in keys:
                found.setdefault(key if is_header else table + key, number)
            table = keys[-1] if is_header else table
        return found

    def place(self, key: Key) -> str:
        """`file:line: key = value`, or as much of that as the file has."""
        line = next((self._lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self._lines), 1)
        value: Any = self.data
        for part in key:
            try:
                value = value[part]
            except (KeyError, IndexError, TypeError):
                value = {}
        dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)[1:]
        shown = (
            ""
            if isinstance(value, dict)
            else " = " + _short(json.dumps(value, ensure_ascii=False, default=str))
        )
        return f"{self.source}:{line}" + (f": {_short(dotted)}{shown}" if key else "")

    def error(self, key: Key, message: str) -> InputError:
        return InputError(f"{self.place(key)}: {message}")

    def check_outline(self, model: type[BaseModel]) -> None:
        """The format and the top-level keys, whose faults would explain any others."""
        if not self.data:
            raise self.error((), "the file is empty; check the path, or start from the files of ied init")
        if "format" not in self.data:
            raise self.error(("format",), f"this setting is missing; add format = {FORMAT} as the first line")
        if isinstance(self.data["format"], str):
            raise self.error(("format",), _EXPECTED["int_type"])
        if self.data["format"] != FORMAT:
            message = f"this version of ied reads format {FORMAT}; write format = {FORMAT}, or upgrade ied"
            raise self.error(("format",), message)
        for key in (key for key in self.data if key not in model.model_fields):
            raise self.error((key,), f"there is no such key or section; {suggest(key, model.model_fields)}")

    def validate(self, model: type[Model], data: object, at: Key = (), context: object = None) -> Model:
        try:
            return model.model_validate(data, context=context)
        except ValidationError as error:
            problems = [self._describe(problem, at) for problem in error.errors()[:20]]
            raise InputError("\n".join(dict.fromkeys(filter(None, problems)))) from None

    def _describe(self, problem: Mapping[str, Any], at: Key) -> str:
        key = at + tuple(part for part in problem["loc"] if part != "[key]")
        context = problem.get("ctx", {})
        if problem["type"] == "missing":
            return f"{self.place(key)}: this setting is missing and has no safe default; add it"
        if isinstance(cause := context.get("error"), KeyProblem):
            key += cause.key
        message = str(cause) if cause is not None else _EXPECTED.get(problem["type"], "").format(**context)
        if cause is not None and not message:
            return ""  # it follows from another problem in the list
        return f"{self.place(key)}: {message or problem['msg']}"


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    return "".join(map(_decode_line, raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    """By line, because a second editor may have added Windows-1252 to a UTF-8 file."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _keys(table: dict[str, Any], above: Key = ()) -> Iterator[Key]:
    for name, value in table.items():
        yield (*above, name)
        if isinstance(value, dict):
            yield from _keys(value, (*above, name))


def _without_secrets(text: str) -> str:
    """Errors reach the log, so a password that was typed into the file is hidden."""
    text = re.sub(r"(?<=://).*@", "...@", text[:2000])
    return re.sub(r"(?i)(\bpass(?:word|wd)?\s*[=:]).*", r"\1 ...", text)


def _short(text: str) -> str:
    text = _without_secrets(text)
    text = "".join(c if c.isprintable() else " " if c == "\t" else ascii(c)[1:-1] for c in text[:120])
    return text if len(text) < 120 else text[:100] + "..."


def _explain(line: str, cause: str) -> str:
    bare = re.sub(r'("[^"]*")|#.*', lambda match: '""' if match[1] else "", line)
    if re.search("[“”„‘’«»]", bare):
        return 'these are typographic quotes; retype them as plain "'
    if comma := re.search(r"=\s*(\d+),(\d+)", bare):
        return f"a decimal comma is not read; write {comma[1]}.{comma[2]} with a point"
    if "overwrite" in cause or "twice" in cause:
        return "this is set twice; remove or rename one of the two"
    if "\\" in line and ("\\" in cause or "hex" in cause):
        return "a backslash starts an escape in double quotes; use / in paths"
    if line.startswith((";", "//")):
        return "this is not a comment in TOML; start it with #"
    if bare.count('"') % 2:
        return 'a quote is not closed; put " at both ends of the value'
    if re.search(r'""[^",=]+""', bare):
        return "double quotes cannot nest; use single ones inside, like \"IA > '5 A sec'\""
    if re.search(r"=\s*$", bare):
        return "the value is missing; add one, or remove the line"
    if re.search(r"=\s*\[\s*[^\W\d]", bare):
        return 'text in a list needs quotes; write it like ["IA", "IB", "IC"]'
    if word := re.fullmatch(r"[\w.-]+\s*=\s*([^\"'\[{#]*[^\"'\[{#\s])\s*(#.*)?", line):
        cure = _TRUTH.get(word[1].lower(), f'"{word[1]}"')
        if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", word[1]):
            cure = str(float(word[1])).removesuffix(".0")
        return f"this value is not valid TOML; write it as {cure}"
    return f'this is not valid TOML ({cause}); a line is [section] or key = "value"'
