import { Failure, messageOf } from "../base/errors.ts";
import { stopAllDevices } from "../hardware/stopping.ts";
import type { Origin } from "../people/access/origin.ts";
import type { Agent } from "./agent.ts";

/** What the Stop button does. It gives the answer in words, and throws if a device may still be moving. */
export async function stopEverything(
  { gate, queue, tasks, cleanup, log }: Agent,
  { user, sessionid }: Origin,
): Promise<string> {
  gate.stop(user);
  queue.pause();
  const cleaning = queue.active.filter((item) => cleanup.mayMove(item));
  queue.abort(user);
  tasks.switchOff(user);
  const { failures, remarks } = await stopAllDevices(gate, { by: user, user, sessionid });
  for (const { name } of cleaning) {
    remarks.push(`The clean-up of ${name} may now move devices back. Stop again to end it.`);
  }
  const names = Object.keys(failures);
  if (names.length === 0) return remarks.length ? ["Stopped.", ...remarks].join(" ") : "Everything is stopped.";
  const reasons = names.map((name) => messageOf(failures[name]));
  const message = [`${names.join(", ")} may still move.`, ...reasons, ...remarks].join(" ");
  log.error("hardware", message);
  throw new Failure("unavailable", message, Object.fromEntries(names.map((name, index) => [name, [reasons[index]!]])));
}
