"""Lines of text on a dumb terminal: echo, rubbing out, and 80 columns of plain ASCII."""

import textwrap
from collections.abc import Iterable

from ied.telemetry.console.line import CR, SPOILED, Line

WIDTH = 79  # some terminals start a new line by themselves after the 80th
LONGEST = 512  # bytes in a line
_BACKSPACE, _CTRL_U, _ESCAPE, _DELETE = 8, 21, 27, 127


def shown(text: str) -> str:
    """Any other character appears as its code, so no name can command the terminal or pass for another."""
    return "".join(char if " " <= char <= "~" else ascii(char)[1:-1] for char in text)


def fold(text: str) -> list[str]:
    text = shown(text[:2000]).rstrip() + "..." * (len(text) > 2000)
    if len(text) <= WIDTH:
        return [text]
    return textwrap.wrap(text, WIDTH, subsequent_indent="    ", break_on_hyphens=False)


class Terminal:
    def __init__(self, line: Line) -> None:
        self.line = line

    async def say(self, lines: Iterable[str]) -> None:
        for text in lines:
            await self.line.write("".join(f"{row}\r\n" for row in fold(text)).encode())

    async def ask(self, prompt: str, secret: bool = False) -> str:
        """Noise shows as "?" and stays in the line, so that a garbled command is refused and not guessed."""
        await self.line.write("\r\n".join(fold(prompt)).encode() + b" ")
        typed, spoiled = bytearray(), False
        while (key := await self._key()) != CR:
            if key in (_BACKSPACE, _DELETE, _CTRL_U):
                keep = 0 if key == _CTRL_U else len(typed.rstrip(bytes(range(0x80, 0xC0)))) - 1
                echo = b"\b \b" * len(typed[max(keep, 0) :])
                del typed[max(keep, 0) :]
            elif key == SPOILED or len(typed) >= LONGEST:
                echo, spoiled = b"", True
            else:
                printable = ord(" ") <= key < _DELETE
                echo = bytes([key]) if printable else b" " if key == ord("\t") else b"?"
                typed += bytes([key]) if secret else echo
            if not secret:
                await self.line.write(echo)
        await self.line.write(b"\r\n")
        return "??" if spoiled else typed.decode(errors="replace")

    async def _key(self) -> int:
        """Passes over what the arrow and function keys send."""
        key = await self.line.read()
        while key == _ESCAPE:
            if (key := await self.line.read()) in tuple(b"[O"):
                while ord(" ") <= (key := await self.line.read()) < ord("@"):
                    pass
                if key >= ord("@"):
                    key = await self.line.read()
        return key
