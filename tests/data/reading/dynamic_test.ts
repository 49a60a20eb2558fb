import assert from "node:assert/strict";
import { RetryTimeoutError, zip } from "../../../core/reader.ts";
import { tempFolder } from "../../support/basics.ts";
import { BLISS_FILE } from "../../support/recording.ts";
import { liveFile, made, watchedReader } from "./support.ts";

const { open, blocks, requests } = await watchedReader();
const X = "1.1/instrument/x/value";

Deno.test("the blocking table", async (t) => {
  await using live = liveFile();
  await live.write("put", "1.1/writer/status", "STARTING");
  await live.write("append", X, 0, 1);
  using still = await open(live.path);
  using root = await open(live.path, { dynamic: true });
  const scan = await root.group("1.1");
  const x = await root.dataset(X);

  await t.step("static: everything answers at once, although the scan is running", async () => {
    await assert.rejects(still.get("1.1/later"), { kind: "missing" });
    await assert.rejects(still.get("2.1"), { kind: "missing" });
    const data = await still.dataset(X);
    assert.deepEqual(await data.slice(0, 5), Float64Array.of(0, 1));
    await assert.rejects(data.at(2), /outside/);
    assert.deepEqual(await Array.fromAsync(await still.group("1.1")), ["writer", "instrument"]);
    assert.deepEqual(await Array.fromAsync(still), ["1.1"]);
    assert.deepEqual(await Array.fromAsync(data), [0, 1]);
  });

  await t.step("a loop over a group ends when the scan is prepared", async () => {
    const names = Array.fromAsync(scan);
    await blocks(names);
    await live.write("put", "1.1/a_title", "first");
    await blocks(names);
    await live.write("put", "1.1/writer/status", "RUNNING");
    assert.deepEqual(await names, ["writer", "instrument", "a_title"]);
  });

  await t.step("get waits for the name; has and keys do not", async () => {
    const later = scan.dataset("later");
    await blocks(later);
    assert.equal(await scan.has("later"), false);
    assert.deepEqual(await scan.keys(), ["writer", "instrument", "a_title"]);
    await live.write("put", "1.1/later", [4, 5]);
    assert.deepEqual(await (await later).read(), BigInt64Array.of(4n, 5n));
  });

  await t.step("a slice waits until it is whole", async () => {
    const slice = x.slice(1, 5, 2);
    await live.write("append", X, 2);
    await blocks(slice);
    await live.write("append", X, 3);
    assert.deepEqual(await slice, Float64Array.of(1, 3));
    const row = x.at(4);
    await blocks(row);
    await live.write("append", X, 4);
    assert.equal(await row, 4);
  });

  await t.step("the end of the scan, and nothing less, ends every other wait", async () => {
    const waits = [Array.fromAsync(x), x.slice(3, 99), x.read(), x.at(-1), x.at(99), scan.get("never")];
    const settled = Promise.allSettled(waits);
    await live.write("put", "1.1/writer/status", "SUCCEEDED");
    await live.write("append", X, 5);
    for (const wait of waits) await blocks(wait);
    await live.write("put", "1.1/end_time", "now");
    const [all, tail, whole, last, beyond, never] = await settled;
    assert.deepEqual(all.value, [0, 1, 2, 3, 4, 5]);
    assert.deepEqual([tail.value, whole.value, last.value], [
      Float64Array.of(3, 4, 5),
      Float64Array.from(all.value),
      5,
    ]);
    assert.deepEqual([beyond.reason.kind, never.reason.kind], ["invalid", "missing"]);
  });

  await t.step("the root waits for ever, until it is closed", async () => {
    const names = root[Symbol.asyncIterator]();
    assert.equal((await names.next()).value, "1.1");
    const [next, second] = [names.next(), root.get("2.1")];
    await blocks(Promise.race([next, second]));
    await live.write("put", "2.1/end_time", "now");
    assert.deepEqual([(await next).value, (await second).name], ["2.1", "/2.1"]);
    const third = names.next();
    await blocks(third);
    root.close();
    await assert.rejects(third, /was closed/);
  });
});

