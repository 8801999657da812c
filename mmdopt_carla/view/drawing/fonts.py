"""Finds a typeface for users' names, which may be in any script."""

from __future__ import annotations

from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path


def legible(words: str) -> tuple[str, Path]:
    """The words and a font file that has them. What no font has is written as its code point."""
    letters = frozenset(words)
    font = _best_font(letters)
    lacking = _lacking(font, letters)
    return "".join(f"<{ord(it):X}>" if it in lacking else it for it in words), font


@lru_cache(maxsize=256)
def _best_font(letters: frozenset[str]) -> Path:
    import matplotlib

    bundled = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    if not _lacking(bundled, letters):
        return bundled
    return min([bundled, *_system_fonts()], key=lambda font: len(_lacking(font, letters)))


@cache
def _system_fonts() -> list[Path]:
    from matplotlib.font_manager import findSystemFonts

    return sorted(map(Path, findSystemFonts()))


def _lacking(font: Path, letters: frozenset[str]) -> frozenset[str]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):  # not a font that FreeType can draw at any size
        face = FT2Font(str(font))
        if face.scalable:
            return frozenset(letter for letter in letters if not face.get_char_index(ord(letter)))
    return letters
