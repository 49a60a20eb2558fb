/**
 * Tests for a site's plugins, as "gimlet/test". Run them with `gimlet test`. Every name here is kept working in later
 * releases.
 * @module
 */
import type { DriverUnderTest, TestBeamline, TestOptions } from "./testing/test-types.ts";

export type { ScriptedDevice, TestBeamline, TestRun } from "./testing/test-types.ts";

/** A site has this file for its types, but not the agent behind it. */
function absent(cause: unknown): never {
  throw new Error('"gimlet/test" needs Gimlet itself. Run this test with `gimlet test`.', { cause });
}

/**
 * Starts an agent for one test, with the site's plugins and without its hardware. Dispose of it with `await using`.
 *
 * ```ts
 * import { testBeamline } from "gimlet/test";
 *
 * await using beamline = await testBeamline({ devices: { diode: { type: "counter", value: 7 } } });
 * const { scans } = await beamline.run("ct", { count_time: 3600, detectors: ["diode"] });
 * ```
 */
export async function testBeamline(options: TestOptions = {}): Promise<TestBeamline> {
  return await (await import("./testing/test-beamline.ts").catch(absent)).InProcessBeamline.open(options);
}

/** Tries each device of a driver for what Gimlet counts on, as steps of the test. It moves them, and moves them back. */
export async function checkDriver(t: Deno.TestContext, controller: DriverUnderTest): Promise<void> {
  await (await import("./testing/driver-contract.ts").catch(absent)).checkDriver(t, controller);
}
