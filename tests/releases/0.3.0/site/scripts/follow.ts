// Prints each point of a file's scans, as they are written or afterwards.
//   deno run -A follow.ts FILE MOTOR CAMERA [SECONDS]
import { openFile, RetryTimeoutError, zip } from "@gimlet/gimlet/reader";

const [path = "", motor = "samy", camera = "cam1", seconds = "60"] = Deno.args;

try {
  using root = await openFile(path, { dynamic: true, limaNames: [camera], retryTimeout: Number(seconds) });
  for await (const name of root) {
    const scan = await root.group(name);
    const positions = await scan.dataset(`instrument/${motor}/value`);
    const frames = await scan.dataset(`instrument/${camera}/data`);
    for await (const [position, frame] of zip<[number, Uint16Array[]]>(positions, frames)) {
      console.log(name, position, Math.max(...frame.map((row) => Math.max(...row))));
    }
  }
} catch (error) {
  if (!(error instanceof RetryTimeoutError)) throw error;
  console.log(`Nothing new for ${seconds} s.`);
}
