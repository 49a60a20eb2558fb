// A saver of your own. Each scan gets a folder, with a text file for each channel that grows as the points come.
// As plugins/saver/component.ts, it needs this in config/saver.yml:
//   folder: /data/copies
//   permissions: { services: [data], write: [/data/copies] }
import { defineComponent, type Scan, v } from "gimlet";

async function save(scan: Scan, folder: string): Promise<void> {
  await Deno.mkdir(folder, { recursive: true });
  const fileOf = (channel: string): string => `${folder}/${encodeURIComponent(channel)}.txt`;
  const small = scan.channels.filter(({ shape }) => shape.length < 2).map(({ name }) => name);

  for await (const event of scan.events({ from: "start", channels: small })) {
    if (event.type === "new_node") await Deno.writeTextFile(fileOf(event.channel.name), "");
    if (event.type === "new_data") {
      const { channel, count, data, shape: [width = 1] } = event;
      const rows = Array.from({ length: count }, (_, row) => data.subarray(row * width, (row + 1) * width).join(" "));
      await Deno.writeTextFile(fileOf(channel), `${rows.join("\n")}\n`, { append: true });
    }
    if (event.type === "end_scan") {
      // Frames are not copied, only referred to.
      const frames = scan.channels.filter(({ name }) => scan.filename && !small.includes(name))
        .map(({ name }) => `${scan.filename}::/${scan.entry}/measurement/${name}`);
      const summary = { status: event.status, frames, info: event.info };
      const text = JSON.stringify(summary, (_key, value) => typeof value === "bigint" ? String(value) : value, 2);
      await Deno.writeTextFile(`${folder}/scan.json`, text);
    }
  }
}

export default defineComponent({
  config: v.object({ folder: v.string() }),

  setup({ scans, config }) {
    const news = scans.watch({ from: "now" });
    // Neither loop is awaited: `setup` must return, and scans may overlap.
    (async () => {
      for await (const { type, scan } of news) {
        if (type === "new_scan") save(scan, `${config.folder}/${scan.scanid}`).catch(console.error);
      }
    })().catch(console.error);
  },
});
