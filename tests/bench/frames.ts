// Frames from a driver to their files, and what the agent is like meanwhile.
import { until } from "../support/basics.ts";
import { makeSite } from "../support/site.ts";
import { FLAT, median, medianOf, memoryDuring, milliseconds, pause, percentile, report } from "./measure.ts";

const FRAME_BYTES = 2 * 1024 * 1024;
const CLIENTS = 50;
const ANSWER_MS = 50;

const CAMERAS = `controllers:
  simulator:
    driver: simulated
    devices:
      samx: { type: motor, unit: mm, limits: [-50, 50], axis: x }
      omega: { type: motor, unit: deg, limits: [-360, 360], axis: rotation }
      shutter: { type: shutter }
      cam1: { type: camera, width: 1024, height: 1024 }
      cam2: { type: camera, width: 1024, height: 1024 }
`;

const frames = (npoints, detectors = ["cam1"]) => ({ npoints, count_time: 0, detectors });

/** Runs `work` on a warm agent that has two cameras. */
async function withCameras(compression, work) {
  await using site = await makeSite({ "config/hardware.yml": CAMERAS });
  site.write("config/app.yml", site.read("config/app.yml").replace("compression: gzip", `compression: ${compression}`));
  const agent = await site.serve();
  await agent.finish("samplescan/loopscan", frames(4, ["cam1", "cam2"]));
  return await work(agent, site);
}

async function plainWrite(path, count) {
  const frame = new Uint8Array(FRAME_BYTES).fill(7);
  const ms = await milliseconds(() => {
    using file = Deno.openSync(path, { write: true, create: true });
    for (let index = 0; index < count; index++) {
      for (let at = 0; at < frame.length;) at += file.writeSync(frame.subarray(at));
    }
    file.syncSync();
  });
  Deno.removeSync(path);
  return ms;
}

async function uncompressed(agent, site) {
  const [ours, plain] = [[], []];
  while (ours.length < 3) {
    plain.push(await plainWrite(site.at("plain"), 500));
    ours.push(await milliseconds(() => agent.finish("samplescan/loopscan", frames(500))));
  }
  report("1000 MiB of frames, driver to file", "ms", median(ours), ["write and sync", median(plain)], 1.5);
  const [early, late] = await memoryDuring(agent.process.pid, () => agent.finish("samplescan/loopscan", frames(2560)));
  report("Memory late in 5 GiB of frames", "MiB", late, ["early", early], FLAT);
}

async function twoDetectors(agent) {
  const time = (...names) =>
    medianOf(3, () => milliseconds(() => agent.finish("samplescan/loopscan", frames(60, names))));
  const [one, two] = [await time("cam1"), await time("cam1", "cam2")];
  report("Two cameras, gzip", "ms", two, ["one camera", one], 1.5);
}

/** A Socket.IO client that listens to scans, the queue and devices. */
function listener({ url, token }) {
  const socket = new WebSocket(`${url.replace("http", "ws")}/socket.io/?EIO=4&transport=websocket&token=${token}`);
  const client = { joined: 0, close: () => socket.close() };
  socket.onmessage = ({ data }) => {
    if (data[0] === "0") { for (const name of ["scans", "queue", "hardware"]) socket.send(`40/${name},`); }
    else if (data === "2") socket.send("3");
    else if (data.startsWith("40/")) client.joined++;
  };
  return client;
}

async function underLoad(agent) {
  const clients = Array.from({ length: CLIENTS }, () => listener(agent));
  await until(() => clients.every(({ joined }) => joined === 3));
  const [status, abort] = [[], []];
  while (abort.length < 20) {
    const uid = await agent.start("samplescan/loopscan", frames(100_000));
    await until(async () => (await agent.get("/scans?per_page=1")).rows[0].item === uid);
    for (let asked = 0; asked < 40; asked++, await pause(5)) status.push(await milliseconds(() => agent.get("/queue")));
    abort.push(await milliseconds(() => agent.post("/queue/kill")));
    await agent.ended(uid);
  }
  for (const client of clients) client.close();
  report(`Status during frames, ${CLIENTS} clients, p99`, "ms", percentile(status, 0.99), ["limit", ANSWER_MS], 1);
  report("Abort in the same, slowest of 20", "ms", Math.max(...abort), ["limit", ANSWER_MS], 1);
}

export default {
  driver: () => withCameras("none", uncompressed),
  cameras: () => withCameras("gzip", twoDetectors),
  load: () => withCameras("none", underLoad),
};
