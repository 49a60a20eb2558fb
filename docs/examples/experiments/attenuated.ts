import { defineActor } from "gimlet";

export default defineActor({
  async run({ hardware, scans }) {
    await scans.ascan({
      ...{ motor: "samx", start: -1, stop: 1.5, intervals: 25, countTime: 0.01, detectors: ["diode1", "filter"] },
      derived: { corrected: ({ diode1, filter }) => diode1 / (filter === "open" ? 1 : 0.15) },
      async reviewPoint({ values: { diode1, filter } }) {
        const wanted = diode1 > 50_000 ? "Al_100um" : diode1 < 5000 ? "open" : filter;
        if (wanted === filter) return;
        await hardware.signal("filter").set(wanted);
        return "again";
      },
    });
  },
});
