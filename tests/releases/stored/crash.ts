// Kills an agent and its writer in the middle of a commit. It needs strace.
import { until } from "../../support/basics.ts";
import { clientOf } from "../../support/site.ts";
import { shownOf } from "./observe.ts";
import { redoLogOf } from "./redo.ts";

const PARKED_AT = 0.5;

/** Slows each of the writer's writes. `reached` resolves when a commit is in its redo log, and partly in the file. */
function slowDown(pid, file) {
  const paths = ["-y", "-P", file, "-P", redoLogOf(file)];
  const calls = ["-e", "trace=write,fdatasync", "-e", "inject=write:delay_enter=300ms"];
  const strace = new Deno.Command("strace", { args: ["-p", String(pid), ...paths, ...calls], stderr: "piped" }).spawn();
  let trace = "";
  const gathered = (async () => {
    for await (const text of strace.stderr.pipeThrough(new TextDecoderStream())) trace += text;
  })();
  const afterOneWrite = /fdatasync\(.*\.redo>.*\nwrite.*\nwrite[^\n]*$/;
  const reached = until(() => afterOneWrite.test(trace), "the middle of a commit");
  return { reached, ended: Promise.all([gathered, strace.status]) };
}

/** Gives every scan with the points that were shown of it, and what the next start has to clean up. */
export async function crash(place, { tokens, openFile }) {
  const agent = await place.serve({ baton: false });
  const visitor = clientOf(agent.url, tokens.visitor);
  await visitor.takeBaton();
  await visitor.post("/hardware/samz?wait=true", { function: "move", value: PARKED_AT });
  const uid = await visitor.start("examples/endless", { beamline: { focus: 1, fast_shutter: true } });
  const { pid } = await until(() => agent.get("/saving/writer").then((now) => now.scans[0]?.points > 10 && now));
  const { reached, ended } = slowDown(pid, openFile);
  await reached;
  Deno.kill(pid, "SIGSTOP");
  const shown = await shownOf(agent);
  agent.process.signal("SIGKILL");
  Deno.kill(pid, "SIGKILL");
  await Promise.all([agent.kill(), ended]);
  return { shown, killed: { uid, scanid: shown[0].scanid, motor: "samz", returnsTo: PARKED_AT } };
}
