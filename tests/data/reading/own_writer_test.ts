import assert from "node:assert/strict";
import { bytesOf } from "../../../core/model/dtype.ts";
import { numericStream, ScanState } from "../../../core/model/scan.ts";
import { Hdf5Library } from "../../../core/data/hdf5/library.ts";
import { OpenFiles } from "../../../core/data/hdf5/open-files.ts";
import { FRAMES_PATH } from "../../../core/data/nexus/layout.ts";
import { ScanSaver } from "../../../core/data/writer/scan-saver.ts";
import { zip } from "../../../core/reader.ts";
import { openWith } from "../../../core/model/reader/group.ts";
import { FileReader } from "../../../core/data/reading/file-reader.ts";
import { tempFolder, until } from "../../support/basics.ts";

const [SCANS, POINTS] = [3, 30];

function scanIn(folder, number) {
  const frames = numericStream("uint16", [16, 32]);
  Object.assign(frames.info, { file_path: `${folder}/scan000${number}/cam1_0000.h5`, data_path: FRAMES_PATH });
  return {
    key: `key${number}`,
    id: { name: "loopscan", number, data_policy: "none" },
    info: { filename: `${folder}/live.h5`, start_time: "2026-01-01T00:00:00Z", npoints: POINTS },
    streams: { diode1: numericStream("float64", []), cam1: frames },
  };
}

Deno.test("it follows our own writer, with frames through limaNames", async () => {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(tempFolder()).path;
  const reader = stack.adopt(new FileReader(), (reader) => reader.close());
  const backend = (request) => reader.request(request, () => Promise.resolve());
  const seen = [];
  const reading = (async () => {
    const options = { dynamic: true, limaNames: ["cam1"], retryPeriod: 0.001, retryTimeout: 60 };
    using root = await openWith(backend, `${folder}/live.h5`, options);
    for await (const [name, entry] of root.entries()) {
      const points = zip(await entry.get("instrument/diode1/data"), await entry.get("instrument/cam1/data"));
      for await (const [diode, frame] of points) seen.push([name, diode, frame[15][31]]);
      if (name === `${SCANS}.1`) return;
    }
  })();

  const files = new OpenFiles(await Hdf5Library.load(), assert.fail);
  const written = [];
  for (let number = 1; number <= SCANS; number++) {
    const scan = scanIn(folder, number);
    const saver = new ScanSaver(files, { compression: "bitshuffle", resume: false, warn: assert.fail });
    saver.take([{ type: "state", state: ScanState.PREPARED, scan }]);
    for (let index = 0; index < POINTS; index++) {
      const values = { diode1: Float64Array.of(index + 0.5), cam1: new Uint16Array(512).fill(number * 100 + index) };
      saver.take(
        Object.entries(values).map(([stream, data]) => ({
          type: "data",
          stream,
          index,
          count: 1,
          payload: bytesOf(data),
        })),
      );
      saver.commit();
      written.push([`${number}.1`, index + 0.5, number * 100 + index]);
      // Half-way, the reader must have caught up: it is live. Otherwise it races with the commits.
      if (index === POINTS / 2) await Promise.race([reading, until(() => seen.length === written.length)]);
      else await new Promise((resolve) => setTimeout(resolve, 2));
    }
    saver.take([{ type: "state", state: ScanState.CLOSED, scan }]);
    saver.finish();
    saver.release();
  }
  await reading;
  assert.deepEqual(seen, written);
  const { count, shape } = await reader.rows(`${folder}/live.h5`, "/2.1/instrument/cam1/data", 0, Infinity);
  assert.deepEqual([count, shape], [POINTS, [16, 32]]);
});
