import assert from "node:assert/strict";
import { sleep } from "../../core/base/async.ts";
import { exists } from "../../core/base/files.ts";
import { shipped } from "../../core/base/self.ts";
import { SiteLock } from "../../core/base/store/site-lock.ts";
import { PYTHON_CLIENT } from "../../core/http/python-client.ts";
import { tempFolder, until } from "../support/basics.ts";
import { dump } from "../support/hdf5.ts";
import { pythonJson } from "../support/python.ts";
import { actor, gimlet, makeSite, start } from "../support/site.ts";

Deno.test("the demo scans, plots and names a file that h5py and silx open", async () => {
  using folder = tempFolder();
  const { code, stdout, stderr } = await gimlet(["demo"], { cwd: folder.path });
  assert.equal(code, 0, stderr);
  assert.match(stderr, /█+ 100%/);
  const [, peak] = /[⠁-⣿][^]*Peak at samx \(mm\) = (\S+),/.exec(stdout);
  const [, file] = /^Scan 1\.1 is in (.*)$/m.exec(stdout);
  assert.ok(file.startsWith(`${folder.path}/data/`));
  const { "measurement/samx": positions, "measurement/diode1": counts } = await dump(file, "1.1");
  assert.equal(counts.length, 61);
  // Noise decides which point of the top is the highest, and hardly moves the middle of the upper half.
  const highest = Math.max(...counts);
  assert.ok(Math.abs(peak - positions[counts.indexOf(highest)]) < 1e-6, `${peak} is not the highest point`);
  const upper = positions.filter((_, index) => counts[index] > highest / 2);
  assert.ok(Math.abs((upper[0] + upper.at(-1)) / 2 - 0.25) < 0.06, `the grain is at 0.25, and not in ${upper}`);
  assert.equal((await pythonJson("support/default_plots.py", file))["/"].kind, "curve");
  assert.match((await gimlet(["show", file])).stdout, /1\.1 +ascan samx -1\.5 1\.5 60/);
});

Deno.test("help, the version, and calls that are wrong", async () => {
  using folder = tempFolder();
  const cases = [
    [["--help"], 0, /Usage: gimlet COMMAND[^]*serve[^]*check/],
    [["run", "--help"], 0, /Usage: gimlet run ACTOR[^]*--json/],
    [["--version"], 0, /^gimlet \d+\.\d+\.\d+\n$/],
    [["serv"], 2, /Did you mean "serve"/],
    [["serve", "--prot", "1"], 2, /Did you mean "--port"/],
    [["run", "ascan", "--motor", "samx"], 2, /no option "--motor".*key=value, with no dashes/],
    [["init"], 2, /gimlet init DIR/],
    [["check"], 2, /is not a site.*gimlet init DIR/],
    [["init", "a site"], 0, /is a site with a simulated beamline[^]*config\/app\.yml/],
    [["init", "a site"], 2, /already/],
    [["check", "--site", "a site"], 0, /No problem found in 28 devices/],
  ];
  for (const [args, code, expected] of cases) {
    const ended = await gimlet(args, { cwd: folder.path });
    assert.equal(ended.code, code, ended.stderr);
    assert.match(code ? ended.stderr : ended.stdout, expected);
  }
  assert.ok(!exists(`${folder.path}/a site/state`), "a check changes nothing");
  const own = await gimlet(["saving", "next_shift", "--site", "a site"], { cwd: folder.path });
  assert.equal(own.code, 2);
  assert.match(own.stderr, /no action "next_shift".*POST \/api\/saving\/commands/);
});

