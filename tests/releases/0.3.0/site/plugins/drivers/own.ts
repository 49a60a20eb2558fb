import { defineDriver, v } from "gimlet";

// These devices exist only in memory. Put your controller's protocol in their place, and grant its address under
// `permissions.net` in hardware.yml. A driver may also have `mca`, `camera` and `shutter`.
export default defineDriver({
  motor: {
    // A device's own keys in hardware.yml.
    settings: v.object({ start: v.optional(v.number(), 0) }),
    // Throw if the device cannot be reached: it then shows as offline, and this is called again.
    connect({ start }) {
      let position = start;
      return {
        read: () => ({ position }),
        // Return, or resolve, once the motor is at rest. Gimlet has checked the limits.
        move(target) {
          position = target;
        },
        stop() {},
      };
    },
  },

  counter: {
    settings: v.object({ rate: v.optional(v.number(), 1000) }),
    connect: ({ rate }) => ({
      data: { unit: "counts" },
      async acquire(seconds) {
        await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
        return rate * seconds;
      },
    }),
  },
});
