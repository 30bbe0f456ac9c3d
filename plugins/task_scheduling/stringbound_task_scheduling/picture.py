"""A schedule drawn on its table of probabilities."""

import math
import textwrap
from typing import Any

import numpy as np

import stringbound as sb
from stringbound.kit.drawing import ACCENT, INK, literal

_MOST_LABELS = 40


def draw_schedule(
    figure: Any, result: sb.Result, agents: list[Any], stages: list[Any], chances: sb.Floats
) -> None:
    """Draw the chances as a heat map, with a box around each cell that a schedule uses."""
    rows = {str(agent): row for row, agent in enumerate(agents)}
    small = len(agents) <= _MOST_LABELS and len(stages) <= _MOST_LABELS // 2
    width, height = 2.6 + 0.6 * len(stages), 2.2 + 0.38 * len(agents)
    figure.set_size_inches(np.clip(width, 7, 14), np.clip(height, 4, 12))
    axes = figure.add_subplot()
    top = max(float(chances.max()), 1e-12)
    image = axes.imshow(chances, cmap="Blues", vmin=0, vmax=top, aspect="auto")
    figure.colorbar(image, ax=axes, label="Chance of success", shrink=0.8)
    for (row, column), chance in np.ndenumerate(chances if small else chances[:0]):
        shade = "white" if chance > 0.6 * top else INK
        axes.text(column, row, f"{chance:.3g}", ha="center", va="center", color=shade)

    first, best, greedy = len(result.fixed), result.best.string, result.greedy.string
    schedules = [
        ("Best schedule", first, best, ACCENT, "-", 0.04),
        ("Greedy", first, greedy if greedy != best else (), "#e69f00", "--", 0.13),
        ("Your schedule", first, result.given.string if result.given else (), "#0b7a3e", ":", 0.22),
        ("Fixed", 0, result.fixed, INK, "-", 0.04),
    ]
    for label, start, string, colour, style, inset in schedules:
        x, y = start + np.arange(len(string)), np.array([rows[str(agent)] for agent in string])
        if string and small:
            frames = {"fill": False, "lw": 2.4, "ec": colour, "ls": style, "label": label}
            axes.bar(x, 1 - 2 * inset, 1 - inset, y - 0.5 + inset, **frames)
        elif string:
            # A white rim sets a dot off from the dark cells, which a good schedule uses.
            dots = {"s": 56, "color": colour, "edgecolors": "white", "label": label}
            axes.scatter(x, y, zorder=3 - inset, clip_on=False, **dots)

    for axis, labels, noun in ((axes.xaxis, stages, "Stage"), (axes.yaxis, agents, "Agent")):
        most = _MOST_LABELS // 2 if noun == "Stage" else _MOST_LABELS
        ticks = range(0, len(labels), math.ceil(len(labels) / most))
        axis.set_ticks(ticks, [literal(labels[at], 24) for at in ticks])
        axis.set_label_text(noun)
    axes.tick_params(length=0, labelcolor=INK)
    axes.tick_params(axis="x", labelrotation=45 if len(stages) > 6 else 0)
    axes.spines[:].set_visible(False)
    axes.set_title(textwrap.fill(literal(result.summary), int(9 * figure.get_figwidth())), size=11)
    if result.best.string or result.fixed:
        figure.legend(loc="outside lower center", ncols=4)
