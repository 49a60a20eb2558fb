// What happens to an agent that nobody is watching.
import assert from "node:assert/strict";
import { cpSync, readdirSync } from "node:fs";
import { until } from "../support/basics.ts";
import { makeSite, start, useLeanSites } from "../support/site.ts";
import { pause, Rig, siteOn } from "./rig.ts";
import { promptly, serveFromShell } from "./started.ts";

useLeanSites();

const SCAN = { npoints: 3, count_time: 0, detectors: ["diode1"] };

Deno.test("with 128 descriptors, 130 connections neither close the port nor keep a scan from being saved", async () => {
  await using rig = new Rig();
  await using site = await siteOn(rig);
  await using agent = await serveFromShell(site, 'ulimit -n 128; exec "$@"');
  const port = Number(new URL(agent.url).port);
  async function health() {
    using client = Deno.createHttpClient({});
    return await (await promptly(fetch(`${agent.url}/api/health`, { client }), "A new connection")).json();
  }
  {
    using connections = new DisposableStack();
    for (let n = 0; n < 130; n++) connections.use(await Deno.connect({ hostname: "127.0.0.1", port }));
    await health();
    await promptly(agent.finish("samplescan/loopscan", SCAN), "A scan");
  }
  assert.equal((await health()).status, "ok");

  // Something else takes the last descriptor, just as a connection comes.
  const limit = (files) => new Deno.Command("prlimit", { args: [`--pid=${agent.pid}`, `--nofile=${files}:`] }).output();
  assert.ok((await limit(3)).success);
  const waiting = health();
  await pause(300);
  await limit(128);
  assert.ok((await waiting).version);
});

Deno.test("a scan outlasts a pause of the agent that is longer than every deadline", async () => {
  await using rig = new Rig();
  const files = { "config/app.yml": "beamline: id00\nsaving: { stall_seconds: 3 }" };
  await using site = await siteOn(rig, { seconds: 2, files });
  site.write("config/samplescan.yml", 'permissions: { hardware: ["*"] }\nlimits: { busy_seconds: 4 }');
  const agent = await site.serve();
  rig.instead["diode1.acquire"] = (acquire) => {
    if (rig.valuesOf("diode1.acquire").length !== 2) return acquire();
    agent.process.signal("SIGSTOP");
    setTimeout(() => agent.process.signal("SIGCONT"), 4500);
    return acquire();
  };
  await agent.finish("samplescan/loopscan", SCAN);
  assert.doesNotMatch(agent.process.stderr, /ERROR|WARNING/);
});

/** Every file below a folder, with its size and the time of its last change. */
function contentsOf(folder) {
  return readdirSync(folder, { recursive: true }).sort().map((name) => {
    const { size, mtime } = Deno.statSync(`${folder}/${name}`);
    return `${name} ${size} ${mtime.getTime()}`;
  });
}

Deno.test("a site", async (t) => {
  await using site = await makeSite();
  await using copy = await makeSite();
  const original = await site.serve();
  const { scans: [{ filename }] } = await original.finish("samplescan/loopscan", SCAN);

  await t.step("names who holds its file, while other locks come and go", async () => {
    using locks = new DisposableStack();
    const lock = (path) => locks.use(Deno.openSync(path, { create: true, write: true }));
    await until(() => Deno.statSync(filename).isFile && lock(filename).tryLockSync(true), "the file to be free");
    const others = Array.from({ length: 300 }, (_, n) => lock(copy.at(`lock${n}`)));
    const uid = await original.start("samplescan/loopscan", SCAN);
    const ending = original.ended(uid);
    let item;
    for (ending.then((ended) => item = ended); !item; await pause(1)) {
      for (const other of others) Math.random() < 0.5 ? other.lockSync(true) : other.unlockSync();
    }
    assert.match(item.error, new RegExp(`process ${Deno.pid} `));
  });

  // As a backup finds it: in use, and with its dataset open.
  await original.kill();
  cpSync(site.path, copy.path, { recursive: true });
  const before = contentsOf(site.path);
  const agent = await copy.serve();

  await t.step("that is a copy writes nothing into the original", async () => {
    const { scans: [{ filename }] } = await agent.finish("samplescan/loopscan", SCAN);
    assert.ok(filename.startsWith(copy.path), filename);
    await agent.post("/saving/dataset", {});
    const isClosing = ({ state, error }) => state === "closing" && !error;
    await until(async () => !(await agent.get("/saving/catalogue")).datasets.some(isClosing), "the closing");
    assert.deepEqual(contentsOf(site.path), before);
  });

  await t.step("whose state/ is removed says so, and takes no second agent", async () => {
    Deno.removeSync(copy.at("state"), { recursive: true });
    const { status, reasons } = await agent.get("/health");
    assert.equal(status, "degraded");
    assert.match(reasons.join(), /state\/ has been removed/);
    await using second = start(["serve", "--port", "0"], { cwd: copy.path });
    await until(() => second.code !== undefined || second.stdout.includes("listening"));
    assert.match(second.stderr, /Another agent is using this site/);
    assert.equal((await agent.get("/health")).status, "degraded");
    await agent.post("/stop");
  });
});
