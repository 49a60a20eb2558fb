import { beamline } from "../_shared/beamline.ts";
import { defineActor, device, v } from "gimlet";
export default defineActor({ schema: v.object({ beamline }),
  async run(context) { const { args, hardware, scans, sleep } = context;
await scans.timescan({ countTime: 0.04, detectors: ["diode1", "mca2", "cam2", "cam3"] });
  },
});
