"""Restart time against the number of keys, as SVG with two logarithmic axes."""

import math

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 720, 340, 70, 230, 40, 50
COLOURS = ["#0b6bcb", "#c2410c", "#15803d", "#7e22ce"]
TIMES = {0.001: "1 ms", 0.01: "10 ms", 0.1: "100 ms", 1: "1 s", 10: "10 s", 100: "100 s"}


def text(x, y, content, anchor="start", colour="#333"):
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{content}</text>'


def lines_of(results):
    """{(server, label): [(keys, seconds)]}. Redis answers only when it has all keys."""
    lines = {}
    for figure, medians in results.items():
        is_first = figure.unit == "ms"
        for name, value in medians.items():
            if figure.keys and (is_first or name == "Holdfast"):
                label = "first answer" if is_first else "all keys in memory"
                lines.setdefault((name, label), []).append(
                    (figure.keys, value / 1000 if is_first else value))
    return lines


def draw(results):
    lines = lines_of(results)
    sizes = sorted({keys for points in lines.values() for keys, _ in points})

    def x_of(keys):
        share = math.log(keys / sizes[0]) / math.log(sizes[-1] / sizes[0])
        return LEFT + share * (WIDTH - LEFT - RIGHT)

    def y_of(seconds):
        return HEIGHT - BOTTOM - (math.log10(seconds) + 3) / 5 * (HEIGHT - TOP - BOTTOM)

    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
             'font-family="sans-serif" font-size="13">',
             '<rect width="100%" height="100%" fill="white"/>',
             text(LEFT, 22, "Time from the start of the process, after a clean stop")]
    for seconds, label in TIMES.items():
        parts += [f'<path d="M{LEFT} {y_of(seconds):.0f}H{WIDTH - RIGHT}" stroke="#ddd"/>',
                  text(LEFT - 10, y_of(seconds) + 4, label, "end")]
    parts += [text(x_of(keys), HEIGHT - BOTTOM + 22, f"{keys / 1e6:g}M keys", "middle")
              for keys in sizes]
    names = list(dict.fromkeys(name for name, _ in lines))
    for (name, label), points in lines.items():
        colour = COLOURS[names.index(name) % len(COLOURS)]
        path = " ".join(f"{x_of(keys):.0f},{y_of(seconds):.0f}" for keys, seconds in points)
        dashes = "" if label == "first answer" else ' stroke-dasharray="6 4"'
        style = f'fill="none" stroke="{colour}" stroke-width="2"{dashes}'
        parts += [f'<polyline points="{path}" {style}/>',
                  text(WIDTH - RIGHT + 10, y_of(points[-1][1]) + 4, f"{name}, {label}",
                       colour=colour)]
    return "\n".join([*parts, "</svg>\n"])
