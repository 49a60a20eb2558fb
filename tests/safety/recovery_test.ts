import assert from "node:assert/strict";
import { exists } from "../../core/base/files.ts";
import { redoLogPath } from "../../core/data/hdf5/locks.ts";
import { until } from "../support/basics.ts";
import { dump } from "../support/hdf5.ts";
import { actor, makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

Deno.test("recovery", async (t) => {
  await using site = await makeSite();
  let agent = await site.serve();
  const { filename } = await agent.get("/saving");
  const journals = () =>
    [...Deno.readDirSync(site.at("state/journal"))].map(({ name }) => site.at("state/journal", name));
  const idle = () => until(async () => (await agent.get("/saving/writer")).state === "idle");

  /** Kills the agent in a scan whose writer has been held still, so that its points are in the journal alone. */
  async function crash() {
    await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0 });
    await agent.start("samplescan/timescan", { count_time: 0.01 });
    const { pid } = await until(() => agent.get("/saving/writer").then((writer) => writer.scans.length && writer));
    Deno.kill(pid, "SIGSTOP");
    const scan = await until(() => agent.get("/scans").then(({ rows }) => rows[0].points > 80 && rows[0]));
    agent.process.signal("SIGKILL");
    Deno.kill(pid, "SIGKILL");
    await agent.kill();
    return scan;
  }

  await t.step("a damaged journal is reported and kept, and what is whole in it is saved", async () => {
    const { entry, points } = await crash();
    const [path] = journals();
    const bytes = Deno.readFileSync(path);
    const at = Math.floor(bytes.length * 0.8);
    Deno.writeFileSync(path, bytes.with(at, bytes[at] ^ 1));
    agent = await site.serve();
    const [trouble] = await until(() =>
      agent.get("/saving/writer").then(({ troubles }) => troubles.length && troubles)
    );
    assert.ok(trouble.includes(`${path}.damaged`) && exists(`${path}.damaged`), trouble);
    const saved = await dump(filename, entry);
    const [start, stop] = saved["measurement/diode1@missing_points"];
    assert.ok(saved["measurement/diode1"].length >= points);
    assert.deepEqual(
      saved["measurement/diode1"].flatMap((value, index) => value === "nan" ? [index] : []),
      Array.from({ length: stop - start }, (_, i) => start + i),
    );
    Deno.removeSync(`${path}.damaged`);
  });

  await t.step("a scan whose file has been destroyed is kept, and saved once that is moved away", async () => {
    const { entry, points } = await crash();

    Deno.writeTextFileSync(filename, "overwritten by mistake");
    agent = await site.serve();
    await until(() => /Cannot write .*sample_0001\.h5.*move it away/.test(agent.process.stderr));
    assert.deepEqual([journals().length, Deno.readTextFileSync(filename)], [1, "overwritten by mistake"]);
    Deno.removeSync(filename);
    await idle();
    assert.ok((await dump(filename, entry))["measurement/diode1"].length >= points);
  });

  await t.step("the next number is above the highest, whether that is stored or in the file", async () => {
    const next = async () => (await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0 })).scans[0].entry;
    const earlier = Deno.readFileSync(filename);
    assert.equal(await next(), "5.1");
    Deno.writeFileSync(filename, earlier);
    assert.equal(await next(), "6.1");
    await agent.stop();
    Deno.removeSync(site.at("state"), { recursive: true });
    const values = { base_path: filename.replace(/\/[^/]*$/, ""), template: "", data_filename: "sample_0001" };
    site.write("config/app.yml", `beamline: id00\nsaving: { policy: basic, values: ${JSON.stringify(values)} }`);
    agent = await site.serve();
    assert.equal(await next(), "7.1");
  });

  await t.step("whoever waits for an interrupted item finds its points in the file", async () => {
    const { entry, points } = await crash();
    agent = await site.serve();
    const [{ uid }] = (await agent.get("/queue/history")).rows;
    // The Python client and the commands wait in short turns.
    await until(async () => (await agent.get(`/queue/${uid}?wait=true&timeout=0.01`)).status === "interrupted");
    assert.deepEqual((await agent.get("/saving/writer")).scans, []);
    assert.ok((await dump(filename, entry))["measurement/diode1"].length >= points);
  });

  await t.step("a writer that dies before its scan has begun leaves nothing beside the file", async () => {
    const stalling = 'scanMetadata.sample.set("slow", () => (console.log("taken"), sleep(60)));';
    const scanning = "await scans.loopscan({ npoints: 1, countTime: 0, detectors: [] });";
    site.write("plugins/samplescan/stall.ts", actor(`context.${stalling} ${scanning}`));
    const writer = async () => (await agent.get("/saving/writer")).pid;
    // It dies before the scan is given up, and then as it is being told so.
    for (const signal of ["SIGKILL", "SIGSTOP"]) {
      const uid = await agent.start("samplescan/stall");
      await agent.printed(uid, "taken");
      assert.ok(exists(redoLogPath(filename)));
      const pid = await writer();
      Deno.kill(pid, signal);
      if (signal === "SIGKILL") await until(async () => !await writer());
      await agent.post("/queue/kill");
      await agent.ended(uid);
      if (signal === "SIGSTOP") Deno.kill(pid, "SIGKILL");
      await until(() => !exists(redoLogPath(filename)), `no redo log after ${signal}`, 20);
    }
  });
});
