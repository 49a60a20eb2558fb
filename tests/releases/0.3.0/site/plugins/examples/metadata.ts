// An actor that adds notes and metadata to its scans. Set them in the controls session to have them in every scan.
import { defineActor } from "gimlet";

export default defineActor({
  async run({ scans, scanMetadata, hardware }) {
    const counting = { npoints: 2, countTime: 0.01 };

    scanMetadata.instrument.set("cam_distance", { cam1: { distance: 10.2, "distance@units": "mm" } });
    await scans.loopscan({ ...counting, detectors: ["cam1"], comments: ["This is a comment", "And another one"] });

    // The same identifier replaces the value. A function that returns nothing adds nothing.
    scanMetadata.instrument.set("cam_distance", async ({ channels }) => {
      if (!channels.includes("cam1")) return;
      return { cam1: { distance: await hardware.motor("samy").position() + 10.2, "distance@units": "mm" } };
    });
    scanMetadata.category("sample", "end").set("formula", { chemical_formula: "Fe2O3" });
    await scans.loopscan({ ...counting, detectors: ["cam1"] });
    await scans.loopscan({ ...counting, detectors: ["diode1"] });

    scanMetadata.instrument.remove("cam_distance");
    await scans.loopscan({ ...counting, detectors: ["cam1"] });
  },
});
