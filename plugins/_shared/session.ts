import { defineSession } from "gimlet";

// This runs before every actor of the site. Metadata that is set here is in every scan.
export default defineSession({
  setup({ scanMetadata }) {
    scanMetadata.instrument.set("source", {
      source: { "@NX_class": "NXsource", type: "Synchrotron X-ray Source", probe: "x-ray" },
    });
  },
});
