// A camera that is driven over HTTP, and writes its own HDF5 files. This goes in plugins/drivers.
import { defineDriver, v } from "gimlet";

const FRAMES_PER_FILE = 2;

export default defineDriver({
  options: v.strictObject({ url: v.pipe(v.string(), v.url()) }),

  setup: ({ url }) => async (command: string, body: object = {}, signal?: AbortSignal) => {
    const response = await fetch(`${url}/${command}`, { method: "POST", body: JSON.stringify(body), signal });
    if (!response.ok) throw new Error(`${command} gave ${response.status}: ${await response.text()}`);
    return await response.json();
  },

  camera: {
    async connect(_settings, { shared: call }) {
      const { width, height } = await call("status");
      return {
        data: { dtype: "uint16", shape: [height, width] },
        check: async () => void await call("status"),
        async prepare({ imagesPath }) {
          // Without a path the scan is not saved, and the frames come back from `acquire`.
          if (!imagesPath) return;
          const file = `${imagesPath}%04d.h5`;
          await call("arm", { file, frames_per_file: FRAMES_PER_FILE });
          return { file, dataPath: "/entry/data", framesPerFile: FRAMES_PER_FILE };
        },
        acquire: async (seconds, signal) => (await call("expose", { seconds }, signal)).frame,
        finish: async () => void await call("disarm"),
      };
    },
  },
});
