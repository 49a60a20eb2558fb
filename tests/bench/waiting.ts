// What a scientist waits for beside the hardware: a readout, a first scan, a lone command, and the check of a sheet.
import assert from "node:assert/strict";
import { COMMAND, makeSite } from "../support/site.ts";
import { ascanDeadTime } from "./ascan.ts";
import { loop } from "./control.ts";
import { median, medianOf, milliseconds, pause, processorSecondsOf, report } from "./measure.ts";

const STEP_MS = 50;
const POINTS = 41;
const ROWS = 1000;

/** The console has each form checked while it is filled in. */
const FILLING_IN_MS = 2000;

/** The scan has 40 steps over 2 mm. */
const SLOW_READOUT = `controllers:
  stages: { driver: simulated, devices: { samx: { type: motor, velocity: ${2 / (POINTS - 1) / STEP_MS * 1000} } } }
  counters:
    driver: simulated
    devices: { diode1: { type: counter, dead_time: ${STEP_MS / 1000} }, diode2: { type: counter } }
`;

async function readout() {
  const ms = await ascanDeadTime(SLOW_READOUT, POINTS, 0, { atStart: true });
  report("A point whose move and whose readout take 50 ms each", "ms", ms, ["the longer of the two", STEP_MS], 1.15);
}

async function first() {
  const [firsts, laters] = [[], []];
  while (firsts.length < 3) {
    await using site = await makeSite();
    const agent = await site.serve();
    const scan = () => milliseconds(() => agent.finish("samplescan/loopscan", loop(1)));
    await agent.post("/schema/validate/LoopscanSchema", { data: loop(1) });
    await pause(FILLING_IN_MS);
    firsts.push(await scan());
    laters.push(await medianOf(5, () => pause(500).then(scan)));
  }
  report("An agent's very first scan, from the console", "ms", median(firsts), ["a later one", median(laters)], 3);
}

/** The shell's `times` gives the processor time of all that it has waited for. */
async function command() {
  await using site = await makeSite();
  const args = ["-c", '"$@" >/dev/null && times', "bash", ...COMMAND, "run", "ct", "count_time=0.01"];
  const seconds = await medianOf(5, async () => {
    const { success, stdout } = await new Deno.Command("bash", { args, cwd: site.path }).output();
    assert.ok(success);
    const times = [...new TextDecoder().decode(stdout).matchAll(/(\d+)m([\d.]+)s/g)];
    return times.reduce((sum, [, minutes, seconds]) => sum + 60 * minutes + Number(seconds), 0);
  });
  report("`gimlet run ct` with no agent, in processor time", "s", seconds, ["its limit", 1], 1);
}

async function sheet() {
  await using site = await makeSite();
  const agent = await site.serve();
  const rows = Array.from(
    { length: ROWS },
    (_, row) => `sample${Math.floor(row / 10)},ascan,samx,-1,${row / 100},20,0.1`,
  );
  const text = ["sample,actor,motor,start,stop,intervals,count_time", ...rows].join("\n");
  const before = processorSecondsOf(agent.process.pid);
  const { items, notes } = await agent.post("/queue/batch?dry_run=true", text);
  assert.deepEqual([items.filter(({ name }) => name === "ascan").length, notes], [ROWS, []]);
  const seconds = processorSecondsOf(agent.process.pid) - before;
  report("Checking a sheet of 1,000 rows, in processor time", "s", seconds, ["its limit", 20], 1);
}

export default { readout, first, command, sheet };
