"""The picture of each engine's progress through the loss of a host."""

from pathlib import Path

import matplotlib.pyplot as plt

COLOURS = ["#2a7ab0", "#d9822b", "#777777"]


def plot(ends: dict[str, list[float]], hit: int, path: Path) -> None:
    """``ends`` has the times at which each engine's rounds ended. The loss is in round ``hit``."""
    figure, axes = plt.subplots(figsize=(9, 3.6), layout="constrained")
    for (engine, times), colour in zip(ends.items(), COLOURS, strict=True):
        seconds = [time - times[0] for time in times]
        axes.step(seconds, range(1, len(times) + 1), where="post", color=colour, label=engine)
        axes.plot(seconds[hit - 1], hit, "x", color=colour, markersize=9, markeredgewidth=2)
    axes.plot([], [], "x", color="black", label="one of three workers is lost")
    axes.set(xlabel="seconds since the end of the first round", ylabel="rounds finished", xlim=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=100)
