// A scan of BLISS's does not notice that its axis was stopped, and goes on to its next point.
import { v } from "gimlet";
import { DeviceError, messageOf } from "gimlet/kit";
import { type Calls, Missing } from "./calls.ts";

/** `call` is the id of the call that started the scan, if that was one of Gimlet's. */
const Scans = v.array(v.object({ title: v.string(), call: v.nullable(v.string()) }));

async function scansMoving(calls: Calls, axis: string): Promise<v.InferOutput<typeof Scans>> {
  try {
    const body = await calls.rest.inTime(calls.run({ function: "gimlet_scans_moving", args: [axis] }));
    return calls.rest.expect(Scans, { status: 200, body });
  } catch (error) {
    // The axis has been stopped all the same. Only gimlet_bliss.py knows of scans, and a session may lack it.
    if (!(error instanceof Missing)) console.warn(`BLISS did not say whether it scans ${axis}: ${messageOf(error)}`);
    return [];
  }
}

/** For an axis that has just been stopped. Throws if a scan is using it, unless Gimlet is aborting that scan. */
export async function requireNoScan(calls: Calls, axis: string): Promise<void> {
  // A call may start, be aborted or end while BLISS is being asked.
  const earlier = new Map(calls.abortable);
  const scans = await scansMoving(calls, axis);
  const own = new Map([...earlier, ...calls.abortable]);
  const scan = scans.find(({ call }) => call === null || !own.get(call)?.aborted);
  if (!scan) return;
  const remedy = scan.call !== null && own.has(scan.call)
    ? "Abort the item that started the scan."
    : "Abort the scan in BLISS, with Ctrl-C in its shell.";
  throw new DeviceError(
    `It was stopped, but BLISS's scan ${JSON.stringify(scan.title)} goes on and will move it again. ` +
      `That scan's present point may be wrong. ${remedy}`,
  );
}
