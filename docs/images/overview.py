"""Draws overview.png. Run it as `python docs/images/overview.py`."""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import conveyorfluid as cf

net = cf.example("baggage")
result = cf.simulate(net, replications=40, interval="10 min")
figure = Figure((14, 7), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=(1.35, 1))
series, times, slopes = bottom.subplots(1, 3)
layout = cf.plot.network(net, result, "utilization", ax=top.subplots())
layout.set_title("How hard each part of a baggage system works", loc="left")
cf.plot.series(result, ax=series).set_title("What comes and goes", loc="left", pad=26)
cf.plot.times(result, ax=times).set_title("How long bags take", loc="left", pad=26)
cf.plot.sensitivity(cf.gradient(cf.example("centre")), top=7, per="cost", ax=slopes)
slopes.set_title("Best buys in a distribution centre", loc="left", pad=26)

out = Path(__file__).with_suffix(".png")
figure.savefig(out, dpi=110)
# A palette keeps the file small.
Image.open(out).convert("RGB").quantize(256, kmeans=2).save(out, optimize=True)
