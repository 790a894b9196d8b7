"""The text of an equation, parsed."""

import re
from functools import cache, lru_cache

from lark import Lark, Token, Tree, UnexpectedInput

from ied.settings.section import NAME

MAX_LENGTH = 4000
MAX_DEPTH = 50
Node = Tree[Token]

_GRAMMAR = rf"""
?any: all (_OR all)*
?all: negation (_AND negation)*
?negation: _NOT negation -> invert | comparison
?comparison: sum (COMPARE sum)?
?sum: product ((PLUS | MINUS) product)*
?product: signed (TIMES signed)*
?signed: MINUS signed -> negative | atom
?atom: NAME "(" any ("," any)* ")" -> call
     | NAME -> name
     | NUMBER -> number
     | QUANTITY -> quantity
     | "(" any ")"

_OR.3: /or\b/i
_AND.3: /and\b/i
_NOT.3: /not\b/i
NAME.2: /{NAME}(\.\w+)*/
NUMBER: /\d+(\.\d+)?|\.\d+/
QUANTITY: /'[^']*'|"[^"]*"/
COMPARE: /<=|>=|<>|!=|==|<|>|=/
PLUS: "+"
MINUS: "-"
TIMES: "*" | "/"
%ignore /\s+/
"""
_COMMA = r"(?<![\w.])\d+,\d+(?![\w.])"
_HINTS = (
    (r"[‘’“”]", "these are typographic quotes; retype them as plain '"),
    (r"&|\||!(?!=)", "write AND, OR and NOT in words"),
    (_COMMA, "a decimal comma is not read; write it with a point"),
    (r"(?<![\w.])[\d.]+\s*(k?[AV]|m?s|cyc|Hz|pu|deg|M?W|%)(?!\w)", "quote a quantity, like IA > '600 A pri'"),
)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="any", parser="lalr", lexer="basic")


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    """Raises ValueError with the cause and the cure."""
    if not text.strip():
        raise ValueError('the equation is empty; write "FALSE" for one that is never true')
    if len(text) > MAX_LENGTH:
        raise ValueError(f"an equation has at most {MAX_LENGTH} characters; split it into named parts")
    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        raise ValueError(_explain(text, error)) from None
    # MAX(PF, 0,5) would be read as three arguments.
    if re.search(r"\b(MIN|MAX)\b", text, re.IGNORECASE) and (comma := re.search(_COMMA, _unquoted(text))):
        raise ValueError(
            f"a decimal comma is not read; write {comma[0].replace(',', '.')}, or put a space after it"
        )
    level = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in branches(node)]
    if level:
        raise ValueError(f"an equation nests at most {MAX_DEPTH} deep; split it into named parts")
    return tree


def _unquoted(text: str) -> str:
    return re.sub(r"'[^']*'|\"[^\"]*\"", "''", text)


def _explain(text: str, error: UnexpectedInput) -> str:
    unquoted = _unquoted(text)
    if unquoted.count("'") % 2:
        return "a quote is not closed; write a quantity like '600 A pri'"
    for pattern, hint in _HINTS:
        if re.search(pattern, unquoted, re.IGNORECASE):
            return hint
    if unquoted.count("(") != unquoted.count(")"):
        return "the brackets do not match; add or remove one"
    if getattr(getattr(error, "token", None), "type", "") == "$END":
        return "the equation ends too early; finish it, or remove its last word"
    rest = text[error.pos_in_stream :].split()[0][:30]
    return f'"{rest}" is not expected there; join bits with AND or OR, and compare two values at a time'


def branches(node: Node) -> list[Node]:
    return [child for child in node.children if isinstance(child, Tree)]


def words(node: Node) -> list[str]:
    return [str(child) for child in node.children if isinstance(child, Token)]


def spelling(node: Node) -> str:
    """The same for two equations that differ only in spaces, brackets or the case of keywords and units."""
    parts = [spelling(child) for child in branches(node)]
    if node.data in ("name", "number"):
        return words(node)[0]
    if node.data == "quantity":
        text = "".join(words(node)[0][1:-1].split())
        return f"'{text if re.search('MV(?![aA])|Mohm|mW', text) else text.lower()}'"  # mega is not milli
    if node.data == "call":
        return f"{words(node)[0].upper()}({', '.join(parts)})"
    if node.data in ("invert", "negative"):
        return f"(NOT {parts[0]})" if node.data == "invert" else f"(-{parts[0]})"
    joins = words(node) or ["OR" if node.data == "any" else "AND"] * len(parts)
    return (
        "("
        + parts[0]
        + "".join(f" {join} {part}" for join, part in zip(joins, parts[1:], strict=False))
        + ")"
    )