Deno.test("a wait ends at retryTimeout or with the signal", async () => {
  using folder = tempFolder();
  const options = { dynamic: true, retryTimeout: 0.03 };
  await assert.rejects(open(`${folder.path}/none.h5`, options), /Waited 0.03 s .* There is no file/);
  const root = await open(BLISS_FILE, options);
  await assert.rejects(root.get("99.1"), RetryTimeoutError);
  const names = [];
  await assert.rejects(Array.fromAsync(root, (name) => names.push(name)), { name: "RetryTimeoutError" });
  assert.equal(names.length, 13);

  const stop = new AbortController();
  const waiting = open(`${folder.path}/none.h5`, { dynamic: true, signal: stop.signal });
  await blocks(waiting);
  stop.abort(new Error("Enough."));
  await assert.rejects(waiting, /Enough/);

  Deno.writeTextFileSync(`${folder.path}/text.h5`, "This will never be HDF5.");
  await assert.rejects(open(`${folder.path}/text.h5`, { dynamic: true }), /not an HDF5 file/);
});

Deno.test("a wait does not look again before retryPeriod has passed", async () => {
  using folder = tempFolder();
  const [slow, stop] = [`${folder.path}/slow.h5`, new AbortController()];
  const waiting = open(slow, { dynamic: true, retryPeriod: 3600, signal: stop.signal });
  // This outlasts several of the default periods.
  await assert.rejects(open(`${folder.path}/fast.h5`, { dynamic: true, retryTimeout: 0.15 }), RetryTimeoutError);
  assert.equal(requests.filter(({ file }) => file === slow).length, 1);
  stop.abort(new Error("Enough."));
  await assert.rejects(waiting, /Enough/);
});

Deno.test("it sees every point once while h5py writes, from before the file exists", async () => {
  await using live = liveFile();
  const writing = live.write("scans", 12, 25);
  using root = await open(live.path, { dynamic: true, retryTimeout: 60 });
  let scan = 0;
  for await (const [name, entry] of root.entries()) {
    assert.equal(name, `${++scan}.1`);
    const points = zip(await entry.get("instrument/x/value"), await entry.get("instrument/mca/data"));
    const expected = Array.from({ length: 25 }, (_, i) => [scan * 1000 + i, new Float64Array(8).fill(i)]);
    assert.deepEqual(await Array.fromAsync(points), expected);
    if (scan === 12) break;
  }
  await writing;
});

Deno.test("frames in several Lima files are one dataset", async () => {
  await using live = liveFile();
  await live.write("put", "7.1/writer/status", "RUNNING");
  using root = await open(live.path, { dynamic: true, limaNames: ["cam"] });
  const detector = await root.group("7.1/instrument/cam");
  assert.deepEqual(await detector.keys(), ["data"]);
  const pixels = detector.get("data").then((data) => Array.fromAsync(data, (frame) => frame[1][2]));
  await blocks(pixels);
  for (const [index, count] of [3, 3, 2].entries()) {
    await live.write("lima", `scan0007/cam_000${index}.h5`, 3 * index, count);
  }
  await blocks(pixels);
  await live.write("put", "7.1/end_time", "now");
  assert.deepEqual(await pixels, [0, 1, 2, 3, 4, 5, 6, 7]);

  const limaTemplate = "scan{scan}/cam_{index}.h5::/entry_0000/measurement/data";
  const frames = await (await open(live.path, { limaNames: ["other"], limaTemplate })).get("7.1/measurement/other");
  assert.deepEqual([frames.shape, frames.dtype], [[8, 2, 3], "uint16"]);
  assert.deepEqual(await frames.read({ start: 1, step: 2 }, 0, 0), Uint16Array.of(1, 3, 5, 7));
  assert.deepEqual(await frames.read({ start: 2, step: 5 }, 0, 0), Uint16Array.of(2, 7));
});

Deno.test("reads are cut into bounded slices, and what cannot be is refused", async () => {
  using folder = await made("large");
  using root = await open(`${folder.path}/large.h5`);
  const frames = await root.dataset("frames");
  requests.length = 0;
  const { data } = await frames.block();
  assert.deepEqual([data.length, data.at(-2), data.at(-1)], [20e6, 9, 1]);
  assert.deepEqual(requests.map(({ spans }) => spans[0].count), [8, 8, 4]);
  await assert.rejects((await root.dataset("too_long")).read(), /Read slices of it/);
  await assert.rejects((await root.dataset("too_wide")).blocks().next(), /Select a part of each row/);
  assert.equal(await (await root.dataset("too_long")).at(-1), 0);
});
