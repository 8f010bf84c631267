"""Rows of text as a table, for a terminal or a notebook."""

import html
from collections.abc import Iterable, Sequence

_LEFT = ' style="text-align: left"'


def as_text(rows: Sequence[Sequence[str]], words: int) -> str:
    """The first `words` columns are set to the left, and the rest, which hold numbers, to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = "<" * words + ">" * (len(widths) - words)
    return "\n".join("  ".join(f"{cell:{sides[j]}{widths[j]}}" for j, cell in enumerate(row)) for row in rows)


def as_html(rows: Iterable[Sequence[str]], words: int, header: Sequence[str] = ()) -> str:
    """The same, where each row begins with its name."""

    def line(row: Sequence[str], names: int) -> str:
        cells = []
        for j, cell in enumerate(row):
            tag = "th" if j < names else "td"
            cells.append(f"<{tag}{_LEFT if j < words else ''}>{html.escape(cell)}</{tag}>")
        return f"<tr>{''.join(cells)}</tr>"

    head = f"<thead>{line(header, len(header))}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line(row, 1) for row in rows)}</tbody></table>"
