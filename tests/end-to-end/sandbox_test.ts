import assert from "node:assert/strict";
import { exists, unlessAbsent } from "../../core/base/files.ts";
import { landlockVersion, LEAST_VERSION } from "../../core/sandbox/landlock.ts";
import { tempFolder, until } from "../support/basics.ts";
import { actor, childrenOf, isAlive, makeSite, readProc, useLeanSites } from "../support/site.ts";

useLeanSites();

/** The processor time, in ticks, that a process has used. */
function ticksOf(pid) {
  try {
    const [user, system] = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ").slice(11, 13);
    return Number(user) + Number(system);
  } catch {
    return 0;
  }
}

const commandOf = (pid) => readProc(`${pid}/cmdline`) ?? "";

function threadsOf(pid) {
  return (unlessAbsent(() => [...Deno.readDirSync(`/proc/${pid}/task`)]) ?? [])
    .flatMap(({ name }) => readProc(`${pid}/task/${name}/status`) ?? []);
}

/** `held` says what holds the sandbox: the runtime's checks, the kernel's, or both. */
async function checkGrants(t, held) {
  using outside = tempFolder();
  const [secret, shared] = [`${outside.path}/secret`, `${outside.path}/shared`];
  for (const folder of [secret, shared]) Deno.mkdirSync(folder);
  Deno.writeTextFileSync(`${secret}/key.txt`, "classified");
  Deno.writeTextFileSync(`${secret}/key.ts`, 'export default "classified";');
  let requests = 0;
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response(`answer ${++requests}`),
  );
  const address = `127.0.0.1:${server.addr.port}`;
  await using site = await makeSite({ "plugins/probe/own.txt": "mine", "plugins/_shared/common.txt": "ours" });
  const agent = await site.serve({
    env: { BEAMLINE_SECRET: "classified", BEAMLINE_NAME: "id00", GIMLET_SANDBOX: held },
  });
  const attempt = (body) => (site.write("plugins/probe/try.ts", actor(body)), agent.run("probe/try"));
  async function refused(body, expected) {
    const item = await attempt(body);
    assert.equal(item.status, "failed", `${body} gave ${JSON.stringify(item.result)}`);
    assert.match(item.error, expected);
    assert.doesNotMatch(JSON.stringify(item), /classified/);
  }
  const missing = (kind) => new RegExp(`try\\.ts:4: .*No grant to .* permissions\\.${kind} in config/probe\\.yml`);

  await t.step("its own folder and the shared one", async () => {
    const body =
      'return [await Deno.readTextFile(new URL("own.txt", import.meta.url)), await Deno.readTextFile("plugins/_shared/common.txt")];';
    assert.deepEqual((await attempt(body)).result, ["mine", "ours"]);
  });

  await t.step("the runtime's checks of files are off only where the kernel is to stand alone", async () => {
    const { result } = await attempt(
      'return ["read", "write"].map((name) => Deno.permissions.querySync({ name }).state);',
    );
    assert.deepEqual(result.map((state) => state === "granted"), [held === "kernel", held === "kernel"]);
  });

  await t.step("reading", async () => {
    await refused('return await import("../../state/agent.json", { with: { type: "json" } });', /No grant to read/);
    await refused(`return await Deno.readTextFile("${secret}/key.txt");`, missing("read"));
    await refused(`return (await import("node:fs")).readFileSync("${secret}/key.txt", "utf8");`, /No grant to read/);
    await refused(`return (await import("${secret}/key.ts")).default;`, /No grant to read/);
    await refused(`return await (await fetch("file://${secret}/key.txt")).text();`, /No grant to read/);
    for (
      const path of [
        "state/gimlet.db",
        "config/app.yml",
        "plugins/samplescan/builtin.yml",
        "plugins/probe/../../config/app.yml",
      ]
    ) {
      await refused(`return await Deno.readTextFile("${path}");`, missing("read"));
    }
  });

  await t.step("writing", async () => {
    await refused(`await Deno.writeTextFile("${secret}/new.txt", "x");`, missing("write"));
    await refused('await Deno.writeTextFile(new URL("own.txt", import.meta.url), "x");', missing("write"));
    assert.ok(!exists(`${secret}/new.txt`));
  });

  await t.step("connections", async () => {
    await refused(`await fetch("http://${address}/");`, missing("net"));
    await refused(`await Deno.connect({ hostname: "127.0.0.1", port: ${server.addr.port} });`, missing("net"));
    await refused(`await import("http://${address}/code.ts");`, /No grant|download/i);
    assert.equal(requests, 0);
  });

  await t.step("the environment", async () => {
    await refused('return Deno.env.get("BEAMLINE_SECRET");', missing("env"));
    await refused("return process.env.GIMLET_TOKEN;", /No grant to read the variable "GIMLET_TOKEN"/);
    await refused("return Deno.env.toObject();", /No grant .*permissions\.env/);
    for (const pid of childrenOf(agent.process.pid)) {
      assert.doesNotMatch(await Deno.readTextFile(`/proc/${pid}/environ`).catch(() => ""), /classified|GIMLET_TOKEN/);
    }
  });

  await t.step("programs and native code", async () => {
    await refused('await new Deno.Command("/bin/true").output();', /No grant to run .*never start programs/);
    await refused('(await import("node:child_process")).execFileSync("/bin/true");', /No grant/);
    await refused('Deno.dlopen("libc.so.6", {});', /No grant for ffi/);
    // With the runtime's checks of files off, there is no reading left to escalate to.
    const more = held === "kernel" ? "run" : "read";
    await refused(
      `new Worker("data:text/javascript,", { type: "module", deno: { permissions: { ${more}: true } } });`,
      /escalate/,
    );
  });

  await t.step("devices and services", async () => {
    await refused('await hardware.motor("samx").move(1);', missing("hardware"));
    await refused('await hardware.motor("samx").position();', missing("hardware"));
    await refused('await hardware.shutter("shutter").open();', missing("hardware"));
    await refused('await scans.ct({ countTime: 0, detectors: ["diode1"] });', missing("hardware"));
    await refused('await context.saving.newSample("x");', missing("services"));
    await refused("await context.metadata.samples();", missing("services"));
    await refused("await scans.get(1);", missing("services"));
    assert.equal((await agent.get("/hardware/samx")).properties.position, 0);
  });

  await t.step("a grant holds from the next call on", async () => {
    site.write(
      "config/probe.yml",
      `permissions: { read: ["${shared}"], write: ["${shared}"], net: ["${address}"], env: [BEAMLINE_NAME], hardware: [samx] }`,
    );
    const item = await attempt(
      `await Deno.writeTextFile("${shared}/a.txt", "kept"); await hardware.motor("samx").move(0.1);
      return [await Deno.readTextFile("${shared}/a.txt"), await (await fetch("http://${address}/")).text(), Deno.env.get("BEAMLINE_NAME")];`,
    );
    assert.deepEqual(item.result, ["kept", "answer 1", "id00"], item.error);
    await refused('await hardware.motor("samy").move(1);', missing("hardware"));
    await refused(`await Deno.symlink("${secret}", "${shared}/made");`, /symlink|No grant/i);
  });

  await t.step("symbolic links are not followed", async () => {
    Deno.symlinkSync(`${secret}/key.txt`, site.at("plugins/probe/link.txt"));
    Deno.mkdirSync(`${shared}/inner`);
    for (const link of [`${shared}/way`, `${shared}/inner/way`]) Deno.symlinkSync(secret, link);
    const viaLink = (kind) => new RegExp(`No grant to ${kind} .*symbolic link.*permissions\\.${kind}`);
    await refused('return await Deno.readTextFile(new URL("link.txt", import.meta.url));', viaLink("read"));
    await refused(`return await Deno.readTextFile("${shared}/way/key.txt");`, viaLink("read"));
    await refused(`return (await import("node:fs")).readFileSync("${shared}/way/key.txt", "utf8");`, viaLink("read"));
    await refused(`return (await import("${shared}/way/key.ts")).default;`, /No grant to read/);
    await refused(`await Deno.writeTextFile("${shared}/way/new.txt", "x");`, viaLink("write"));
    await refused(
      `await Deno.rename("${shared}/inner", "${shared}/moved"); return await Deno.readTextFile("${shared}/moved/way/key.txt");`,
      // The kernel lets the folder move, and its link still leads nowhere.
      held === "runtime" ? /No grant to write/ : /No grant to read/,
    );
    if (held !== "runtime") Deno.renameSync(`${shared}/moved`, `${shared}/inner`);
    await refused(
      `(await import("node:fs")).cpSync("${shared}/inner", "${shared}/copy", { recursive: true, verbatimSymlinks: true }); return await Deno.readTextFile("${shared}/copy/way/key.txt");`,
      /No grant|symlink/,
    );
    assert.equal(
      (await attempt(
        `await Deno.writeTextFile("${shared}/b.txt", "b"); return await Deno.readTextFile("${shared}/b.txt");`,
      )).result,
      "b",
    );
    assert.ok(!exists(`${secret}/new.txt`));
  });

  await t.step("the agent's own part of /proc", async () => {
    for (const part of ["environ", "cmdline", "fd/0", "cwd/state/agent.json", `root${secret}/key.txt`]) {
      await refused(`return await Deno.readTextFile("/proc/${agent.process.pid}/${part}");`, /No grant/);
    }
    for (const pid of ["self", agent.process.pid]) {
      await refused(
        `return await import("/proc/${pid}/cwd/state/agent.json", { with: { type: "json" } });`,
        /No grant/,
      );
    }
  });

  await t.step("a folder that it is granted and makes itself", async () => {
    site.write("config/probe.yml", "permissions: { read: [results], write: [results] }");
    const making = 'await Deno.mkdir("results", { recursive: true }); await Deno.writeTextFile("results/a", "made");';
    assert.equal((await attempt(`${making} return await Deno.readTextFile("results/a");`)).result, "made");
    await refused('return await Deno.readTextFile("state/agent.json");', missing("read"));
  });

  await t.step("its health says whether the kernel holds it, and then every thread is bound", async () => {
    assert.equal((await agent.get("/health")).landlock, held !== "runtime");
    const sandboxes = childrenOf(agent.process.pid).filter((pid) => /^[^]*role=sandbox/.test(commandOf(pid)))
      .filter((pid) => !commandOf(pid).includes("role=confine"));
    const bound = sandboxes.flatMap((pid) => threadsOf(pid).map((status) => /NoNewPrivs:\s+1/.test(status)));
    assert.deepEqual([...new Set(bound)], [held !== "runtime"]);
  });
}

