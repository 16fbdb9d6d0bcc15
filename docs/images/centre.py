"""Draws centre.png. Run it as `python docs/images/centre.py`."""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import conveyorfluid as cf

net = cf.example("centre")
result = cf.simulate(net, trace=True)
figure = Figure((14, 7), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=(1.25, 1))
network = left.subplots()
route, slopes = (part.subplots() for part in right.subfigures(2, height_ratios=(1.4, 1)))
cf.plot.network(net, result, ax=network).set_title("Where it backs up", loc="left")
cf.plot.space_time(net, result, "D5", ax=route).set_title("How a jam spreads", loc="left")
cf.plot.sensitivity(cf.gradient(net), top=7, per="cost", ax=slopes)
slopes.set_title("What is worth buying", loc="left")

out = Path(__file__).with_suffix(".png")
figure.savefig(out, dpi=110)
# A palette keeps the file small.
Image.open(out).convert("RGB").quantize(256, kmeans=2).save(out, optimize=True)
