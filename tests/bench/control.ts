// Scans, the queue, reloading, starting and resting, beside Bluesky and its queue server.
import { until } from "../support/basics.ts";
import { actor, makeSite } from "../support/site.ts";
import { medianOf, memoryOf, milliseconds, pause, report } from "./measure.ts";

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

async function control(peer) {
  const theirs = await peer("bench/control_baseline.py");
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

export default { control };
