// plugins/_shared/session.ts, named in app.yml as `controls_session: session.ts`.
import { defineSession } from "gimlet";

export default defineSession({
  setup({ hardware, scanMetadata }) {
    scanMetadata.instrument.set("optics", { monochromator: { energy: 17, "energy@units": "keV" } });
    // Every actor gets these as `controls`. They act with that actor's grants.
    return { energy: 17, centre: () => hardware.move({ samx: 0, samy: 0 }) };
  },
});
