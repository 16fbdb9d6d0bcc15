"""Draws the diagrams of a merge and of the two sorters: `python docs/images/diagrams.py`."""

from pathlib import Path

INK, GREY, BELT, BLUE, ORANGE = "#1f2933", "#616e7c", "#d9dee4", "#0072b2", "#d55e00"


def belt(path, width=18, colour=BELT):
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>'


def arrow(path, both=False):
    start = ' marker-start="url(#tip)"' * both
    return f'<path d="{path}" fill="none" stroke="{GREY}" marker-end="url(#tip)"{start}/>'


def carton(x, y, length=16, colour=BLUE):
    return f'<rect x="{x}" y="{y - 6}" width="{length}" height="12" rx="1.5" fill="{colour}"/>'


def chute(x, y, held=0):
    box = f'<rect x="{x - 13}" y="{y}" width="26" height="48" fill="none" stroke="{INK}"/>'
    return box + "".join(carton(x - 8, y + 39 - 15 * place) for place in range(held))


def words(x, y, text, anchor="middle"):
    """Text in backticks is a key of the model."""
    key = f'<tspan font-family="monospace" font-weight="bold" fill="{INK}">{{}}</tspan>'
    parts = [key.format(part) if at % 2 else part for at, part in enumerate(text.split("`"))]
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{"".join(parts)}</text>'


def save(name, height, *shapes):
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{height}" '
        f'viewBox="0 0 720 {height}" font-family="sans-serif" font-size="13" fill="{GREY}">\n'
        '<marker id="tip" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="8" markerHeight="8" '
        'orient="auto-start-reverse"><path d="M0 1L8 4L0 7z"/></marker>\n'
        '<rect width="100%" height="100%" fill="white"/>'
    )
    Path(__file__).with_name(f"{name}.svg").write_text("\n".join([head, *shapes, "</svg>\n"]))


save(
    "merge",
    215,
    belt("M70 60H360L430 110H700"),
    belt("M70 160H360L430 110"),
    *(f'<circle cx="58" cy="{y}" r="12" fill="white" stroke="{INK}"/>' for y in (60, 160)),
    *(carton(x, 60) for x in (100, 170, 260, 280, 300, 320, 340)),
    *(carton(x, 160, colour=ORANGE) for x in (130, 230, 320, 340)),
    *(
        carton(x, 110, colour=(BLUE, BLUE, ORANGE)[at % 3])
        for at, x in enumerate(range(470, 680, 36))
    ),
    f'<path d="M430 92l18 18l-18 18l-18 -18z" fill="white" stroke="{INK}"/>',
    words(58, 34, "source"),
    words(58, 195, "source"),
    arrow("M260 42H356", both=True),
    words(308, 32, "accumulation"),
    words(215, 195, "segments, `accumulating = true`"),
    words(450, 62, "junction: `rate` is the most that passes,", "start"),
    words(450, 80, "and `merge` says who goes first", "start"),
    words(570, 146, "`weights` of 2 and 1"),
)
save(
    "loop-sorter",
    290,
    belt("M200 70H560a55 55 0 0 1 0 110H200a55 55 0 0 1 0 -110z", 22),
    '<path d="M200 70H560a55 55 0 0 1 0 110H200a55 55 0 0 1 0 -110z" fill="none" stroke="white" '
    'stroke-width="22" stroke-dasharray="2 24"/>',
    *(belt(f"M{x - 60} 14H{x - 30}L{x} 58", 14) for x in (215, 295)),
    *(carton(x, 14) for x in (162, 242)),
    *(carton(x, 70) for x in (232, 310, 336, 388, 440, 466, 518)),
    *(carton(x, 180) for x in (478, 374)),
    carton(296, 180, colour=ORANGE),
    *(
        belt(f"M{x} 191v14", 18) + chute(x, 205, held)
        for x, held in ((530, 1), (450, 2), (370, 3), (225, 0))
    ),
    words(145, 18, "`inducts`", "end"),
    arrow("M410 50h28", both=True),
    words(424, 40, "`pitch`"),
    arrow("M200 88v12H330"),
    words(338, 105, "positions count from the start", "start"),
    words(385, 158, "its chute was full, so it goes round again"),
    words(555, 232, "`exits` to sinks,", "start"),
    words(555, 250, "each with a `buffer`", "start"),
    words(370, 272, "full"),
    words(205, 232, "`reject`, after", "end"),
    words(205, 250, "`max_laps`", "end"),
)
save(
    "line-sorter",
    235,
    belt("M20 100H130"),
    belt("M130 100H620", 26),
    belt("M620 100h30a30 30 0 0 0 0 -60H130a30 30 0 0 0 0 60", 14),
    *(belt(f"M{x} 110l40 40v45", 18) for x in (250, 350, 450, 550)),
    *(
        carton(x, 100, length)
        for x, length in ((40, 20), (150, 26), (200, 16), (300, 24), (410, 18))
    ),
    carton(400, 40, 20, ORANGE),
    *(
        carton(x + 32, 187 - 14 * at)
        for x, held in ((250, 1), (350, 3), (550, 2))
        for at in range(held)
    ),
    arrow("M176 80h24", both=True),
    words(188, 72, "`gap`"),
    arrow("M130 120v10H240"),
    words(175, 150, "positions count"),
    words(175, 167, "from the start"),
    words(400, 22, "`to` takes what found no exit: here a return lane"),
    words(440, 218, "`exits` to lanes or sinks. The belt does not stop for a full one."),
)
