import assert from "node:assert/strict";
import { shipped, VERSION } from "../../core/base/self.ts";
import { installPeers } from "../support/install-peers.ts";
import { python } from "../support/python.ts";
import { actor, makeSite, TOKEN, useInProcess } from "../support/site.ts";

useInProcess();

const ODD = `
const channels = { real: {}, whole: { dtype: "int64" }, frame: { dtype: "float64", shape: [1000, 1000] } };
await scans.custom({ title: "odd", channels }, async (scan) => {
  for (const [i, real] of [NaN, Infinity, -1.5].entries()) {
    await scan.emit({ real, whole: 2n ** 62n + 1n, frame: new Float64Array(1e6).fill(i) });
  }
});`;
const COUNT = `await scans.ct({ countTime: 0.05, detectors: ["diode1"], save: true });`;

Deno.test("the Python client, as the agent serves it", async (t) => {
  const interpreter = await installPeers("requirements-client.txt");
  await using site = await makeSite({
    "plugins/samplescan/odd.ts": actor(ODD),
    "plugins/samplescan/fails.ts": actor(`${COUNT} throw new Error("The sample fell off.");`),
    "plugins/samplescan/asks.ts": actor('return await context.ask("Which slot?", { schema: v.number() });'),
    "plugins/samplescan/idle.ts": actor("await sleep(600);"),
    "plugins/samplescan/counts.ts": actor(`while (true) ${COUNT}`),
  });
  const crawler = "      crawler: { type: motor, limits: [-50, 50], velocity: 0.1 }\n      samy:";
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("      samy:", crawler));
  site.write("config/app.yml", `${site.read("config/app.yml")}\ntasks: { idle: { actor: idle } }\n`);
  const agent = await site.serve({ baton: false });
  await agent.login("visitor", { proposal: "hg123" });
  site.write("notebook/gimlet.py", await (await fetch(`${agent.url}/gimlet.py`)).text());

  async function run(script, ...args) {
    const cwd = site.at("notebook");
    const env = { PYTHONPATH: cwd, GIMLET_URL: agent.url, GIMLET_TOKEN: TOKEN, MPLBACKEND: "agg" };
    const output = await new Deno.Command(interpreter, { args: [shipped(script), ...args], cwd, env }).output();
    assert.ok(output.success, new TextDecoder().decode(output.stderr));
    return new TextDecoder().decode(output.stdout);
  }
  const check = (name) => run("tests/python/client_checks.py", name);

  await t.step("the notebook of the docs aligns, scans and plots", async () => {
    const printed = await run("docs/examples/python/notebook.py");
    // The simulated grain of iron is at 0.25 mm.
    assert.ok(Math.abs(/samx is now at (\S+) mm/.exec(printed)[1] - 0.25) < 0.1, printed);
    assert.match(printed, /^7150 eV: \d/m);
    assert.equal(new TextDecoder().decode(Deno.readFileSync(site.at("notebook/iron_film.png")).subarray(1, 4)), "PNG");
    const { rows } = await agent.get("/scans");
    assert.deepEqual(rows.map(({ type, points }) => [type, points]), [["ascan", 31], ["dscan", 31]]);
    assert.match(rows[0].filename, /iron_film_0001\.h5$/);
    assert.equal((await agent.get("/session/current")).operator, false);
  });

  await t.step("channels are the arrays that h5py reads", async () => {
    const place = JSON.parse(await check("arrays"));
    const compared = await python("python/same_as_file.py", site.at("notebook/channels.npz"), ...place);
    assert.equal(compared, "samx\ndiode1\nmca1\ncam1\n");
  });
  await t.step("NaN, 64-bit integers and large frames arrive whole", () => check("large_and_odd_channels"));
  await t.step("moves and sets", () => check("devices"));
  await t.step("a choice is read as text", () => check("texts"));
  await t.step("answers a question, and switches a task", () => check("questions_and_tasks"));
  await t.step("a scan gives a table, and takes and gives results", () => check("results"));
  await t.step("an optimiser's moves and counts leave no items and no scans", () => check("optimiser"));
  await t.step("pip installs the same file", async () => {
    const target = site.at("installed");
    const args = ["-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--target", target];
    const { success, stderr } = await new Deno.Command(interpreter, { args: [...args, shipped("core/python")] })
      .output();
    assert.ok(success, new TextDecoder().decode(stderr));
    assert.equal(site.read("installed/gimlet.py"), site.read("notebook/gimlet.py"));
    assert.ok(Deno.statSync(`${target}/gimlet_client-${VERSION}.dist-info`).isDirectory);
  });
  await t.step("a failed run and a bad call raise", () => check("failures"));
  await t.step("a long run shows progress, and Ctrl-C aborts it, or stops a move", () => check("interrupts"));
  await t.step("follows scans live", () => check("following"));
  await t.step("queues samples and their scans", () => check("a_night"));
  await t.step("takes only a free baton, and gives it back", () => check("baton"));
});
