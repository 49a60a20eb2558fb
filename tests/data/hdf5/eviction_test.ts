// A writer that is itself stopped while it takes a file from another.
import assert from "node:assert/strict";
import { shipped } from "../../../core/base/self.ts";
import { numericStream } from "../../../core/model/scan.ts";
import { evictWriter } from "../../../core/data/hdf5/eviction.ts";
import { tempFolder } from "../../support/basics.ts";
import { dump } from "../../support/hdf5.ts";
import { points, scanOf, startWriter } from "../../support/writer.ts";

const { save } = await startWriter();
const namesIn = (folder) => [...Deno.readDirSync(folder.path)].map(({ name }) => name).sort();

function saveScan(path, number) {
  save(scanOf(path, number, { x: numericStream("float64", []) }, [points("x", 0, 1, Float64Array.of(number))]));
}

/** A guard that acts at its second call, when the copies are made and about to be put in place. */
function beforeRenaming(act) {
  let calls = 0;
  return () => ++calls === 2 && act();
}

Deno.test("the copies of a writer that was killed in an eviction are removed by the next", async (t) => {
  const successors = {
    "that saves": (path) => saveScan(path, 2),
    "that evicts": (path) => evictWriter(path, () => {}),
  };
  for (const [name, succeed] of Object.entries(successors)) {
    await t.step(name, async () => {
      using folder = tempFolder();
      const path = `${folder.path}/a.h5`;
      saveScan(path, 1);
      const code = `const { evictWriter } = await import(Deno.args[0]);
        await evictWriter(Deno.args[1], (${beforeRenaming})(() => Deno.kill(Deno.pid, "SIGKILL")));`;
      const args = ["eval", code, import.meta.resolve("../../../core/data/hdf5/eviction.ts"), path];
      assert.equal((await new Deno.Command(Deno.execPath(), { args, cwd: shipped() }).output()).signal, "SIGKILL");
      assert.deepEqual(namesIn(folder), [".a.h5.redo.copies", "a.h5"]);
      await succeed(path);
      assert.ok(!namesIn(folder).includes(".a.h5.redo.copies"));
      assert.deepEqual((await dump(path))["1.1/measurement/x"], [1]);
    });
  }
});

Deno.test("a writer that was paused in an eviction cannot put its copy over a later scan", async () => {
  using folder = tempFolder();
  const path = `${folder.path}/a.h5`;
  saveScan(path, 1);
  await assert.rejects(evictWriter(path, beforeRenaming(() => saveScan(path, 2))), /Another writer has taken over/);
  assert.deepEqual([(await dump(path))[""], namesIn(folder)], [["1.1", "2.1"], ["a.h5"]]);
});

Deno.test("a writer that loses its right while it copies leaves the file in place", async () => {
  using folder = tempFolder();
  const path = `${folder.path}/a.h5`;
  saveScan(path, 1);
  const { ino } = Deno.statSync(path);
  await assert.rejects(evictWriter(path, beforeRenaming(() => assert.fail("The lease has run out."))), /has run out/);
  assert.deepEqual([Deno.statSync(path).ino, namesIn(folder)], [ino, ["a.h5"]]);
});
