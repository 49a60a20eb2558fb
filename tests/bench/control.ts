// Scans, the queue, reloading, starting and resting, beside Bluesky and its queue server.
import { until } from "../support/basics.ts";
import { actor, makeSite } from "../support/site.ts";
import { median, medianOf, memoryOf, milliseconds, pause, report } from "./measure.ts";

const POINTS = 1000;
const ITEMS = 10;

/** An agent lets go of its helpers when it has had no work for a while. */
const REST_MS = 25_000;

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

/** What a point of an ascan costs beyond its count, from the request to the finished file. */
async function ascanDeadTime(points, countTime) {
  await using site = await makeSite({ "config/hardware.yml": TWO_CONTROLLERS });
  Deno.removeSync(site.at("plugins/imageviewer"), { recursive: true });
  site.write("config/components.yml", "");
  const agent = await site.serve();
  const args = { motor: "samx", start: -1, stop: 1, intervals: points - 1, count_time: countTime };
  return await medianOf(5, () => milliseconds(() => agent.finish("samplescan/ascan", args))) / points -
    1000 * countTime;
}

async function control(peer) {
  const theirs = await peer("bench/control_baseline.py");
  report("A point of ascan, saved", "ms", await ascanDeadTime(POINTS, 0), ["Bluesky", theirs.ascan_ms], 1 / 5);
  const counting = await ascanDeadTime(200, 0.01);
  report("The same beyond a count of 10 ms", "ms", counting, ["Bluesky", theirs.ascan_counting_ms], 1 / 3);
  const beside = (figure) => ["queue server", theirs[figure]];
  await using site = await makeSite({ "plugins/bench/edited.ts": actor("return -1;") });
  await startUp(site);
  report("From start to ready", "ms", await medianOf(5, () => startUp(site)), beside("ready_ms"), 1 / 3);

  const agent = await site.serve();
  await pause(REST_MS);
  report("Idle memory, all processes", "MiB", memoryOf(agent.process.pid), beside("idle_pss_mb"), 1);

  await agent.put("/queue", { state: true });
  const scan = await medianOf(5, () => milliseconds(() => agent.finish("samplescan/loopscan", loop(POINTS))));
  report("A point of loopscan, saved", "ms", scan / POINTS, ["Bluesky", theirs.point_ms], 1 / 7);
  report("A queue item, back to back", "ms", await medianOf(5, () => backToBack(agent)), beside("queue_item_ms"), 0.1);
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

export default { control, landlock };
