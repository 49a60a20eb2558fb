// What can be seen of a site from outside: through its routes, and in its files with h5py.
import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { clientOf } from "../../support/site.ts";
import { sha256 } from "./archive.ts";

/** The number and the checksum of a channel's points, up to `stop`. */
export async function pointsOf(agent, scanid, channel, stop = 1e6) {
  const response = await agent.raw("GET", `/scans/data/binary/${scanid}?channel=${channel}&stop=${stop}`);
  const bytes = await response.bytes();
  assert.equal(response.status, 200, new TextDecoder().decode(bytes.subarray(0, 300)));
  return { points: Number(response.headers.get("x-shape").split(",")[0]), sha256: sha256(bytes) };
}

/** Each scan, newest first, with the points that a client gets of it now. */
export async function shownOf(agent) {
  const shown = [];
  for (const { scanid, filename, entry, channels } of (await agent.get("/scans")).rows) {
    const points = await Promise.all(channels.map(async ({ name }) => [name, await pointsOf(agent, scanid, name)]));
    shown.push({ scanid, filename, entry, channels: Object.fromEntries(points) });
  }
  return shown;
}

/** By file and entry: a digest of all of it, its end reason, and the same points of it as `shown` has. */
export const readWithH5py = (shown) => pythonJson("releases/stored/entries.py", JSON.stringify(shown));

export const recovered = (agent) =>
  until(async () => {
    const [{ state }, { ready }] = await Promise.all([agent.get("/saving/writer"), agent.get("/queue")]);
    return state === "idle" && ready;
  }, "the recovery to end");

/** The answers to GET requests, by the name of the token and then by path. */
export async function answersTo(agent, tokens, pathsByToken) {
  const answers = {};
  for (const [name, paths] of Object.entries(pathsByToken)) {
    answers[name] = {};
    for (const path of paths) answers[name][path] = (await clientOf(agent.url, tokens[name]).call("GET", path)).body;
  }
  return answers;
}

/** Where `actual` lacks something of `expected`, or has it otherwise. An object may have gained keys. */
export function losses(expected, actual, at = "") {
  const differs = [
    `${at} was ${JSON.stringify(expected)?.slice(0, 200)}, and is ${JSON.stringify(actual)?.slice(0, 200)}`,
  ];
  if (typeof expected !== "object" || !expected) return expected === actual ? [] : differs;
  if (typeof actual !== "object" || !actual || (Array.isArray(expected) && expected.length !== actual.length)) {
    return differs;
  }
  return Object.entries(expected).flatMap(([key, value]) => losses(value, actual[key], `${at} ${key}`));
}
