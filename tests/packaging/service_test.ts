import assert from "node:assert/strict";
import { join } from "../../core/base/path.ts";
import { writeSite } from "../../core/cli/init.ts";
import { unitText } from "../../core/cli/systemd.ts";
import { seeded, tempFolder } from "../support/basics.ts";
import { gimlet, makeSite } from "../support/site.ts";
import { execute, succeed } from "./support.ts";

const hasSystemd = await execute("systemd-analyze", ["--version"]).then(() => true, () => false);
const withSystemd = (name, fn) => Deno.test({ name, fn, ignore: !hasSystemd });

/** Verifies a unit, and gives its settings as systemd has understood them. */
async function understood(text) {
  using folder = tempFolder();
  const path = join(folder.path, "gimlet.service");
  Deno.writeTextFileSync(path, text);
  const { stdout, stderr } = await succeed("systemd-analyze", ["verify", path]);
  assert.deepEqual((stdout + stderr).split("\n").filter((line) => line.includes("gimlet")), []);
  const dump = (await succeed("systemd-analyze", ["verify", path], { env: { SYSTEMD_LOG_LEVEL: "debug" } })).stdout;
  const setting = (name) => new RegExp(`^\\s*${name}: (.*)$`, "m").exec(dump)?.[1];
  // The dump quotes each word as for a shell. `$$` becomes `$` only when the command is run.
  const words = [...setting("Command Line").matchAll(/"((?:[^"\\]|\\.)*)"|(\S+)/g)];
  const command = words.map(([, quoted, bare]) => (bare ?? quoted.replace(/\\(.)/g, "$1")).replaceAll("$$", "$"));
  return { setting, command, dump };
}

withSystemd("the agent's unit lets it write to its site, its data roots and its plugins' grants", async () => {
  using folder = tempFolder();
  const [site, data] = [join(folder.path, `it's "100%h" $HOME`), join(folder.path, "data \\ %n")];
  writeSite(site);
  Deno.writeTextFileSync(join(site, "config/app.yml"), "beamline: id21\nsaving: { other_roots: [/data/other] }\n");
  const grants = "permissions: { write: [/srv/out, state/x] }\nlimits: { cleanup_seconds: 1000 }\n";
  Deno.writeTextFileSync(join(site, "config/samplescan.yml"), grants);
  const args = ["--data-root", data, "--port", "443", "--log-format", "json", "--user", "opid21"];
  const { code, stdout, stderr } = await gimlet(["service", ...args], { cwd: site });
  assert.equal(code, 0, stderr);
  assert.match(stderr, /\/srv\/out does not exist.*Create it, for opid21/);

  const { setting, command } = await understood(stdout);
  assert.deepEqual(command.slice(-5), [
    "serve",
    `--data-root=${data}`,
    "--port=443",
    "--log-format=json",
    `--site=${site}`,
  ]);
  assert.ok(
    setting("ReadWritePaths").startsWith(`-${site} -${data} -/data/other -/srv/out`),
    setting("ReadWritePaths"),
  );
  const names = ["User", "KillMode", "ProtectSystem", "MemoryDenyWriteExecute", "AmbientCapabilities", "OOMPolicy"];
  assert.deepEqual(names.map(setting), ["opid21", "mixed", "strict", "no", "cap_net_bind_service", "continue"]);
  assert.ok(Number(/^TimeoutStopSec=(\d+)$/m.exec(stdout)[1]) > 1060);
});

withSystemd("the writer's unit needs no site, and holds no password", async () => {
  using folder = tempFolder();
  const service = (...args) => gimlet(["service", "--writer", ...args], { cwd: folder.path });
  const { stdout, stderr } = await service(
    "--redis",
    "redis://localhost:25002",
    "--session",
    "a b",
    "--data-root",
    "/data",
    "--data-root",
    "more",
  );
  const { setting, command, dump } = await understood(stdout || assert.fail(stderr));
  assert.deepEqual(command.slice(-4), [
    "writer",
    "--session=a b",
    "--data-root=/data",
    `--data-root=${folder.path}/more`,
  ]);
  assert.match(dump, /Environment: GIMLET_REDIS_URL=redis:\/\/localhost:25002\n/);
  assert.ok(setting("ReadWritePaths").startsWith(`-/data -${folder.path}/more`));

  for (
    const url of [
      "redis://:hunter2@localhost",
      "unix://user:hunter2@/run/redis.sock",
      "redis://localhost?password=hunter2",
    ]
  ) {
    const refused = await service("--redis", url);
    assert.deepEqual([refused.code, refused.stdout, refused.stderr.includes("hunter2")], [2, "", false]);
    assert.match(refused.stderr, /GIMLET_REDIS_URL=URL in \/etc\/gimlet\/writer\.env/);
  }
  assert.match((await service()).stdout, / writer --data-root=\/data\n/);
  assert.match((await service("--ui", "x")).stderr, /has no option --ui/);
});

withSystemd("any printable text stays one word of a unit", async () => {
  using folder = tempFolder();
  const random = seeded(9);
  const pieces = [..."a /;#%$\"'\\*é=-@", "%h", "${HOME}", "\\n"];
  const words = [...Array.from({ length: 200 }, () => random.list(6, () => random.pick(pieces)).join("")), ";"];
  const program = join(folder.path, 'a "program"');
  Deno.writeTextFileSync(program, "", { mode: 0o755 });
  const service = {
    ...{ description: "Test", user: "opid00", environment: {}, environmentFile: "/etc/gimlet/agent.env" },
    ...{ command: [program, ...words], needs: [], writable: [], stopSeconds: 1 },
  };
  assert.deepEqual((await understood(unitText(service))).command.slice(3), [program, ...words]);
  assert.throws(() => unitText({ ...service, writable: ["/a\nExecStartPre=/bin/true"] }), /control character/);
});

Deno.test("with --log-format json, each line of the log is a record", async () => {
  await using site = await makeSite({ "plugins/broken/component.ts": 'throw new Error("two\\nlines");' });
  const agent = await site.serve({ args: ["--log-format", "json"] });

  const records = (await agent.stop()).stderr.trimEnd().split("\n").map((line) => JSON.parse(line));
  for (const record of records) {
    assert.deepEqual(Object.keys(record), ["epoch", "timestamp", "type", "level", "message"]);
  }
  assert.ok(
    records.some(({ level, message }) => level === "ERROR" && message.includes("plugins/broken/component.ts:1")),
  );
  assert.ok(records.some(({ type, level }) => type === "app" && level === "INFO"));
});
