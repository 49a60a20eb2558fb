// Kills an agent and its writer in the middle of a commit. It needs strace.
import { until } from "../../support/basics.ts";
import { clientOf } from "../../support/site.ts";
import { shownOf } from "./observe.ts";

const PARKED_AT = 0.5;

/**
 * Slows each of the writer's writes to the file. `reached` resolves when a commit has its redo log on the disk, has
 * changed the file in place, and has yet to write the superblock: the file is then whole only with the log.
 */
function slowDown(pid, file) {
  const calls = ["-e", "trace=write,lseek,fdatasync", "-e", "inject=write:delay_enter=400ms"];
  const strace = new Deno.Command("strace", { args: ["-p", String(pid), "-P", file, ...calls], stderr: "piped" })
    .spawn();
  let trace = "";
  strace.stderr.pipeThrough(new TextDecoderStream()).pipeTo(
    new WritableStream({ write: (text) => void (trace += text) }),
  );
  const superblockIsNext = /fdatasync.*\n(lseek.*\nwrite.*\n)+lseek\(\d+, 0, SEEK_SET\).*\nwrite[^\n]*$/;
  return { reached: until(() => superblockIsNext.test(trace), "the last write of a commit"), ended: strace.status };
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
