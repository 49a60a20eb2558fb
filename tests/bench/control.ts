// Scans, the queue, reloading, starting and resting, beside Bluesky and its queue server.
import { until } from "../support/basics.ts";
import { actor, COMMAND, makeSite } from "../support/site.ts";
import { ascanDeadTime } from "./ascan.ts";
import { median, medianOf, memoryOf, milliseconds, pause, peakMemoryDuring, report } from "./measure.ts";

const POINTS = 1000;
const ITEMS = 200;

/** An agent lets go of its helpers when it has had no work for a while. */
const REST_MS = 25_000;
const LONG_REST_MS = 70_000;

export const loop = (npoints) => ({ npoints, count_time: 0, detectors: ["diode1", "diode2"] });

/** From the command to an agent whose devices all answer. */
export async function startUp(site) {
  let agent;
  const ms = await milliseconds(async () => {
    agent = await site.serve({ baton: false });
    await until(async () => (await agent.get("/health")).status === "ok");
  });
  await agent.stop();
  return ms;
}

async function backToBack(agent) {
  await agent.put("/queue", { state: false });
  const uids = [];
  while (uids.length < ITEMS) uids.push(await agent.start("samplescan/loopscan", { ...loop(1), enqueue: true }));
  return await milliseconds(() => agent.put("/queue", { state: true }).then(() => agent.ended(uids.at(-1)))) / ITEMS;
}

async function editToResult(site, agent, edition) {
  await pause(500);
  return await milliseconds(async () => {
    site.write("plugins/bench/edited.ts", actor(`return ${edition};`));
    const { result } = await agent.finish("bench/edited");
    if (result !== edition) throw new Error(`The edit ${edition} gave ${result}.`);
  });
}

/** As on a beamline, the motor and the counters are on different controllers. The motor takes no time. */
const TWO_CONTROLLERS = `controllers:
  stages: { driver: simulated, devices: { samx: { type: motor, velocity: 1e9 } } }
  counters: { driver: simulated, devices: { diode1: { type: counter }, diode2: { type: counter } } }
`;

/** The same, with a second motor for the rules to name. It stands at 0, and the scan takes samx from -1 to 1. */
const TWO_MOTORS = TWO_CONTROLLERS.replace("{ samx:", "{ samy: { type: motor }, samx:");

/** Every rule names samx. In every other one its condition holds during the scan, so that samy decides. */
function interlocks(count) {
  const rules = Array.from({ length: count }, (_, index) => {
    const forbid = `{ samx: { above: ${index % 2 ? 10 + index : -100} }, samy: { above: ${40 + index} } }`;
    return `  rule${index}: { forbid: ${forbid}, reason: The stages would collide. }\n`;
  });
  return `interlocks:\n${rules.join("")}`;
}

/** The two take turns, so that both meet the same machine. */
async function interlocked() {
  const guarded = [];
  const free = [];
  while (free.length < 3) {
    guarded.push(await ascanDeadTime(TWO_MOTORS + interlocks(10), POINTS, 0));
    free.push(await ascanDeadTime(TWO_MOTORS, POINTS, 0));
  }
  report("A point of ascan with ten interlocks", "ms", median(guarded), ["without", median(free)], 1.1);
}

async function ascan(peer) {
  const theirs = await peer("bench/control_baseline.py", "scans");
  const quick = await ascanDeadTime(TWO_CONTROLLERS, POINTS, 0);
  report("A point of ascan, saved", "ms", quick, ["Bluesky", theirs.ascan_ms], 1 / 10);
  const counting = await ascanDeadTime(TWO_CONTROLLERS, 200, 0.01);
  report("The same beyond a count of 10 ms", "ms", counting, ["Bluesky", theirs.ascan_counting_ms], 1 / 5);

  await using site = await makeSite();
  const agent = await site.serve();
  const scan = await medianOf(5, () => milliseconds(() => agent.finish("samplescan/loopscan", loop(POINTS))));
  report("A point of loopscan, saved", "ms", scan / POINTS, ["Bluesky", theirs.point_ms], 1 / 7);
  await agent.stop();
  await interlocked();
}

