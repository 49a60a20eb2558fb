import { Failure, messageOf } from "../base/errors.ts";
import { stopAllDevices } from "../hardware/stopping.ts";
import type { Origin } from "../people/access/origin.ts";
import type { Agent } from "./agent.ts";
import { tellOfStop } from "./tell-owners.ts";

/** What the Stop button does. It gives the answer in words, and throws if a device may still be moving. */
export async function stopEverything(agent: Agent, origin: Origin): Promise<string> {
  const { gate, queue, tasks, cleanup, log } = agent;
  const { user, sessionid } = origin;
  gate.stop(user);
  queue.pause();
  const cleaning = queue.active.filter((item) => cleanup.mayMove(item));
  queue.abort(user);
  tasks.switchOff(user);
  const stopping = stopAllDevices(gate, { by: user, user, sessionid });
  tellOfStop(agent, origin);
  const { failures, remarks } = await stopping;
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
