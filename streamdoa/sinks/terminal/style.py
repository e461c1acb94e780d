"""Coloured text, and bars one character wide."""

from streamdoa.messages import Track

CODES = {
    "bold": 1,
    "dim": 2,
    "red": 31,
    "green": 32,
    "yellow": 33,
    "blue": 34,
    "magenta": 35,
    "cyan": 36,
}
COLOURS = ("cyan", "yellow", "magenta", "green", "blue", "red")  # by id
BARS = " ▁▂▃▄▅▆▇█"


def styled(text: str, *styles: str) -> str:
    return "".join(f"\x1b[{CODES[style]}m" for style in styles) + f"{text}\x1b[0m"


def colour_of(id: int) -> str:
    return COLOURS[(id - 1) % len(COLOURS)]


def as_track(text: str, track: Track) -> str:
    return styled(text, "bold" if track.active else "dim", colour_of(track.id))


def bar(eighths: int) -> str:
    return BARS[min(max(eighths, 0), len(BARS) - 1)]
