import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { pythonJson } from "../support/python.ts";
import { until } from "../support/basics.ts";

export const MANIFEST = "gimlet-manifest.json";
export const ALL_GRANTS = 'permissions:\n  hardware: ["*"]\n  services: [saving, data]\n';

/** Files as h5py sees them: for each, its values and attributes by path. */
export function dump(...files) {
  return pythonJson("data/dump_tree.py", ...files);
}

/** The names directly below a group of a dump. */
export function namesIn(file, group = "") {
  const start = group && `${group}/`;
  return Object.keys(file).filter((path) => path.startsWith(start)).map((path) => path.slice(start.length))
    .filter((name) => name && !/[/@]/.test(name));
}

/** Makes a scan of one point, and gives its `{scanid, filename, entry}`. */
export async function count(agent, detectors = ["diode1"]) {
  return (await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0, detectors })).scans[0];
}

export async function refused(agent, method, path, body, pattern) {
  const answer = await agent.call(method, path, body);
  assert.ok(answer.status >= 400, `${path} took ${JSON.stringify(body)}`);
  assert.match(answer.body.error, pattern);
  return answer;
}

export function isThere(path) {
  try {
    return Boolean(Deno.lstatSync(path));
  } catch {
    return false;
  }
}

/** Waits for a dataset's manifest, and gives it. */
export async function manifestOf(folder) {
  await until(() => isThere(`${folder}/${MANIFEST}`), `the manifest of ${folder}`);
  return JSON.parse(Deno.readTextFileSync(`${folder}/${MANIFEST}`));
}

/** Checks each file that a manifest lists, and gives their paths. */
export function verified(folder, { files }) {
  for (const { path, size, sha256 } of files.filter(({ link }) => link === undefined)) {
    const bytes = Deno.readFileSync(`${folder}/${path}`);
    assert.deepEqual([size, sha256], [bytes.length, createHash("sha256").update(bytes).digest("hex")], path);
  }
  return files.map(({ path }) => path);
}

/** The date on the wall, as `{year, month, day, hour}` in digits. */
export function today(timeZone) {
  const digits = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", hourCycle: "h23", timeZone };
  const parts = new Intl.DateTimeFormat("en", digits).formatToParts(new Date());
  return Object.fromEntries(parts.map(({ type, value }) => [type, value]));
}

/** An actor's statement that waits until the test has made the file `name` in the actor's folder. */
export function gate(name) {
  return `while (!await Deno.stat(new URL("${name}", import.meta.url)).catch(() => false)) await sleep(0.02);`;
}

/** Steps that build on each other: the first that fails ends the test. */
export function chained(t) {
  return async (name, body) => assert.ok(await t.step(name, body), "The steps after this one were not run.");
}