/** Gimlet's side is started by the peer's script, so that both are in the server's network namespace. */
async function networked(peer, protocol, name, most) {
  const program = ["env", `GIMLET_TEST_EXECUTABLE=${COMMAND[0]}`, Deno.execPath(), "run", "-A", "bench/ascan.ts"];
  const { ours, theirs } = await peer("bench/networked.py", protocol, ...program);
  report(`A point of ascan over ${protocol}, saved`, "ms", ours, [name, theirs], most);
}

/** The sites rest together, since that takes so long. A rest ends the spare sandboxes. */
async function afterRest() {
  await using stack = new AsyncDisposableStack();
  const agents = [];
  const scan = (agent) => milliseconds(() => agent.finish("samplescan/loopscan", loop(1)));
  while (agents.length < 3) await scan(agents[agents.push(await stack.use(await makeSite()).serve()) - 1]);
  await pause(LONG_REST_MS);
  const [first, later] = [[], []];
  for (const agent of agents) {
    first.push(await scan(agent));
    later.push(await medianOf(5, () => pause(500).then(() => scan(agent))));
  }
  report("The first scan after a rest", "ms", median(first), ["a later one", median(later)], 3);
}

/** The most memory while the console's list of actors is made, for the first time. */
async function listing(folders) {
  const files = Array.from({ length: folders }, (_, index) => [`plugins/folder${index}/one.ts`, actor("return 1;")]);
  await using site = await makeSite(Object.fromEntries(files));
  const agent = await site.serve();
  return await peakMemoryDuring(agent.process.pid, () => agent.get("/actors"));
}

async function folders() {
  const [few, many] = [await medianOf(3, () => listing(5)), await medianOf(3, () => listing(50))];
  report("Peak memory in listing the actors of 50 folders", "MiB", many, ["of 5", few], 1);
}

async function control(peer) {
  const theirs = await peer("bench/control_baseline.py", "queue");
  const beside = (figure) => ["queue server", theirs[figure]];
  await using site = await makeSite({ "plugins/bench/edited.ts": actor("return -1;") });
  await startUp(site);
  report("From start to ready", "ms", await medianOf(5, () => startUp(site)), beside("ready_ms"), 1 / 6);

  const agent = await site.serve();
  await pause(REST_MS);
  report(
    "Idle memory, all processes",
    "MiB",
    memoryOf(agent.process.pid),
    beside("idle_pss_mb"),
    100 / theirs.idle_pss_mb,
  );

  await agent.put("/queue", { state: true });
  const single = await medianOf(21, () => milliseconds(() => agent.finish("samplescan/loopscan", loop(1))));
  report("A queue item, one request at a time", "ms", single, beside("queue_item_ms"), 1 / 10);
  report("One of 200 that are already queued", "ms", await backToBack(agent), beside("queue_item_ms"), 1 / 20);
  const edit = await medianOf(9, (edition) => editToResult(site, agent, edition));
  report("From an edit to its result", "ms", edit, beside("reload_ms"), 1 / 20);
}

/** The two agents take turns, so that both meet the same machine. */
async function landlock() {
  await using stack = new AsyncDisposableStack();
  const times = { both: [], runtime: [] };
  const agents = {};
  for (const mode in times) {
    const site = stack.use(await makeSite({ "plugins/bench/nothing.ts": actor("return 1;") }));
    agents[mode] = await site.serve({ env: { GIMLET_SANDBOX: mode } });
  }
  for (let run = 0; run < 60; run++) {
    for (const mode in times) times[mode].push(await milliseconds(() => agents[mode].finish("bench/nothing")));
  }
  report("An actor's run, under Landlock", "ms", median(times.both), ["without", median(times.runtime)], 1.1);
}

export default {
  ascan,
  epics: (peer) => networked(peer, "epics", "Bluesky with ophyd", 1 / 3),
  tango: (peer) => networked(peer, "tango", "a bare pytango loop", 1.5),
  control,
  rest: afterRest,
  folders,
  landlock,
};
