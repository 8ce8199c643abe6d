"""An SVG bar chart of the speed ratios. Costs are left out, so a longer bar is always better."""

from html import escape

from report import Row

# In pixels. The bars start at LEFT and TOP.
WIDTH = 880
LEFT = 490
TOP = 36
LONGEST_BAR = 330
ROW_HEIGHT = 26


def svg(rows: list[Row]) -> str:
    speeds = [row for row in rows if not row.is_cost and row.unit != "%"]
    unit = LONGEST_BAR / max([1.0, *(row.ratio for row in speeds)])
    bottom = TOP + ROW_HEIGHT * len(speeds)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 24}"'
        ' font-family="sans-serif" font-size="13" fill="#222">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{LEFT}" y="22" font-weight="bold">How many times as fast</text>',
        f'<path d="M{LEFT + unit:.1f} {TOP - 4}V{bottom + 2}" stroke="#999"/>',
        f'<text x="{LEFT + unit:.1f}" y="{bottom + 16}" text-anchor="middle">1×</text>',
    ]

    for index, row in enumerate(speeds):
        y = TOP + ROW_HEIGHT * index
        length = row.ratio * unit
        title = escape(f"{row.title}, against {row.against}")
        parts += [
            f'<text x="{LEFT - 8}" y="{y + 14}" text-anchor="end">{title}</text>',
            f'<rect x="{LEFT}" y="{y}" width="{length:.1f}" height="18" fill="#3d77a8"/>',
            f'<text x="{LEFT + max(length, unit) + 6:.1f}" y="{y + 14}">{row.ratio:.1f}×</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