for (const held of ["both", "kernel", "runtime"]) {
  Deno.test(
    `a plugin has what it is granted, and is told of each grant that it lacks, held by ${held}`,
    { ignore: held !== "runtime" && landlockVersion() < LEAST_VERSION },
    (t) => checkGrants(t, held),
  );
}

Deno.test("a plugin that misbehaves fails alone", async (t) => {
  await using site = await makeSite({
    "config/wild.yml": "limits: { busy_seconds: 2, memory_mb: 300, call_seconds: 5, run_seconds: 600 }",
    "plugins/wild/fine.ts": actor("return 1;"),
  });
  const agent = await site.serve();
  const children = () => childrenOf(agent.process.pid);
  await until(async () => (await agent.get("/health")).offline_devices === 0);

  async function contained(work) {
    const state = { answers: 0, going: true };
    const asking = (async () => {
      for (; state.going; state.answers++) {
        assert.equal((await agent.get("/health")).offline_devices, 0);
        await new Promise((resolve) => setTimeout(resolve, 25));
      }
    })();
    await work().finally(() => state.going = false);
    await asking;
    assert.ok(state.answers > 0);
    assert.equal((await agent.finish("wild/fine")).result, 1);
    await until(async () => {
      const before = new Map(children().map((pid) => [pid, ticksOf(pid)]));
      await new Promise((resolve) => setTimeout(resolve, 200));
      return [...before].every(([pid, ticks]) => ticksOf(pid) - ticks < 2);
    }, "every child to be idle");
  }

  const cases = {
    "spins": ["for (;;);", /computed for 2 s without a pause.*limits\.busy_seconds/],
    "spins on promises": ["for (;;) await null;", /without a pause/],
    "allocates objects": [
      "for (const all = [];; await sleep(0)) all.push(new Array(2e6).fill(1.5));",
      /memory.*limits\.memory_mb/,
    ],
    "allocates buffers": [
      "for (const all = [];; await sleep(0)) all.push(new Uint8Array(1e7).fill(1));",
      /more than its 300 MB/,
    ],
    "exits": ["Deno.exit(0);", /try\.ts:4: It tried to exit/],
    "exits as in Node": ['(await import("node:process")).exit(0);', /It tried to exit/],
    "kills its process": ['process.kill(process.pid, "SIGKILL"); await sleep(60);', /killed by SIGKILL/],
    "throws in a timer": ['setTimeout(() => { throw new Error("late"); }); await sleep(60);', /try\.ts:4: late/],
    "writes over its messages": [
      '(await import("node:fs")).writeSync(1, "not a message"); await sleep(60);',
      /broke the protocol/,
    ],
  };
  for (const [name, [body, expected]] of Object.entries(cases)) {
    await t.step(name, () =>
      contained(async () => {
        site.write("plugins/wild/try.ts", actor(body));
        const item = await agent.run("wild/try");
        assert.equal(item.status, "failed");
        assert.match(item.error, expected);
      }));
  }

  await t.step("starts to spin after it has returned", () =>
    contained(async () => {
      site.write("plugins/wild/try.ts", actor("setTimeout(() => { for (;;); });"));
      await agent.run("wild/try");
    }));

  await t.step("spins as it loads", () =>
    contained(async () => {
      site.write("plugins/wild/try.ts", `for (;;);\n${actor("")}`);
      const [{ status, body }] = await Promise.all([agent.call("POST", "/wild/try", {}), agent.finish("wild/fine")]);
      assert.equal(status, 422);
      assert.match(body.error, /plugins\/wild\/try\.ts: .*without a pause/);
    }));

  await t.step("floods its output", async () => {
    site.write("config/wild.yml", "limits: { busy_seconds: 60 }");
    site.write(
      "plugins/wild/try.ts",
      actor('for (let i = 0; i < 50_000; i++) console.log("line", i, "x".repeat(200));'),
    );
    const { stdout } = await agent.finish("wild/try");
    assert.ok(stdout.startsWith("line 0 ") && stdout.length <= 200_000 && stdout.includes("left out"));
  });

  await t.step("prints as in Node", async () => {
    site.write("plugins/wild/try.ts", actor('process.stdout.write("a\\n"); process.stderr.write("b\\n");'));
    assert.equal((await agent.finish("wild/try")).stdout, "a\nb\n");
  });

  await t.step("outstays its time", async () => {
    site.write("config/slow.yml", "limits: { run_seconds: 0.5 }");
    site.write("plugins/slow/wait.ts", actor("await new Promise(() => {});"));
    assert.match(
      (await agent.run("slow/wait")).error,
      /No answer within 0\.5 s \(limits\.run_seconds in config\/slow\.yml\)/,
    );
  });

  await t.step("is aborted while it spins, and no child outlives a killed agent", async () => {
    site.write("config/wild.yml", "limits: { busy_seconds: 600 }");
    site.write("plugins/wild/try.ts", actor('console.log("spinning"); for (;;);'));
    const aborted = await agent.start("wild/try");
    await agent.printed(aborted, "spinning");
    assert.equal((await agent.get("/queue")).current.uid, aborted);
    await agent.post("/queue/kill");
    assert.deepEqual(await agent.post("/stop"), { message: "Everything is stopped." });
    assert.equal((await agent.ended(aborted)).status, "aborted");

    await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0 });
    await agent.printed(await agent.start("wild/try"), "spinning");
    const family = children();
    assert.ok(family.length >= 3);
    await agent.process.kill();
    await until(() => !family.some(isAlive), "the children to end");
  });
});
