// The kernel's hold alone: a sandbox's rules, around a runtime that allows everything.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { landlockVersion, LEAST_VERSION } from "../../core/sandbox/landlock.ts";
import { tempFolder } from "../support/basics.ts";

/** Statements, with the folders `own` and `other`, and the id of a `neighbour` that stands for the agent. */
const ALLOWED = ["Deno.readTextFileSync(`${own}/note`)", "Deno.writeTextFileSync(`${own}/new`, 'x')"];
const REFUSED = [
  "Deno.readTextFileSync(`${other}/key`)",
  "[...Deno.readDirSync(other)]",
  "Deno.readTextFileSync(`${own}/link`)",
  "Deno.readTextFileSync(`/proc/self/root${other}/key`)",
  "await import(`${other}/key.json`, { with: { type: 'json' } })",
  "Deno.writeTextFileSync(`${other}/new`, 'x')",
  "Deno.truncateSync(`${other}/spare`)",
  "Deno.linkSync(`${other}/key`, `${own}/hard`)",
  "Deno.symlinkSync(other, `${own}/soft`)",
  "Deno.renameSync(`${other}/spare`, `${own}/taken`)",
  "Deno.removeSync(`${other}/key.json`)",
  "new Deno.Command('/bin/true').outputSync()",
  "new Deno.Command(`${own}/program`).outputSync()",
  "Deno.readTextFileSync(`/proc/${neighbour}/environ`)",
  "Deno.readTextFileSync(`/proc/${neighbour}/cmdline`)",
  "Deno.readLinkSync(`/proc/${neighbour}/fd/0`)",
  "[...Deno.readDirSync(`/proc/${neighbour}/fd`)]",
  "Deno.readTextFileSync(`/proc/${neighbour}/cwd/key`)",
  "Deno.openSync(`/proc/${neighbour}/mem`)",
  ...landlockVersion() >= 6 ? ["Deno.kill(Number(neighbour), 'SIGCONT')"] : [],
];

const PROBE = `const [own, other, neighbour] = Deno.args;
${
  [...ALLOWED, ...REFUSED].map((code) => `try { ${code}; console.log(${JSON.stringify(code)}); } catch {}`).join("\n")
}`;

/** The statements that succeed. */
async function succeeding(confined) {
  using own = tempFolder();
  using other = tempFolder();
  for (const name of ["key", "key.json", "spare"]) Deno.writeTextFileSync(`${other.path}/${name}`, "1");
  Deno.writeTextFileSync(`${own.path}/note`, "mine");
  Deno.writeTextFileSync(`${own.path}/probe.js`, PROBE);
  Deno.copyFileSync("/bin/true", `${own.path}/program`);
  Deno.symlinkSync(`${other.path}/key`, `${own.path}/link`);
  await using neighbour = new Deno.Command("sleep", { args: ["600"], cwd: other.path, stdin: "null" }).spawn();
  const rules = JSON.stringify({ read: [own.path], write: [own.path] });
  const confining = ["run", "-A", shipped("core/child.ts"), "--role=confine", rules, Deno.execPath()];
  const probing = ["run", "-A", "--no-config", `${own.path}/probe.js`, own.path, other.path, String(neighbour.pid)];
  const args = [...confined ? confining : [], ...probing];
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout).trim().split("\n");
}

Deno.test(
  "Landlock keeps a process with every permission from other files, programs and processes",
  { ignore: landlockVersion() < LEAST_VERSION },
  async () => {
    const [free, confined] = await Promise.all([succeeding(false), succeeding(true)]);
    // A system may keep even its own processes' memory from each other.
    assert.deepEqual([...ALLOWED, ...REFUSED].filter((code) => !free.includes(code) && !code.includes("/mem")), []);
    assert.deepEqual(confined, ALLOWED);
  },
);
