// A real BLISS, whose Beacon runs its own Redis servers, with `gimlet writer` as its only writer.
import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { basename, dirname, join } from "../../../core/base/path.ts";
import { calling, connectorOf } from "../../drivers/bliss/checks.ts";
import { makeRealBliss } from "../../drivers/bliss/real-bliss.ts";
import { until } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { startWriter } from "../../support/redis.ts";

const [sx, sy, diode, mca1] = ["sx", "sy", "diode", "mca1"].map((object) => ({ object }));
const FUNCTIONS = "sct loopscan ascan a2scan amesh sequence wait_for_beam newest_scan".split(" ");
const SAVING = ["newproposal", "newsample", "newdataset"].map((name) => `SCAN_SAVING.${name}`);

const dump = (...where) => pythonJson("support/dump.py", ...where);

// The driver, through which the test types its commands, never lets go of its HTTP client.
Deno.test("gimlet writer saves the scans of a real BLISS", { sanitizeResources: false }, async (t) => {
  await using bliss = await makeRealBliss();
  await bliss.start("beacon");
  await bliss.start("session");
  await using writer = await startWriter(`redis://127.0.0.1:${bliss.ports.data}`, "--data-root", bliss.dataRoot);
  const connect = await connectorOf(bliss.ports.rest);
  const session = await connect("commands", {
    functions: [...FUNCTIONS, ...SAVING],
    objects: ["sx", "sy", "diode", "mca1"],
  });
  const call = (name, ...args) => calling(session, name, ...args).result;
  const checked = [];

  /** Compares the newest scan's entry with what BLISS has of it, and gives that entry as h5py reads it. */
  async function saved() {
    const { file, entry, title, end_reason, channels } = await call("newest_scan");
    const found = await until(async () => {
      assert.equal(writer.code, undefined, writer.stderr);
      const found = await dump(file, entry).catch(() => ({}));
      return found.end_time && found;
    }, `${file}::${entry} to be complete`);
    assert.deepEqual([found.title, found.end_reason], [title, end_reason]);
    const columns = found.measurement.map((name) => found[`measurement/${name}`]);
    assert.ok(columns.length >= 2);
    for (const [name, values] of Object.entries(channels)) {
      assert.ok(columns.some((column) => isDeepStrictEqual(column, values)), `${name} is not in ${file}::${entry}`);
    }
    checked.push({ file, entry, found });
    return found;
  }

  await t.step("counts, step scans and a mesh have BLISS's values", async () => {
    await call("SCAN_SAVING.newproposal", "hg123");
    await call("SCAN_SAVING.newsample", "lysozyme");
    await call("SCAN_SAVING.newdataset", "first");
    await call("sct", 0.01, diode);
    assert.deepEqual((await saved())["measurement/diode#"].shape, [1]);
    await call("loopscan", 5, 0.01, diode);
    assert.deepEqual((await saved())["measurement/diode#"].shape, [5]);
    await call("ascan", sx, 0, 1, 4, 0.01, diode);
    const line = await saved();
    assert.deepEqual([line["measurement/sx"], line["measurement/sx@units"]], [[0, 0.25, 0.5, 0.75, 1], "mm"]);
    await call("a2scan", sx, 1, 0, sy, 0, 2, 2, 0.01, diode);
    assert.deepEqual((await saved())["measurement/sy"], [0, 1, 2]);
    await call("amesh", sx, 0, 0.5, 2, sy, 0, 1, 1, 0.01, diode);
    assert.deepEqual((await saved())["measurement/sx"], [0, 0.25, 0.5, 0, 0.25, 0.5]);
  });

  await t.step("so have an MCA's spectra, a sequence, and a scan that is killed", async () => {
    await call("ascan", sx, 0, 0.2, 2, 0.05, mca1);
    assert.deepEqual((await saved())["instrument/mca1_det0/spectrum#"].shape, [3, 1024]);
    await call("sequence");
    assert.equal((await saved())["measurement/i0"].length, 2);
    const { file, entry } = checked.at(-1);
    assert.equal((await dump(file, `${parseInt(entry) - 2}.1`)).title, "two loops");
    const endless = calling(session, "wait_for_beam");
    const killed = assert.rejects(endless.result, /Aborted/);
    await until(async () => endless.scans.length && (await call("newest_scan")).channels["bench:i0"]?.length > 2);
    endless.abort();
    await killed;
    assert.equal((await saved()).end_reason, "FAILURE");
  });

  const restarted = await t.step("Beacon starts again while the writer runs", async () => {
    await bliss.kill("session");
    await bliss.kill("beacon");
    await bliss.start("beacon", "--after-writer");
    await bliss.start("session");
  });

  await t.step({ name: "the same writer saves the scans that follow", ignore: !restarted, fn: goesOn });

  async function goesOn() {
    const before = checked.at(-1);
    await call("SCAN_SAVING.newproposal", "hg123");
    await call("SCAN_SAVING.newsample", "lysozyme");
    await call("ascan", sx, 0, 1, 2, 0.01, diode);
    assert.deepEqual((await saved())["measurement/sx"], [0, 0.5, 1]);
    await call("SCAN_SAVING.newdataset", "second");
    await call("loopscan", 3, 0.01, diode);
    await saved();
    assert.notEqual(checked.at(-1).file, before.file);
  }

  await t.step("every scan is still as it was, and the proposal's master file leads to it", async () => {
    const master = await dump(join(dirname(dirname(dirname(checked[0].file))), "hg123_id00.h5"));
    for (const { file, entry, found } of checked) {
      assert.deepEqual(await dump(file, entry), found);
      assert.equal(master[`${basename(file, ".h5")}_${entry}/title`], found.title);
    }
  });
});
