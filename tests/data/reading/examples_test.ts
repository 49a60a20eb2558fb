import assert from "node:assert/strict";
import { shipped } from "../../../core/base/self.ts";
import { dataFilesOf } from "../../../core/plugin/clients/data-files-client.ts";
import { FileReader } from "../../../core/data/reading/file-reader.ts";
import highest from "../../../docs/examples/reading/highest.ts";
import { BLISS_FILE } from "../../support/recording.ts";
import { liveFile } from "./support.ts";

Deno.test("the library example prints each point, and ends at its timeout", async () => {
  await using live = liveFile();
  await live.write("append", "1.1/instrument/samy/value", 0.5, 1.5);
  await live.write("lima", "scan0001/cam1_0000.h5", 7, 2);
  await live.write("put", "1.1/end_time", "now");
  const args = ["run", "-A", shipped("docs/examples/reading/follow.ts"), live.path, "samy", "cam1", "0.1"];
  const { stdout } = await new Deno.Command(Deno.execPath(), { args, env: { NO_COLOR: "1" }, stderr: "inherit" })
    .output();
  assert.equal(new TextDecoder().decode(stdout), "1.1 0.5 7\n1.1 1.5 8\nNothing new for 0.1 s.\n");
});

Deno.test("the example actor finds the peak of a saved scan", async () => {
  await using stack = new AsyncDisposableStack();
  const reader = stack.adopt(new FileReader(), (reader) => reader.close());
  const files = dataFilesOf((_method, params) => reader.request(params, () => Promise.resolve()));
  const args = { file: BLISS_FILE, entry: "3.1", motor: "sx", counter: "diode1" };
  assert.deepEqual(await highest.run({ args, files }), { position: 0.75, count: 97.94, unit: "mm" });
});
