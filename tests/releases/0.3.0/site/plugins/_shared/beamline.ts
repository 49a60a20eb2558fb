// plugins/_shared/beamline.ts: parameters that any actor can nest in its schema.
import { defineParameters, parameter, unit, v } from "gimlet";

export const beamline = defineParameters("Beamline parameters", {
  focus: parameter(v.optional(v.pipe(v.number(), v.minValue(-5), v.maxValue(5), v.title("Focus"), unit("mm"))), {
    async before(position, { hardware }) {
      const found = await hardware.motor("samz").setPoint();
      await hardware.motor("samz").move(position);
      return found;
    },
    async after(_position, { hardware, saved }) {
      if (saved !== undefined) await hardware.motor("samz").move(saved);
    },
  }),
  fast_shutter: parameter(v.optional(v.pipe(v.boolean(), v.title("Fast shutter"))), {
    async before(wanted, { hardware }) {
      if (wanted) await hardware.shutter("shutter").open();
    },
    async after(wanted, { hardware }) {
      if (wanted) await hardware.shutter("shutter").close();
    },
  }),
});
