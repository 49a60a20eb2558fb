// The shapes of what a running agent really sends and no schema declares: Socket.IO events, a scan's subscription,
// the free parts of answers, headers, metrics, the Python client's names, and the JSON that commands print.
import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { actor, makeSite } from "../../support/site.ts";
import { socketClient } from "../../support/sockets.ts";

export { tableBreaks as breaks } from "./breaks.ts";

const NAMESPACES = ["/", "/app", "/hardware", "/metadata", "/queue", "/saving", "/scans", "/session", "/imageviewer"];

/** A namespace, an event, and the `type` of its payload where that tells several apart. */
const EVENTS = [
  ...["/hardware change", "/hardware online", "/hardware locked", "/queue actor_output", "/queue actor_progress"],
  ...["connected", "queue_changed"].map((type) => `/queue message ${type}`),
  ...["added", "removed", "started", "finished", "failed", "aborted"].map((what) => `/queue message actor_${what}`),
  ...["take", "yield", "request", "deny"].map((what) => `/session message ${what}_control`),
  ...["/scans new_scan", "/scans new_data", "/scans end_scan", "/session message connected", "/saving change"],
  ...["sample", "subsample", "datacollection", "note"].map((type) => `/metadata message ${type}`),
  ...["/app log_record", "/app reloader plugins", "/imageviewer message objects"],
  ...["/queue actor_called", "/queue actor_notice", "/scans new_result"],
];

const ANSWERS = [
  ...["samx", "diode1", "mca1", "cam1", "shutter", "cryo", "energy"].map((name) => `/hardware/${name}`),
  ...["/health", "/components/config", "/config", "/layout", "/actors", "/saving", "/saving/writer", "/session"],
  ...["/scans/status", "/scans/1", "/scans/data/1", "/scans/data/points/1?channel=diode1", "/logging"],
  ...["/scans/types", "/metadata/logbooks", "/metadata/logbooks/hg123"],
  ...["/hardware/box", "/hardware/samx/changes", "/scans/1/results", "/scans/1/results/line", "/config/interlocks"],
];

/** Null says nothing of a field's type, and the first item of a list stands for all. */
function shapeOf(value) {
  if (value === null || value === undefined) return {};
  if (Array.isArray(value)) return { type: "array", items: shapeOf(value[0]) };
  if (typeof value !== "object") return { type: typeof value };
  return {
    type: "object",
    properties: Object.fromEntries(Object.entries(value).map(([key, item]) => [key, shapeOf(item)])),
  };
}

const named = (names) => Object.fromEntries(names.map((name) => [name, null]));

/** The public classes of a Python file, and their public methods. */
const pythonNames = (source) =>
  source.split(/^class /m).slice(1).filter((text) => !text.startsWith("_")).flatMap((text) => {
    const [name] = /^\w+/.exec(text);
    return [name, ...[...text.matchAll(/^ {4}def ([a-z]\w*)/gm)].map(([, method]) => `${name}.${method}`)];
  });

/** Causes every event. Gives what the commands printed. */
async function work(site, agent) {
  await agent.takeBaton();
  await agent.put("/queue", { state: true });
  const { sampleid } = await agent.post("/metadata/samples", { name: "lysozyme" });
  await agent.post("/imageviewer/objects", { sampleid, type: "poi", x: 0, y: 0 });
  await agent.post("/saving/dataset");
  await agent.delete("/session/current/control");
  const printed = {};
  for (const words of [["run", "busy"], ["saving"]]) {
    const { stdout, stderr, code } = await site.gimlet(...words, "--json");
    assert.equal(code, 0, stderr);
    printed[`gimlet ${words[0]} --json`] = JSON.parse(stdout);
  }
  await agent.takeBaton();
  await (await agent.login("visitor", { proposal: "hg123" })).call("POST", "/session/current/control");
  await agent.post("/session/current/control/respond", { grant: false });
  await agent.post("/metadata/logbooks/hg123", { text: "The beam is back" });
  const sleep = async () => (await agent.post("/queue/sleep", { time: 60 })).uid;
  const [running, waiting] = [await sleep(), await sleep()];
  await until(async () => (await agent.get(`/queue/${running}`)).status === "running", "the sleep to start");
  for (const uid of [waiting, running]) await agent.delete(`/queue/${uid}`);
  site.write("plugins/samplescan/failing.ts", actor('throw new Error("On purpose");'));
  await agent.run("samplescan/failing");
  return printed;
}

async function eventsOf(socket) {
  const payloadOf = async (name) => {
    const [namespace, event, type] = name.split(" ");
    return (await socket.heard(namespace, event)).find((payload) => type === undefined || payload.type === type);
  };
  const events = {};
  for (const name of EVENTS) events[name] = await until(() => payloadOf(name), `the event ${name}`, 10);
  return events;
}

async function answersOf(agent) {
  const answers = {};
  for (const path of ANSWERS) answers[`GET ${path}`] = await agent.get(path);
  const { schema } = answers["GET /actors"].rows.find(({ actor }) => actor === "ascan");
  answers["the form of ascan"] = await agent.get(`/schema/${schema}`);
  answers["its validation"] = await agent.post(`/schema/validate/${schema}`, { data: {} });
  answers["its refusal"] = (await agent.call("POST", "/samplescan/ascan", {})).body;
  for (const line of (await agent.get("/scans/events/1")).split("\n").filter(Boolean).map(JSON.parse)) {
    answers[`the scan event ${line.type}`] ??= line;
  }
  const binary = await agent.raw("GET", "/scans/data/binary/1?channel=diode1");
  await binary.body.cancel();
  answers["the headers of binary points"] = named([...binary.headers.keys()].filter((name) => name.startsWith("x-")));
  answers.metrics = named((await (await fetch(`${agent.url}/metrics`)).text()).match(/^gimlet_\w+/gm));
  answers["the Python client"] = named(pythonNames(await (await fetch(`${agent.url}/gimlet.py`)).text()));
  return answers;
}

const BUSY = actor(`console.log("Scanning");
context.progress(0.5, "Half way");
const scan = await scans.ascan({ motor: "samx", start: 0, stop: 0.1, intervals: 2, countTime: 0.05, detectors: ["diode1"] });
await scan.addResult({ name: "line", signal: "y", data: { y: [1, 2] } });
await context.actors.run("ct", { count_time: 0 });
context.notify("Done");`);

export async function describe() {
  await using site = await makeSite({ "plugins/samplescan/busy.ts": BUSY });
  const agent = await site.serve({ baton: false });
  await using socket = socketClient(agent.url);
  assert.equal((await socket.connect(agent.token, NAMESPACES)).refused, undefined);
  const seen = { ...await work(site, agent), ...await eventsOf(socket), ...await answersOf(agent) };
  return Object.fromEntries(Object.entries(seen).map(([name, value]) => [name, { gives: shapeOf(value) }]));
}
