// A driver in the test's own thread, for what has to be timed more finely than an agent allows.
import * as v from "valibot";

export const NEVER = new AbortController().signal;

/** Gives `connect(type, settings, name)`, with options and settings as hardware.yml would have them. */
export async function loadDriver(driver, given) {
  const options = v.parse(driver.options, given);
  const shared = await driver.setup(options);
  return async (type, settings, name = type) =>
    await driver[type].connect(v.parse(driver[type].settings, settings), { name, options, shared });
}
