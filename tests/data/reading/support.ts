import assert from "node:assert/strict";
import { Hdf5Reader } from "../../../core/data/reading/hdf5-reader.ts";
import { openWith } from "../../../core/model/reader/group.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { python, startPython } from "../../support/python.ts";

/** A folder with the files of one recipe of reader_make.py. */
export async function made(recipe) {
  const folder = tempFolder();
  await python("data/reading/make_files.py", recipe, folder.path);
  return folder;
}

/** A file that h5py holds open. `write` runs one command of reader_writer.py, and waits until it is flushed. */
export function liveFile() {
  const folder = tempFolder();
  const path = `${folder.path}/live.h5`;
  const writer = startPython("data/reading/slow_writer.py", path);
  return {
    path,
    async write(...command) {
      await writer.send(JSON.stringify(command));
      assert.equal(await writer.line(), "done");
    },
    async [Symbol.asyncDispose]() {
      await writer[Symbol.asyncDispose]();
      folder[Symbol.dispose]();
    },
  };
}

/** A reader that counts its requests, so that a test can tell a call that waits from one that is slow. */
export async function watchedReader() {
  const reader = await Hdf5Reader.load();
  const requests = [];
  const backend = async (request) => (requests.push(request), (await reader.answer(request)).answer);
  return {
    requests,
    open: (path, options) => openWith(backend, path, { retryPeriod: 0.002, ...options }),
    /** Asserts that `promise` is still pending after the file has been looked at many more times. */
    async blocks(promise) {
      let settled = false;
      promise.catch(() => {}).finally(() => settled = true);
      const enough = requests.length + 12;
      await until(() => settled || requests.length >= enough);
      assert.equal(settled, false, "It should still be waiting.");
    },
  };
}
