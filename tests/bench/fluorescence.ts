// 100,000 spectra of 1024 channels are flown with six elements fitted live, and then fitted again beside PyMca.
import assert from "node:assert/strict";
import { cpuUsage } from "node:process";
import calculation from "../../plugins/drivers/fluorescence.ts";
import { v } from "gimlet";
import { addHardware } from "../experiments/support.ts";
import { assertWithin, fitting } from "../fluorescence/support.ts";
import { makeSite } from "../support/site.ts";
import { medianOf, milliseconds, report } from "./measure.ts";

const WORK = "Six elements in 100,000 spectra";
const SPECTRA = 100_000;
const CHANNELS = 1024;
const FLIGHT_SECONDS = 10;
const ROUNDS = 3;

/** Both programs fit every channel, which is more than Gimlet does by default. */
const SETTINGS = { elements: ["Mn", "Fe", "Co", "Ni", "Cu", "Zn"], range: [0, 20.48] };

async function readAll(agent, path, Numbers, width) {
  const all = new Numbers(SPECTRA * width);
  for (let filled = 0; filled < all.length;) {
    const response = await agent.raw("GET", `/scans/data/${path}&start=${filled / width}`);
    const part = new Numbers(await response.arrayBuffer());
    assert.ok(response.ok && part.length > 0, `${path} ended after ${filled} numbers.`);
    all.set(part, filled);
    filled += part.length;
  }
  return all;
}

/** What the calculation's sandbox does between receiving a scan's points and answering. Like PyMca, it gives an array. */
function calculate(spectra, liveTimes) {
  const about = {
    data: { shape: [CHANNELS], metadata: { calibration: [0, 0.02, 0] } },
    live_time: { shape: [], metadata: {} },
  };
  const context = { options: v.parse(calculation.options, SETTINGS), about };
  const areas = new Float64Array(6 * SPECTRA);
  for (let point = 0; point < SPECTRA; point++) {
    const inputs = { data: spectra.subarray(point * CHANNELS, (point + 1) * CHANNELS), live_time: liveTimes[point] };
    const outputs = calculation.forward(inputs, context);
    let at = 6 * point;
    for (const name in outputs) areas[at++] = outputs[name];
  }
  return areas;
}

function processorSeconds(action) {
  const before = cpuUsage();
  action();
  const { user, system } = cpuUsage(before);
  return (user + system) / 1e6;
}

async function fluorescence(peer) {
  await using site = await makeSite();
  addHardware(site, fitting("live", { data: "mca1", live_time: "mca1_live_time" }, SETTINGS));
  const agent = await site.serve();
  const detectors = ["mca1", ...SETTINGS.elements.map((name) => `live_${name}`)];
  const line = { motor: "samx", start: -6, stop: 6, count_time: FLIGHT_SECONDS / SPECTRA, detectors };
  await agent.finish("samplescan/flyscan", { ...line, start: -6, stop: -5.9, intervals: 1000 });
  await agent.post("/hardware/samx?wait=true", { function: "move", value: -6 });
  let scan;
  const flown = await milliseconds(async () => {
    [scan] = (await agent.finish("samplescan/flyscan", { ...line, intervals: SPECTRA })).scans;
  });
  report(`${WORK}: live, until the fly scan is saved`, "s", flown / 1000, ["the flight", FLIGHT_SECONDS], 1.1);
  const column = (name, Numbers = Float64Array, width = 1) =>
    readAll(agent, `binary/${scan.scanid}?channel=${name}`, Numbers, width);
  const spectra = await column("mca1", Uint32Array, CHANNELS);
  const liveTimes = await column("mca1_live_time");
  const iron = await column("live_Fe");

  let calculated, served;
  const inMemory = await medianOf(ROUNDS, () => processorSeconds(() => calculated = calculate(spectra, liveTimes)));
  const path = `elements/${scan.scanid}?channel=mca1&elements=${SETTINGS.elements}&range=${SETTINGS.range}`;
  const fromDisk = await medianOf(
    ROUNDS,
    () => milliseconds(async () => served = await readAll(agent, path, Float64Array, 6)),
  );
  assert.ok(iron.every((area, point) => area === calculated[6 * point + 1] && area === served[6 * point + 1]));

  const settings = JSON.stringify({ ...SETTINGS, resolution: 0.14, rounds: ROUNDS });
  const theirs = await peer("fluorescence/pymca_fit.py", scan.filename, `${scan.entry}/instrument/mca1`, settings);
  assertWithin(0.05, [iron.reduce((a, b) => a + b) / SPECTRA], [theirs.means.Fe], "The mean of iron");
  const fastFit = ["PyMca's fast fit", theirs.fit_processor_seconds];
  report(`${WORK}: in memory, in processor time`, "s", inMemory, fastFit, 1);
  const withReading = ["h5py and PyMca", theirs.read_and_fit_seconds];
  report(`${WORK}: of a saved scan, through the API`, "s", fromDisk / 1000, withReading, 1);
}

export default { fluorescence };
