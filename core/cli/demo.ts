import { inspectSite } from "../base/config/site.ts";
import { Failure } from "../base/errors.ts";
import { join } from "../base/path.ts";
import { type Invocation, say } from "./command.ts";
import { connect } from "./agent-connection.ts";
import { writeSite } from "./init.ts";
import { plotCurve } from "./files/plot.ts";
import { pairsOf, runActor } from "./run-command.ts";
import { openSite } from "./open-site.ts";

const ARGUMENTS = [
  "motor=samx",
  "start=-1.5",
  "stop=1.5",
  "intervals=60",
  "count_time=0.02",
  "detectors=diode1,diode2",
];

/** Each would start a sandbox that the demo has no use for. */
function dropCalculations(site: string): void {
  const { simulator } = inspectSite({ site }).site.hardware.controllers;
  Deno.writeTextFileSync(join(site, "config", "hardware.yml"), JSON.stringify({ controllers: { simulator } }));
}

/** The demo has a site of its own, so it can never move real hardware. Only its data stays. */
export async function demo({ flags }: Invocation): Promise<void> {
  const folder = Deno.makeTempDirSync({ prefix: "gimlet-demo-" });
  using _folder = { [Symbol.dispose]: () => Deno.removeSync(folder, { recursive: true }) };
  writeSite(folder);
  dropCalculations(folder);
  Deno.env.delete("GIMLET_REDIS_URL");
  say(`Scanning a simulated sample, as this would:\n  gimlet run ascan ${ARGUMENTS.join(" ")}\n`);
  await using agent = await connect(await openSite({ site: folder, dataRoot: flags["data-root"] ?? "data" }));
  const { error, scans: [scan] } = await runActor(agent, "ascan", pairsOf(ARGUMENTS), { output: false, bar: "always" });
  if (error || !scan) throw new Failure("failed", `The demo's scan did not finish: ${error}`);
  const { data } = await agent.call<{ data: Record<string, { data: number[] }> }>("GET", `/scans/data/${scan.scanid}`);
  say(`\n${plotCurve(data.samx!.data, data.diode1!.data, { x: "samx (mm)", y: "diode1" })}\n`);
  say(`Scan ${scan.entry} is in ${scan.filename}`);
  say("Open it with `gimlet show`, `silx view` or h5py.");
}
