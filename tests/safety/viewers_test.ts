import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { dump } from "../support/hdf5.ts";
import { python, startPython } from "../support/python.ts";
import { makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

Deno.test("readers and other writers", async (t) => {
  await using site = await makeSite();
  const agent = await site.serve();
  const quick = { npoints: 5, count_time: 0, detectors: ["diode1", "mca1"] };
  const { scans: [{ filename }] } = await agent.finish("samplescan/loopscan", quick);

  await t.step("50 scans are saved while h5py holds the file and reopens it, and no read fails", async () => {
    await using holding = startPython("support/viewers.py", "hold", filename);
    await using reopening = startPython("support/viewers.py", "reopen", filename);
    await Promise.all([holding.line(), reopening.line()]);
    // Every fifth scan is long enough to be committed while it runs.
    for (let scan = 0; scan < 50; scan++) {
      await agent.finish("samplescan/loopscan", { ...quick, count_time: scan % 5 ? 0 : 0.12 });
    }
    await Promise.all([holding.send(""), reopening.send("")]);
    const { reads, failures } = JSON.parse(await reopening.line());
    console.log(`${failures.length} of ${reads} reads of a finished scan failed`);
    assert.deepEqual(failures, []);
    assert.ok(reads > 50);
    assert.deepEqual(JSON.parse(await holding.line()), ["1.1"]);
    const file = await dump(filename);
    assert.deepEqual(file[""].map((entry) => file[`${entry}/measurement/diode1`].length), Array(51).fill(5));
  });

  await t.step("h5py in append mode is named before the scan starts", async () => {
    await using appending = startPython("support/viewers.py", "append", filename);
    await appending.line();
    const item = await agent.run("samplescan/ascan", { motor: "samx", start: 1, stop: 2, intervals: 1 });
    assert.match(
      item.error,
      new RegExp(`is open for writing in process ${appending.pid} \\(.*viewers\\.py.*Close it there`),
    );
    assert.deepEqual([item.scans, (await agent.get("/hardware/samx")).properties.position], [[], 0]);
  });

  await t.step("a running scan is readable, and keeps other writers out", async (t) => {
    const uid = await agent.start("samplescan/timescan", { count_time: 0.05 });
    await until(async () => (await agent.get("/saving/writer")).scans[0]?.points > 0);
    const live = await until(() => dump(filename, "52.1").catch(() => undefined));
    assert.deepEqual([live["writer/status"], live.end_time, live["measurement/diode1"].length > 0], [
      "RUNNING",
      undefined,
      true,
    ]);
    await assert.rejects(python("support/viewers.py", "append", filename), /unable to lock file/i);

    await t.step("and is shown in the API, in the health and in the metrics", async () => {
      const { scans: [saving] } = await agent.get("/saving/writer");
      assert.deepEqual([saving.state, saving.filename], ["writing", filename]);
      assert.ok(
        saving.bytes_per_second > 0 && saving.free_bytes > 0 && saving.lag_bytes >= 0 && saving.lag_seconds >= 0,
      );
      const health = await (await fetch(`${agent.url}/api/health`)).json();
      assert.deepEqual([health.status, health.writer.scans[0].state, health.writer.scans[0].filename], [
        "ok",
        "writing",
        null,
      ]);
      const metrics = await (await fetch(`${agent.url}/metrics`)).text();
      for (const name of ["lag_bytes", "lag_seconds", "bytes_per_second", "free_bytes"]) {
        assert.match(metrics, new RegExp(`^gimlet_writer_${name}\\{scanid="${saving.scanid}"\\} [\\d.e-]+$`, "m"));
      }
    });

    await t.step("another Gimlet among them", async () => {
      const values = `{ base_path: "${filename.replace(/\/[^/]*$/, "")}", template: "", data_filename: sample_0001 }`;
      await using other = await makeSite({
        "config/app.yml": `beamline: id01\nsaving: { policy: basic, data_root: "${
          site.at("data")
        }", values: ${values} }`,
      });
      const { code, stderr } = await other.gimlet("run", "loopscan", "npoints=1");
      assert.equal(code, 1);
      assert.match(
        stderr,
        new RegExp(`Another Gimlet is writing .*process ${(await agent.get("/saving/writer")).pid}`),
      );
    });
    await agent.post("/queue/kill");
    await agent.ended(uid);
  });

  await t.step("a second agent cannot share the site", async () => {
    const { code, stderr } = await site.gimlet("serve", "--port", "0");
    assert.equal(code, 1);
    assert.ok(
      stderr.includes(`Another agent is using this site (process ${agent.process.pid}, at ${agent.url})`),
      stderr,
    );
  });
});
