// The NeXus writer in the test's own thread, and scans to give it.
import assert from "node:assert/strict";
import { bytesOf } from "../../core/model/dtype.ts";
import { Hdf5Library } from "../../core/data/hdf5/library.ts";
import { OpenFiles } from "../../core/data/hdf5/open-files.ts";
import { ScanSaver } from "../../core/data/writer/scan-saver.ts";

export async function startWriter() {
  const files = new OpenFiles(await Hdf5Library.load(), assert.fail);
  const saver = (options) =>
    new ScanSaver(files, { compression: "gzip", resume: false, warn: assert.fail, ...options });

  function save(events, { live = false, ...options } = {}) {
    const saving = saver(options);
    try {
      for (const event of events) {
        saving.take([event]);
        if (live) saving.commit();
      }
      saving.finish();
    } finally {
      saving.release();
    }
  }

  return { files, saver, save };
}

export function scanOf(filename, number, streams, data) {
  const scan = {
    key: "K",
    id: { name: "test", number },
    streams,
    info: { filename, start_time: `2026-01-01T00:00:0${number % 10}+00:00` },
  };
  return [{ type: "state", state: 1, scan }, ...data, { type: "state", state: 4, scan }];
}

export const points = (stream, index, count, array, shape) => ({
  type: "data",
  stream,
  index,
  count,
  payload: bytesOf(array),
  shape,
});
