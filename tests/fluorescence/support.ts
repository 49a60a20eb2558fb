import assert from "node:assert/strict";
import { addHardware, RIG } from "../experiments/support.ts";
import { makeSite } from "../support/site.ts";

const DETECTORS = `  alloy:
    driver: alloy
    devices:
      left: { type: mca }
      right: { type: mca, offset: -0.1, gain: 0.021, resolution: 0.16, dead: 0.45, calibrated: false }
      twin: { type: mca, offset: 0.05, gain: 0.019, resolution: 0.17, dead: 0.2 }
      bare: { type: mca, bare: true }
      monitor: { type: counter }
`;

/** A new site with the detectors of alloy.ts, and these controllers. */
export async function alloySite(controllers = "", files = {}) {
  const driver = Deno.readTextFileSync(new URL("alloy.ts", import.meta.url));
  const site = await makeSite({ ...RIG, "plugins/drivers/alloy.ts": driver, ...files });
  addHardware(site, DETECTORS + controllers);
  return site;
}

/** A controller `name`, with a counter `name_Fe` and so on for each of the elements. */
export function fitting(name, inputs, options) {
  const devices = options.elements.map((output) => [`${name}_${output}`, { type: "counter", output }]);
  const controller = { driver: "fluorescence", inputs, options, devices: Object.fromEntries(devices) };
  return `  ${name}: ${JSON.stringify(controller)}\n`;
}

/** Gives the largest deviation, as a share. */
export function assertWithin(share, found, expected, what = "") {
  assert.ok(found.length > 0 && found.length === expected.length, `${what}: ${found.length} of ${expected.length}`);
  const worst = Math.max(...Array.from(found, (value, index) => Math.abs(value / expected[index] - 1)));
  assert.ok(worst <= share, `${what} is off by ${worst}: ${found} for ${expected}`);
  return worst;
}

/** All that /scans/data/elements gives for a query, asked for as a client must. */
export async function fittedAreas(agent, scanid, query) {
  const parts = [];
  for (let start = 0;;) {
    const response = await agent.raw("GET", `/scans/data/elements/${scanid}?${query}&start=${start}`);
    if (!response.ok) throw new Error(`${response.status} ${(await response.json()).error}`);
    parts.push([...new Float64Array(await response.arrayBuffer())]);
    if (response.headers.get("x-count") === "0") return parts.flat();
    start += Number(response.headers.get("x-count"));
  }
}
