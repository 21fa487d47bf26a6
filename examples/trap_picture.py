"""The README's picture: two firms, one 55 MW line, and no pure equilibrium.

python examples/trap_picture.py docs/images/trap.png
"""

import sys

from matplotlib.figure import Figure

import gridnash as gn


def picture():
    game = gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))
    result = gn.solve(game, method="enumerate")
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.06})
    gn.plots.profit_curve(game, "G1", result, ax=left)
    gn.plots.best_responses(game, result, span=(70, 180), ax=right)
    right.set_ylim(115, 170)
    handles = right.get_legend().legend_handles
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    right.legend(handles, ["G1", "G2", "Local trap"], ncols=3, frameon=False, fontsize="small", **place)
    right.text(132, 141.5, "G1 jumps", color=handles[0].get_color(), ha="center", va="top", size="small")
    left.set_title("A local solver can stop on the lower peak", loc="left", pad=24, weight="bold", size=11)
    right.set_title("The best responses never cross", loc="left", pad=24, weight="bold", size=11)
    return figure


if __name__ == "__main__":
    picture().savefig(sys.argv[1] if len(sys.argv) > 1 else "trap.png", dpi=110)
