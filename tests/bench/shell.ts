// The time from a line typed at the shell to its answer, on hardware that takes no time.
import { COMMAND, makeSite } from "../support/site.ts";
import { median, milliseconds, report } from "./measure.ts";

const TARGET_MS = 50;
const TURNS = 30;
const WARM_UP = 5;
const HARDWARE = `controllers:
  stages: { driver: simulated, devices: { samx: { type: motor, velocity: 1e9 } } }
  counters: { driver: simulated, devices: { diode1: { type: counter } } }
`;

/** Each line, and how its answer ends. */
const LINES = [["wa", /samx.*\n/], ["mvr samx 0.001", /→.*\n/], ["ct 0", /diode1.*\n/], ["loopscan 1 0", /\.h5\n/]];

async function shell() {
  await using site = await makeSite({ "config/hardware.yml": HARDWARE });
  await site.serve({ baton: false });
  const options = { args: [...COMMAND.slice(1), "shell"], cwd: site.path, stdin: "piped", stdout: "piped" };
  const child = new Deno.Command(COMMAND[0], options).spawn();
  const [input, output] = [child.stdin.getWriter(), child.stdout.pipeThrough(new TextDecoderStream()).getReader()];
  async function answered(line, end) {
    await input.write(new TextEncoder().encode(`${line}\n`));
    for (let text = ""; !end.test(text);) {
      const { value, done } = await output.read();
      if (done) throw new Error(`The shell has ended at: ${line}`);
      text += value;
    }
  }
  for (const [line, end] of LINES) {
    const times = [];
    while (times.length < WARM_UP + TURNS) times.push(await milliseconds(() => answered(line, end)));
    report(`The shell's answer to \`${line}\``, "ms", median(times.slice(WARM_UP)), ["Target", TARGET_MS], 1);
  }
  await input.close();
  await child.status;
}

export default { shell };