Deno.test("gimlet run", async (t) => {
  using elsewhere = tempFolder();
  await using site = await makeSite({
    "plugins/samplescan/fail.ts": actor('console.log("so far"); throw new Error("no luck");'),
  });

  await t.step("reads its arguments by the schema, and saves below the data root that it is given", async () => {
    const words = ["motor=samx", "start=-0.1", "stop=0.1", "intervals=2", "count_time=0", "detectors=diode1,mca1"];
    const { code, stdout, stderr } = await site.gimlet(
      "run",
      "ascan",
      ...words,
      "--json",
      "--data-root",
      elsewhere.path,
    );
    assert.equal(code, 0, stderr);
    const { status, args, scans: [{ filename }] } = JSON.parse(stdout);
    assert.deepEqual([status, args.start, args.detectors], ["finished", -0.1, ["diode1", "mca1"]]);
    assert.ok(filename.startsWith(`${elsewhere.path}/id00/`) && exists(filename));
  });

  await t.step("exits with 1 for a run that failed, and 2 for a bad call", async () => {
    const cases = [
      [["fail"], 1, /fail\.ts:4: no luck/],
      [["lopscan"], 2, /Did you mean "loopscan"/],
      [["loopscan", "npoints=1,5"], 2, /npoints: .*1\.5/],
      [["loopscan", "npoints=1,000"], 2, /npoints: "1,000" can be read in two ways/],
      [["loopscan", "npoints", "3"], 2, /key=value/],
    ];
    for (const [words, code, expected] of cases) {
      const ended = await site.gimlet("run", ...words);
      assert.equal(ended.code, code);
      assert.match(ended.stderr, expected);
      assert.equal(ended.stdout, code === 1 ? "so far\n" : "");
    }
  });

  await t.step("is ended by `gimlet stop`, as are those that wait for it, and the next run works", async () => {
    await using running = start(["run", "timescan", "count_time=0.01"], { cwd: site.path });
    await until(() => SiteLock.holder(site.at("state"))?.token, "its agent to listen");
    await until(async () => /Running +timescan/.test((await site.gimlet("status")).stdout), "the scan to be shown");
    await using next = start(["run", "move", "samx=1"], { cwd: site.path });
    await using script = start(["shell"], { cwd: site.path, input: "mv samx 1\n" });
    await using dropped = start(["shell"], { cwd: site.path, input: "mv samx 1\n" });
    await until(() => [next, script, dropped].every(({ stderr }) => /Waiting for process/.test(stderr)));
    assert.equal((await dropped.kill("SIGINT")).code, 1);
    const stopped = await site.gimlet("stop");
    assert.equal(stopped.code, 0, stopped.stderr);
    const { code, stderr } = await running.ended;
    assert.deepEqual([code, /timescan was aborted/.test(stderr)], [1, true]);
    for (const { ended } of [next, script]) {
      const { code, stdout, stderr } = await ended;
      assert.deepEqual([code, stdout], [1, ""]);
      assert.match(stderr, /Stop was pressed while this command was waiting/);
    }
    assert.equal((await site.gimlet("run", "ct", "count_time=0")).code, 0);
  });

  await t.step("goes on waiting while the site's lock changes hands", async () => {
    const lock = SiteLock.take(site.at("state"));
    await using waiting = start(["run", "ct", "count_time=0"], { cwd: site.path });
    await until(() => /Waiting for process/.test(waiting.stderr));
    Deno.removeSync(site.at("state/agent.json"));
    // It gives no sign of its polls, which are 0.1 s apart.
    await sleep(0.5);
    lock.release();
    assert.equal((await waiting.ended).code, 0, waiting.stderr);
  });

  await t.step("lists an actor's arguments", async () => {
    const { stdout } = await site.gimlet("run", "ascan", "--help");
    assert.match(stdout, /motor=samx\|samy\|samz\|omega\|\S+ +Motor\. Required\n/);
    assert.match(stdout, /count_time=number +Count time in s\. Default: 0\.1\n[^]*beamline\.shutter=shutter/);
  });

  const agent = await site.serve({ baton: false });

  await t.step("goes through the running agent, and gives the baton back", async () => {
    const { uid } = JSON.parse(
      (await site.gimlet("run", "samplescan/loopscan", "npoints=2", "count_time=0", "--json")).stdout,
    );
    assert.equal((await agent.get(`/queue/${uid}`)).status, "finished");
    assert.equal((await agent.get("/session/current")).operator, false);
  });

  await t.step("whose Python client is served in every form of Gimlet, with no login", async () => {
    assert.equal(await (await fetch(`${agent.url}/gimlet.py`)).text(), Deno.readTextFileSync(shipped(PYTHON_CLIENT)));
  });

  await t.step("is aborted by Ctrl-C", async () => {
    await using running = start(["run", "timescan", "count_time=0.01"], { cwd: site.path });
    await until(async () => (await agent.get("/scans/status")).scanid);
    const { code, stderr } = await running.kill("SIGINT");
    assert.deepEqual([code, (await agent.get("/scans")).rows[0].status], [1, "ABORTED"]);
    assert.match(stderr, /was aborted/);
  });

  await t.step("is taken out of the queue by Ctrl-C, also when the command that had the baton has ended", async () => {
    await using first = start(["run", "timescan", "count_time=0.01"], { cwd: site.path });
    await until(async () => (await agent.get("/scans/status")).scanid);
    await using second = start(["run", "move", "samx=1"], { cwd: site.path });
    await until(async () => (await agent.get("/queue")).stack.length);
    await first.kill("SIGINT");
    assert.notEqual((await second.kill("SIGINT")).code, 0);
    assert.deepEqual((await agent.get("/queue")).stack, []);
  });

  await t.step("does not take the baton from a person", async () => {
    await (await agent.login("visitor", { proposal: "hg1" })).takeBaton();
    assert.match((await site.gimlet("run", "ct")).stderr, /visitor has the baton/);
  });
});
