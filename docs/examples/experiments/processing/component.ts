// As plugins/processing/component.ts, it needs this in config/processing.yml:
//   permissions: { services: [data] }
import { defineComponent } from "gimlet";

export default defineComponent({
  setup({ scans, files, storage }) {
    async function sumIron(filename: string, entry: string): Promise<void> {
      using file = await files.open(filename);
      const iron = await (await file.dataset(`${entry}/measurement/fe_ka`)).read<Float64Array>();
      await storage.set("latest", { entry, points: iron.length, iron: iron.reduce((sum, one) => sum + one, 0) });
    }

    const news = scans.watch({ saved: true });
    // The loop is not awaited, since `setup` must return.
    (async () => {
      for await (const { type, scan: { filename, entry, channels } } of news) {
        const wanted = type === "saved" && channels.some(({ name }) => name === "fe_ka");
        if (wanted && filename && entry) await sumIron(filename, entry).catch(console.error);
      }
    })().catch(console.error);
  },

  routes: (route) => [route.get("/latest", { handle: async ({ storage }) => await storage.get("latest") ?? {} })],
});
