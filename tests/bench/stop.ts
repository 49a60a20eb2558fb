// The time from sending Stop until a moving motor's driver is called, while the agent is busy.
// As a program it takes `[STOPS [CONDITION…]]`, and runs the source, or the Gimlet that GIMLET_TEST_EXECUTABLE names.
import { DatabaseSync } from "node:sqlite";
import { within } from "../../core/base/async.ts";
import { dirname, join } from "../../core/base/path.ts";
import { until } from "../support/basics.ts";
import { actor, makeSite } from "../support/site.ts";
import { median, pause, percentile, report } from "./measure.ts";
import { endlessMotor, now } from "./stop-motor.ts";

const STOPS = 200;
const LIMIT_MS = 20;
const MAX_WAITING = 10_000;
const SHEET_ROWS = 1000;
const POINTS = 1_000_000;

/** An agent that waits for the database gets it this long after Stop. */
const LOCK_MS = 250;

/** Of 2 MiB each: more than the journal and the pipes can hold back. */
const FRAMES_BEFORE_STOP = 16;

const CONDITIONS = {
  quiet: { title: "quiet" },
  locked: { title: "the database locked", locked: true },
  frames: { title: "frames filling the disk", frames: true },
  queue: { title: "10,000 items waiting", queue: true },
  follower: { title: "a follower of 10⁶ points", follower: true },
  all: { title: "all of these", locked: true, frames: true, queue: true, follower: true },
  flood: {
    title: "all, and a flood of requests",
    locked: true,
    frames: true,
    queue: true,
    follower: true,
    flood: true,
  },
};

const LONG_SCAN = actor(`await scans.custom({ channels: { x: {}, y: {} } }, async (scan) => {
    const random = () => new Float64Array(10_000).map(Math.random);
    for (let done = 0; done < ${POINTS}; done += 10_000) await scan.emitBlock({ x: random(), y: random() });
  });`);

async function siteWith(motor) {
  const site = await makeSite({
    ...motor.files,
    "plugins/bench/long.ts": LONG_SCAN,
    "config/components.yml": "",
    "config/hardware.yml": `controllers:
  stages: ${motor.controller}
  simulator:
    driver: simulated
    devices: { samx: { type: motor }, cam1: { type: camera, width: 1024, height: 1024 } }
`,
  });
  Deno.removeSync(site.at("plugins/imageviewer"), { recursive: true });
  site.write("config/app.yml", site.read("config/app.yml").replace("compression: gzip", "compression: none"));
  return site;
}

/** Resolves once a client on another thread has had its first answer. */
async function keepReading({ url, token }, { paths, restMs = 0 }) {
  const worker = new Worker(import.meta.resolve("./stop-load.ts"), { type: "module" });
  worker.postMessage({ url, token, paths, restMs });
  await new Promise((resolve) => worker.onmessage = resolve);
  return { [Symbol.dispose]: () => worker.terminate() };
}

async function fillQueue(agent, count) {
  await agent.put("/queue", { state: false });
  for (let left = count; left > 0; left -= SHEET_ROWS) {
    await agent.post("/queue/batch", `actor,arguments\n${"wait,time=1\n".repeat(Math.min(left, SHEET_ROWS))}`);
  }
}

/** One follows as Python's client does. The flood adds one for the largest pages, the console's bytes and the CSV. */
function followersOf(scanid, flood) {
  const pages = [1, 2, 3, 4].map((page) => `/scans/data/${scanid}?per_page=${POINTS}&page=${page}`);
  const others = [...pages, `/scans/data/binary/${scanid}?channel=x`, `/scans/csv/${scanid}`];
  return [{ paths: [`/scans/events/${scanid}`] }, ...flood ? [{ paths: others }] : []];
}

/** Resolves when frames are flowing. Disposing of it waits for the aborted scan's file, and removes the frames. */
async function startFrames(agent) {
  const uid = await agent.start("samplescan/loopscan", { npoints: 2000, count_time: 0, detectors: ["cam1"] });
  const { scanid, filename } = await until(async () => {
    const [scan] = (await agent.get("/scans?per_page=1")).rows;
    return scan?.item === uid && scan.points >= FRAMES_BEFORE_STOP && scan;
  });
  return {
    async [Symbol.asyncDispose]() {
      const { status, error } = await agent.ended(uid);
      if (status !== "aborted") throw new Error(`The frames did not last until Stop. ${error ?? ""}`);
      await until(async () => (await agent.get(`/scans/${scanid}`)).writer?.state === "saved");
      for (const { name, isDirectory } of Deno.readDirSync(dirname(filename))) {
        if (isDirectory) await Deno.remove(join(dirname(filename), name), { recursive: true });
      }
    },
  };
}

async function timeOneStop(agent, motor, { frames, database }) {
  const nextCall = () => within(motor.nextCall(), 60, "The motor's driver was not called.");
  await agent.post("/hardware/endless", { function: "move", value: 1 });
  await nextCall();
  await using _frames = frames ? await startFrames(agent) : undefined;
  database?.exec("BEGIN IMMEDIATE");
  // This leaves a line for the audit log, which then waits for the lock.
  const writing = database && agent.post("/hardware/samx", { function: "stop" });
  // The pause varies, so that Stop meets every phase of the load.
  await pause(30 + 70 * Math.random());
  const stopped = nextCall();
  const sent = now();
  const answer = agent.post("/stop");
  if (database) {
    await Promise.race([stopped, pause(LOCK_MS)]);
    database.exec("ROLLBACK");
  }
  const [called] = await Promise.all([stopped, answer, writing]);
  if (called < sent) throw new Error("The motor was stopped before Stop was sent.");
  await until(async () => (await agent.get("/hardware/endless")).locked === null);
  return called - sent;
}

async function timeStops({ locked, frames, queue, follower, flood }, stops) {
  using motor = endlessMotor();
  await using site = await siteWith(motor);
  const agent = await site.serve();
  using stack = new DisposableStack();
  const readers = follower ? followersOf((await agent.finish("bench/long")).scans[0].scanid, flood) : [];
  if (queue) {
    // The scan of frames needs a place too.
    await fillQueue(agent, frames ? MAX_WAITING - 1 : MAX_WAITING);
    readers.push({ paths: ["/queue"], restMs: flood ? 0 : 1000 });
  }
  for (const reader of readers) stack.use(await keepReading(agent, reader));
  const database = locked ? stack.use(new DatabaseSync(site.at("state", "gimlet.db"))) : undefined;
  database?.exec("PRAGMA busy_timeout = 30000");
  const times = [];
  while (times.length < stops) times.push(await timeOneStop(agent, motor, { frames, database }));
  return times;
}

async function stop(stops, names) {
  for (const name of names) {
    const condition = CONDITIONS[name];
    if (!condition) throw new Error(`There is no condition ${name}. They are ${Object.keys(CONDITIONS).join(", ")}.`);
    const times = await timeStops(condition, stops);
    report(`Stop to the driver, ${condition.title}, median`, "ms", median(times), ["limit", LIMIT_MS], 1);
    report(`The same, 99th percentile of ${stops}`, "ms", percentile(times, 0.99), ["limit", LIMIT_MS], 1);
  }
}

export default { stop: () => stop(STOPS, Object.keys(CONDITIONS)) };

if (import.meta.main) {
  const [stops = STOPS, ...names] = Deno.args;
  await stop(Number(stops), names.length ? names : Object.keys(CONDITIONS));
}
