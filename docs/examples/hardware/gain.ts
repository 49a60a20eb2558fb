// A gain that is kept as a power of ten in one PV. This goes in plugins/drivers.
import { defineDriver, v } from "gimlet";
import { channelAccess, ChannelAccessOptions } from "gimlet/epics";
import { DeviceError, poll } from "gimlet/kit";

export default defineDriver({
  options: ChannelAccessOptions,
  setup: (options) => channelAccess(options),
  signal: {
    settings: v.object({ pv: v.string() }),
    async connect({ pv }, { shared: client }) {
      const power = await client.open(pv);
      return {
        read: async () => 10 ** await power.readNumber(),
        async set(gain, signal) {
          const wanted = Math.round(Math.log10(Number(gain)));
          await power.put(wanted, signal);
          if (await poll(async () => await power.readNumber() === wanted, 2, signal)) return;
          throw new DeviceError(`${pv} did not take the value ${wanted}.`);
        },
        close: () => power.close(),
      };
    },
  },
});
