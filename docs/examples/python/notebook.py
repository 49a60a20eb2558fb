# %% Connect. The token is taken from GIMLET_TOKEN.
import os

import matplotlib.pyplot as plt

from gimlet import Gimlet

beamline = Gimlet(os.environ.get("GIMLET_URL", "http://127.0.0.1:8080"))
beamline.new_sample("iron_film")
beamline.set("filter", "open")

# %% Align: scan around where samx is, and end at the centre of the peak.
beamline.move(samx=0)
aligned = beamline.run("align", motor="samx", start=-1.5, stop=1.5, intervals=30, count_time=0.02, counter="diode1")
print(f"samx is now at {beamline.get('samx'):.3f} mm")

# %% Scan across the iron edge, and watch the points as they come.
with beamline.start("ascan", motor="energy", start=7090, stop=7150, intervals=30, detectors=["xas"]) as item:
    for points in item.scan().follow("energy", "mu"):
        print(f"{points['energy'][-1]:.0f} eV: {points['mu'][-1]:.3f}")

# %% Plot both. Each channel is a NumPy array.
peak, edge = aligned.scans[0], item.scans[0]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
left.plot(peak["samx"], peak["diode1"], "o-")
left.axvline(aligned.result["position"], color="grey")
left.set(xlabel=f"samx ({peak.units['samx']})", ylabel="diode1")
right.plot(edge["energy"], edge["mu"])
right.set(xlabel=f"energy ({edge.units['energy']})", ylabel="mu")
figure.savefig("iron_film.png")

# %% Give the baton back.
beamline.close()
