import { shipped } from "../../../core/base/self.ts";
import { until } from "../../support/basics.ts";
import { PYTHON } from "../../support/python.ts";
import { makeSite } from "../../support/site.ts";

export const addToApp = (site, text) => site.write("config/app.yml", `${site.read("config/app.yml")}\n${text}`);

/** The newest job of a workflow on a scan, with its log, once it meets a condition or has a state. */
export function jobOf(agent, { scanid }, name, wanted, seconds = 60) {
  const meets = typeof wanted === "string" ? ({ state }) => state === wanted : wanted;
  return until(
    async () => {
      const { id } = (await agent.get(`/scans/${scanid}/workflows`)).rows.find((row) => row.name === name).job ?? {};
      const job = id && await agent.get(`/jobs/${id}`);
      if (job && job.ended && !meets(job)) throw new Error(`The job is ${job.state}, and not ${wanted}:\n${job.log}`);
      return job && meets(job) && job;
    },
    `the job ${name} to be ${wanted}`,
    seconds,
  );
}

export const GRAPH = '{"nodes": [{"id": "fit"}]}';
export const FILES = { raw: "{filename}", entry: "{entry}", output: "{output}" };

/** A site whose Python finds the stand-in for Ewoks. Each workflow is given by its settings, with one node's `inputs`. */
export async function analysingSite(workflows, more = {}, files = {}) {
  const ewoks = Deno.readTextFileSync(shipped("tests/data/jobs/stand_in_ewoks.py"));
  const site = await makeSite({ "ewoks.py": ewoks, "fit.json": GRAPH, ...files });
  const full = Object.entries(workflows).map((
    [name, { inputs = FILES, ...rest }],
  ) => [name, { file: "fit.json", inputs: { fit: inputs }, ...rest }]);
  // At the usual niceness, the other tests would leave it no time.
  const local = { python: PYTHON, nice: 1, ...more.local };
  const analysis = { workflows: Object.fromEntries(full), ...more, local };
  addToApp(site, `analysis: ${JSON.stringify(analysis)}`);
  return site;
}

export const counted = async (client, more) =>
  (await client.finish("samplescan/loopscan", { npoints: 1, count_time: 0, detectors: ["diode1"], ...more })).scans[0];

export const startJob = (client, { scanid }, workflow) => client.post(`/scans/${scanid}/jobs`, { workflow });
